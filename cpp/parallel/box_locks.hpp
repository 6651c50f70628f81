// Read and write locks on boxes of an image. Only an overlapping read and write exclude each other.
#pragma once

#include <algorithm>
#include <mutex>
#include <thread>
#include <vector>

#include "base/view.hpp"

namespace ftcv {

class BoxLocks {
 public:
  enum class Mode : std::uint8_t { kRead, kWrite };

  // Spins until it has the lock. Locks are held only during a copy, so waits are rare and short.
  class Guard {
   public:
    Guard(BoxLocks& locks, const Box& box, Mode mode) : locks_(locks), box_(box), mode_(mode) {
      while (!try_lock()) std::this_thread::yield();
    }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard() {
      const std::scoped_lock lock(locks_.mutex_);
      locks_.guards_.erase(std::find(locks_.guards_.begin(), locks_.guards_.end(), this));
    }

   private:
    bool try_lock() {
      const std::scoped_lock lock(locks_.mutex_);
      for (const Guard* other : locks_.guards_) {
        if (other->mode_ != mode_ && !other->box_.intersect(box_).empty()) return false;
      }
      locks_.guards_.push_back(this);
      return true;
    }

    BoxLocks& locks_;
    Box box_;
    Mode mode_;
  };

 private:
  std::mutex mutex_;
  std::vector<const Guard*> guards_;
};

}  // namespace ftcv
