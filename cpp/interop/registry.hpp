// The list of functions that bind the methods into ftcv._core.methods.
#pragma once

#include "base/registration.hpp"
#include "interop/arrays.hpp"

namespace ftcv::interop {

using py::literals::operator""_a;

using MethodBinding = Registration<void (*)(py::module_&)>;

}  // namespace ftcv::interop
