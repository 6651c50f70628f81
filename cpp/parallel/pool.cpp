#include "parallel/pool.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "base/lazy.hpp"

#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#endif

namespace ftcv {
namespace {

// Waking a sleeping thread takes longer than most gaps between two passes, so spin briefly first.
template <class Condition>
void spin_until(const Condition& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(150);
  while (!condition() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
}

class ThreadPool {
 public:
  void run(const std::function<void()>& work, int worker_count,
           const std::function<void()>& on_wait) {
    Job job{&work, worker_count};
    {
      const std::scoped_lock lock(mutex_);
      spawn_workers(worker_count);
      if (open_jobs_.empty()) exclude_caller_cpu();
      open_jobs_.push_back(&job);
      has_work_ = true;
    }
    work_posted_.notify_all();
    work();

    std::unique_lock lock(mutex_);
    close_job(&job);
    lock.unlock();
    const auto is_finished = [&] { return job.active_workers == 0; };
    spin_until(is_finished);
    lock.lock();
    while (!worker_finished_.wait_for(lock, std::chrono::milliseconds(50), is_finished)) {
      lock.unlock();
      on_wait();
      lock.lock();
    }
  }

 private:
  struct Job {
    const std::function<void()>* work;
    int free_slots;
    std::atomic<int> active_workers{0};
  };

  void spawn_workers(int worker_count) {
    try {
      threads_.reserve(worker_count);
      while (static_cast<int>(threads_.size()) < worker_count) {
        threads_.emplace_back([this] { run_worker_loop(); });
        excluded_cpu_ = -1;
      }
    } catch (const std::exception&) {
      return;  // out of threads: the caller can do the work alone
    }
  }

  // Removes the caller's CPU from the workers' affinity. In a virtual machine, Linux often wakes a
  // thread on the waker's CPU and leaves it there for longer than a call takes.
  void exclude_caller_cpu() {
#ifdef __linux__
    const int cpu = sched_getcpu();
    cpu_set_t allowed;
    if (cpu == std::exchange(excluded_cpu_, cpu) || cpu < 0 ||
        sched_getaffinity(0, sizeof allowed, &allowed) != 0)
      return;
    if (CPU_COUNT(&allowed) > 1) CPU_CLR(cpu, &allowed);
    for (std::thread& thread : threads_)
      pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
#endif
  }

  void close_job(Job* job) {
    open_jobs_.erase(std::remove(open_jobs_.begin(), open_jobs_.end(), job), open_jobs_.end());
    has_work_ = !open_jobs_.empty();
  }

  [[noreturn]] void run_worker_loop() {
    const auto has_work = [this] { return has_work_.load(); };
    for (;;) {
      spin_until(has_work);
      std::unique_lock lock(mutex_);
      work_posted_.wait(lock, has_work);
      Job* job = open_jobs_.front();
      ++job->active_workers;
      if (--job->free_slots == 0) close_job(job);
      lock.unlock();
      (*job->work)();
      lock.lock();
      close_job(job);
      --job->active_workers;
      worker_finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable work_posted_;
  std::condition_variable worker_finished_;
  std::vector<Job*> open_jobs_;
  std::atomic<bool> has_work_{false};
  std::vector<std::thread> threads_;  // never joined, as the pool is never destroyed
  int excluded_cpu_ = -1;
};

Lazy<ThreadPool> pool;

#ifndef _WIN32
// A forked child has none of the pool's threads, and the pool's mutex may stay locked forever.
[[maybe_unused]] const int fork_handler =
    pthread_atfork(nullptr, nullptr, [] { pool.leak_and_reset(); });
#endif

}  // namespace

void run_on_pool(const std::function<void()>& work, int worker_count,
                 const std::function<void()>& on_wait) {
  pool.get().run(work, worker_count, on_wait);
}

}  // namespace ftcv
