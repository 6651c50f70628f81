// The bindings that do not belong to a method.
#pragma once

#include "interop/executor.hpp"
#include "interop/registry.hpp"

namespace ftcv::interop {

void bind_clustering(py::module_& module);
void bind_engine(py::module_& module);
void bind_find(py::module_& module);
void bind_fuzzy(py::module_& module);
void bind_video(py::module_& module);

}  // namespace ftcv::interop
