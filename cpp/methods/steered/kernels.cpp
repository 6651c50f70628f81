#include "methods/steered/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

// clang-format off
#include "methods/steered/smoothness.inl"
#include "methods/steered/structure_tensor.inl"
#include "methods/steered/metric.inl"
#include "methods/steered/search.inl"
#include "methods/steered/neighbors.inl"
#include "methods/steered/kriging.inl"
#include "methods/steered/specks.inl"
// clang-format on

template <class Real, int kRank>
constexpr SteeredKernels<Real, kRank> make_kernel_table() {
  return {sum_differences<Real>, compute_tensor<kRank, Real>, add_coarse_scales<kRank, Real>,
          krige_nodes<kRank, Real>, fill_specks<Real>};
}

}  // namespace

FTCV_PROVIDE(make_kernel_table<float, 2>())
FTCV_PROVIDE(make_kernel_table<float, 3>())
FTCV_PROVIDE(make_kernel_table<double, 2>())
FTCV_PROVIDE(make_kernel_table<double, 3>())

}  // namespace ftcv
