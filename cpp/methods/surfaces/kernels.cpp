#include "methods/surfaces/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

// clang-format off
#include "methods/surfaces/rays.inl"
#include "methods/surfaces/planes.inl"
#include "methods/surfaces/filler.inl"
// clang-format on

template <class Real>
void fill(const SurfaceScene<Real>& scene, Index first, Index count) {
  SurfaceFiller<Real> filler(scene);
  for (Index row = 0; row < count; ++row) filler.add_row(first + 2 * row);
  filler.finish();
}

}  // namespace

FTCV_PROVIDE(SurfaceKernels<float>{fill<float>})
FTCV_PROVIDE(SurfaceKernels<double>{fill<double>})

}  // namespace ftcv
