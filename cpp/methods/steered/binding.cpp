#include "interop/registry.hpp"
#include "methods/steered/steered.hpp"

namespace ftcv::interop {

const MethodBinding steered_binding([](py::module_& module) {
  const auto make = [](int effort, const std::array<double, 3>& spacing) {
    return make_steered_method({effort, spacing});
  };
  module.def("steered", make, "effort"_a, "spacing"_a);
});

}  // namespace ftcv::interop
