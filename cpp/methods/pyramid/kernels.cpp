#include "methods/pyramid/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

template <class Real>
WeightedRow<Real> get_weighted_row(const LevelLines<Real>& level, Index i, Index j,
                                   Real weight = 1) {
  const FieldView<Real>& values = level.values;
  const Index first = (i * values.extent[1] + j) * values.pitch;
  if (level.confidence != nullptr)
    return {values.first + first * values.channels, nullptr, level.confidence + first, weight};
  return {values.first + first * values.channels,
          level.states != nullptr ? level.states + first : nullptr, nullptr, weight};
}

// clang-format off
#include "methods/pyramid/downsampling.inl"
#include "methods/pyramid/upsampling.inl"
#include "methods/pyramid/relaxation.inl"
// clang-format on

template <class Real>
constexpr PyramidKernels<Real> make_kernel_table() {
  return {downsample<Real>,  extend_range<Real>, find_uncertain_spans<Real>,
          blend_spans<Real>, relax_spans<Real>,  mirror_row<Real>};
}

}  // namespace

FTCV_PROVIDE(make_kernel_table<float>())
FTCV_PROVIDE(make_kernel_table<double>())

}  // namespace ftcv
