#include "interop/registry.hpp"
#include "methods/pyramid/pyramid.hpp"

namespace ftcv::interop {

const MethodBinding pyramid_binding([](py::module_& module) {
  module.def("pyramid", make_pyramid_method);
});

}  // namespace ftcv::interop
