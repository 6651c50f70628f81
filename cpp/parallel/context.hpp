// The execution context of one call: thread count, progress reporting and cancellation.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

#include "base/sample_types.hpp"

namespace ftcv {

// A non-owning reference to a callable body(begin, end). Unlike std::function, it never allocates.
class RangeBody {
 public:
  template <class Body>
  RangeBody(const Body& body)  // NOLINT(*-explicit-constructor)
      : body_(&body), call_([](const void* self, Index begin, Index end) {
          (*static_cast<const Body*>(self))(begin, end);
        }) {}

  void operator()(Index begin, Index end) const { call_(body_, begin, end); }

 private:
  const void* body_;
  void (*call_)(const void*, Index, Index);
};

class Context {
 public:
  // Receives the completed fraction, about 20 times a second, on the thread that created the
  // context. It cancels the call by throwing.
  using PollCallback = std::function<void(double)>;

  explicit Context(int thread_count, PollCallback poll = nullptr)
      : thread_count_(thread_count), poll_(std::move(poll)) {}

  // Cancellation point: throws if the call is canceled, and polls if due. Thread-safe.
  void checkpoint();
  // Calls `checkpoint` at every 64th row, for single-threaded loops.
  void checkpoint_at(Index row) {
    if (row % 64 == 63) checkpoint();
  }
  // Adds to the completed fraction. A negative value undoes work; reported progress never falls.
  void add_progress(double fraction);

  // Calls body(begin, end) on ranges that cover [0, count); results must not depend on the split.
  // `cost` is roughly the samples processed per index. Cheap loops and nested parallel loops run on
  // the calling thread. The loop adds `progress_fraction` to the progress.
  void parallel_for(Index count, Index cost, RangeBody body, double progress_fraction = 0);

  // The same, but calls body(index) for each index.
  template <class Body>
  void parallel_for_each(Index count, Index cost, const Body& body) {
    parallel_for(count, cost, [&](Index begin, Index end) {
      for (Index index = begin; index < end; ++index) body(index);
    });
  }

  [[nodiscard]] bool can_parallelize() const { return thread_count_ > 1 && !is_in_parallel_loop_; }
  [[nodiscard]] int thread_count() const { return thread_count_; }

 private:
  using Clock = std::chrono::steady_clock;

  void cancel_on_failure(const std::function<void()>& action);

  int thread_count_;
  PollCallback poll_;
  std::thread::id owner_thread_ = std::this_thread::get_id();
  Clock::time_point last_poll_ = Clock::now();
  std::atomic<double> progress_{0};
  double reported_progress_ = 0;
  std::atomic<bool> is_in_parallel_loop_{false};
  std::atomic<bool> is_canceled_{false};
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
};

}  // namespace ftcv
