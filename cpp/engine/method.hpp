// The interface between a fill method and the rest of the core.
#pragma once

#include <functional>

#include "base/registration.hpp"
#include "engine/fill_scheduler.hpp"

namespace ftcv {

struct Method {
  MarginPolicy margin_policy;  // its `margin` is empty if the fill depends on the full image
  std::function<void(FillScheduler&)> run;

  // Returns a method that calls fill(canvas) on each region independently. See `FillScheduler`.
  template <class Fill>
  static Method make_per_region(const MarginPolicy& margin_policy, Index cost, const Fill& fill) {
    return {margin_policy,
            [=](FillScheduler& scheduler) { scheduler.fill_regions(margin_policy, cost, fill); }};
  }
};

// Each method registers one configuration, for the core check that runs without Python.
struct MethodExample {
  const char* name;
  Method (*make)();
  bool supports_volumes = true;
};
using ExampleRegistration = Registration<MethodExample>;

}  // namespace ftcv
