#include "interop/registry.hpp"
#include "methods/one_step/one_step.hpp"

namespace ftcv::interop {

const MethodBinding one_step_binding([](py::module_& module) {
  module.def("one_step", make_one_step_method, "schedule"_a);
});

}  // namespace ftcv::interop
