// Runs core functions with the GIL released.
#pragma once

#include <pybind11/pybind11.h>

#include <functional>

#include "parallel/context.hpp"

namespace ftcv::interop {

namespace py = pybind11;

// The execution settings of one call.
struct Executor {
  int threads = 1;
  bool interruptible = false;  // check for signals, which only the main thread receives
  py::object progress;         // None, or a callable that takes the completed fraction

  void run_without_gil(const std::function<void(Context&)>& work) const;
};

}  // namespace ftcv::interop
