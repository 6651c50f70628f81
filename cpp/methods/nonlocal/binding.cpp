#include "interop/registry.hpp"
#include "methods/nonlocal/nonlocal.hpp"

namespace ftcv::interop {

const MethodBinding nonlocal_binding([](py::module_& module) {
  module.def("non_local", make_non_local_method, "rounds"_a);
});

}  // namespace ftcv::interop
