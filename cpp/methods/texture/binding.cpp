#include "interop/registry.hpp"
#include "methods/texture/texture.hpp"

namespace ftcv::interop {

const MethodBinding texture_binding([](py::module_& module) {
  module.def("texture", make_texture_method, "seed"_a, "source"_a);
});

}  // namespace ftcv::interop
