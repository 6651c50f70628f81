#include "interop/registry.hpp"
#include "methods/iterative/iterative.hpp"

namespace ftcv::interop {

const MethodBinding iterative_binding([](py::module_& module) {
  module.def("iterative", make_iterative_method, "schedule"_a);
});

}  // namespace ftcv::interop
