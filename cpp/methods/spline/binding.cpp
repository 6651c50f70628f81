#include "interop/registry.hpp"
#include "methods/spline/spline.hpp"

namespace ftcv::interop {

const MethodBinding spline_binding([](py::module_& module) {
  const auto make = [](std::optional<int> order, std::optional<double> tension, Spacing spacing) {
    return make_spline_method({order, tension, spacing});
  };
  module.def("spline", make, "order"_a, "tension"_a, "spacing"_a);
});

}  // namespace ftcv::interop
