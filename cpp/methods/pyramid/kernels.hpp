// The kernel table of the pyramid method. This header must contain no inline code.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

// One level. Pixels are weighted by `confidence` or, if that is null, by `states`. Coarser pixels
// coincide with even ones, and `parity` is 1 on each axis whose first pixel is odd.
template <class Real>
struct LevelLines {
  FieldView<Real> values;
  const State* states;
  const Real* confidence;
  Index parity[3];
};

// The full blocks [begin, end) of row (i, j), which contain pixels with a confidence under 1.
struct RowSpan {
  std::int32_t i;
  std::int32_t j;
  std::int32_t begin;
  std::int32_t end;
};

template <class Real>
struct PlateWeights {
  Real near;          // at distance 1 along an axis
  Real far;           // at distance 2 along an axis; a diagonal neighbor has twice this weight
  Real row_coupling;  // the effect on a pixel's update of a horizontal neighbor's update
};

template <class Real>
struct PyramidKernels {
  // Writes rows [begin, end) of the components, and min(weight / full_weight, max_weight) for each.
  // Returns whether any weight is zero. `scratch` has a line for each channel and one more.
  bool (*downsample)(const LevelLines<Real>& level, Index begin, Index end,
                     FieldView<Real> components, Real* weights, Real full_weight, Real max_weight,
                     Real* scratch);
  // Extends [*lowest, *highest] by the components of `channel` that have a positive weight.
  void (*extend_range)(FieldView<Real> components, const Real* weights, Index channel, Real* lowest,
                       Real* highest);
  // Writes the spans of `row` to `found`. Returns the end pointer, which must be writable too.
  RowSpan* (*find_uncertain_spans)(const LevelLines<Real>& level, RowSpan row, RowSpan* found);
  // Blends each pixel with the inverse transform of `coarser`, which has weight 1 - confidence.
  void (*blend_spans)(const LevelLines<Real>& level, FieldView<Real> coarser, const RowSpan* spans,
                      Index count);
  // Runs one Gauss-Seidel step on spans that do not read each other. Requires and preserves the
  // padding that `mirror_row` writes.
  void (*relax_spans)(const LevelLines<Real>& level, const PlateWeights<Real>& plate,
                      const RowSpan* spans, Index count);
  void (*mirror_row)(FieldView<Real> values, Index row);
};

}  // namespace ftcv
