#include "parallel/context.hpp"

#include <algorithm>

#include "base/view.hpp"
#include "parallel/pool.hpp"

namespace ftcv {
namespace {

// Costs are in samples processed.
constexpr Index kMinParallelCost = Index{1} << 17;  // about the cost of waking a thread
constexpr Index kMaxTaskCost = Index{1} << 21;      // keeps checkpoints milliseconds apart
constexpr Index kMinCheckpointCost = Index{1} << 13;
constexpr Index kTasksPerThread = 8;
constexpr double kMaxProgress = 0.999;  // the caller reports completion
constexpr std::chrono::milliseconds kPollInterval{50};

// Unwinds a thread after another has failed. The caller sees only the first failure.
struct Canceled : std::exception {};

}  // namespace

void Context::checkpoint() {
  if (is_canceled_) throw Canceled();
  if (poll_ && std::this_thread::get_id() == owner_thread_ &&
      Clock::now() - last_poll_ > kPollInterval) {
    reported_progress_ = std::clamp(progress_.load(), reported_progress_, kMaxProgress);
    poll_(reported_progress_);
    last_poll_ = Clock::now();
  }
}

void Context::add_progress(double fraction) {
  if (fraction == 0 || !poll_) return;
  double previous = progress_.load();
  while (!progress_.compare_exchange_weak(previous, previous + fraction)) {
  }
}

void Context::cancel_on_failure(const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception&) {
    const std::scoped_lock lock(failure_mutex_);
    if (!failure_) failure_ = std::current_exception();
    is_canceled_ = true;
  }
}

void Context::parallel_for(Index count, Index cost, RangeBody body, double progress_fraction) {
  if (count <= 0) return;
  cost = std::max<Index>(cost, 1);
  if (count < kMinCheckpointCost / cost) {
    body(0, count);
    add_progress(progress_fraction);
    return;
  }
  const bool is_parallel = can_parallelize() && count > 1 && count >= kMinParallelCost / cost;
  const Index even_step = is_parallel ? ceil_div(count, thread_count_ * kTasksPerThread) : count;
  const Index step = std::max<Index>(1, std::min(even_step, kMaxTaskCost / cost));

  std::atomic<Index> next{0};
  const auto run_tasks = [&] {
    for (Index begin = next.fetch_add(step); begin < count; begin = next.fetch_add(step)) {
      checkpoint();
      const Index end = std::min(count, begin + step);
      body(begin, end);
      add_progress(progress_fraction * static_cast<double>(end - begin) /
                   static_cast<double>(count));
    }
  };
  if (!is_parallel) return run_tasks();
  const auto worker_count =
      static_cast<int>(std::min<Index>(thread_count_, ceil_div(count, step)) - 1);
  is_in_parallel_loop_ = true;
  run_on_pool([&] { cancel_on_failure(run_tasks); }, worker_count,
              [&] { cancel_on_failure([&] { checkpoint(); }); });
  is_in_parallel_loop_ = false;
  is_canceled_ = false;  // all workers are done, and the caller may catch the failure and continue
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

}  // namespace ftcv
