#include "methods/auto/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

template <class Real>
RowCurvature<Real> sum_curvature(const FieldView<Real>& values, const State* states, Index i,
                                 Index j, Span span, Index distance, Real scale) {
  assert(distance <= kLineBlock);
  const Index row = i * values.extent[1] + j;
  const Real* line = values.first + row * values.channels * values.pitch;
  const State* row_states = states + row * values.pitch;
  const Index row_offset = distance * values.extent[1] * values.pitch;
  const int axis_count = i >= distance && i + distance < values.extent[0] ? 2 : 1;
  // Each column of a block has separate sums, so the result is independent of the pack width.
  Real sums[3][kLineBlock];
  for (Index column = 0; column < kLineBlock; column += kLanes<Real>) {
    Pack<Real> packs[3]{};
    for (int axis = 0; axis < axis_count; ++axis) {
      const Index state_step = axis == 0 ? distance : row_offset;
      const Index step = axis == 0 ? distance : row_offset * values.channels;
      for (Index x = span.begin; x < span.end; x += kLineBlock) {
        const Cursor<Real, Pack<Real>> cursor{x + column};
        const Pack<Real> known = cursor.template load_bits<kKnown>(row_states - state_step) *
                                 cursor.template load_bits<kKnown>(row_states) *
                                 cursor.template load_bits<kKnown>(row_states + state_step);
        const Pack<Real> backward = known * scale * (cursor(line - step) - cursor(line));
        const Pack<Real> forward = known * scale * (cursor(line + step) - cursor(line));
        packs[0] += known;
        packs[1] += backward * backward + forward * forward;
        packs[2] += (backward + forward) * (backward + forward);
      }
    }
    for (int k = 0; k < 3; ++k) store_pack(packs[k], sums[k] + column);
  }
  return {sum_block(sums[0]), sum_block(sums[1]) / 2, sum_block(sums[2]) / 4};
}

#include "methods/auto/rays.inl"

}  // namespace

FTCV_PROVIDE(AutoKernels<float>{sum_curvature<float>, interpolate_rays<float>})
FTCV_PROVIDE(AutoKernels<double>{sum_curvature<double>, interpolate_rays<double>})

}  // namespace ftcv
