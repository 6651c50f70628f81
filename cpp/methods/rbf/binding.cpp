#include "interop/registry.hpp"
#include "methods/rbf/rbf.hpp"

namespace ftcv::interop {

const MethodBinding rbf_binding([](py::module_& module) {
  py::enum_<RadialFunction>(module, "RadialFunction")
      .value("thin_plate", RadialFunction::kThinPlate)
      .value("gaussian", RadialFunction::kGaussian)
      .value("multiquadric", RadialFunction::kMultiquadric)
      .value("linear", RadialFunction::kLinear)
      .value("cubic", RadialFunction::kCubic)
      .value("compact", RadialFunction::kCompact);
  py::enum_<ScanOrder>(module, "ScanOrder")
      .value("one_side", ScanOrder::kOneSide)
      .value("two_side", ScanOrder::kTwoSide);
  module.def(
      "rbf",
      [](RadialFunction function, double scale, int window, bool polynomial, ScanOrder scan,
         int min_neighbors) {
        require(window <= kMaxRbfWindow && window % 2 == 1,
                "window must be odd and from 1 to {}, got {}", kMaxRbfWindow, window);
        return make_rbf_method({function, scale, window, polynomial, scan, min_neighbors});
      },
      "function"_a, "scale"_a, "window"_a, "polynomial"_a, "scan"_a, "min_neighbours"_a);
});

}  // namespace ftcv::interop
