// A thread pool that starts its threads on demand. A forked child creates a new pool.
#pragma once

#include <functional>

namespace ftcv {

// Runs `work` on the calling thread and on up to `worker_count` pool threads, and waits for all of
// them. While waiting, it calls `on_wait` every 50 ms. Neither function may throw.
void run_on_pool(const std::function<void()>& work, int worker_count,
                 const std::function<void()>& on_wait);

}  // namespace ftcv
