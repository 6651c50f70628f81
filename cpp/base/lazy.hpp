// A lock-free global that is constructed on first use and never destroyed.
#pragma once

#include <atomic>
#include <memory>

namespace ftcv {

// A function-local static holds a lock during construction, which would deadlock a child forked at
// that moment. Here each racing thread constructs an instance, and the first to publish it wins.
template <class T>
class Lazy {
 public:
  template <class... Arguments>
  T& get(const Arguments&... arguments) {
    T* current = instance_.load();
    if (current != nullptr) return *current;
    auto candidate = std::make_unique<T>(arguments...);
    return instance_.compare_exchange_strong(current, candidate.get()) ? *candidate.release()
                                                                       : *current;
  }

  void leak_and_reset() noexcept { instance_ = nullptr; }

 private:
  std::atomic<T*> instance_{nullptr};
};

}  // namespace ftcv
