#include "interop/registry.hpp"
#include "methods/surfaces/surfaces.hpp"

namespace ftcv::interop {

const MethodBinding surfaces_binding([](py::module_& module) {
  py::enum_<SurfacePreference>(module, "SurfacePreference")
      .value("neither", SurfacePreference::kNeither)
      .value("low", SurfacePreference::kLow)
      .value("high", SurfacePreference::kHigh);
  module.def("surfaces", make_surfaces_method, "preference"_a);
});

}  // namespace ftcv::interop
