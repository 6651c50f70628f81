#include "interop/registry.hpp"
#include "methods/auto/auto.hpp"

namespace ftcv::interop {

const MethodBinding auto_binding([](py::module_& module) {
  const auto make = [](bool is_signal, bool allows_texture, const std::array<double, 3>& spacing) {
    return make_auto_method({is_signal, allows_texture, spacing});
  };
  module.def("auto", make, "is_signal"_a, "allows_texture"_a, "spacing"_a);
});

}  // namespace ftcv::interop
