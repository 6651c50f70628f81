#include "interop/registry.hpp"
#include "methods/multi_step/multi_step.hpp"

namespace ftcv::interop {

const MethodBinding multi_step_binding([](py::module_& module) {
  module.def("multi_step", make_multi_step_method, "schedule"_a);
});

}  // namespace ftcv::interop
