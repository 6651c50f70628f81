// The kernel table of the auto method. This header must contain no inline code.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

// `CurvatureSums` over the known pixels of a row that have known ones at `distance` on both sides.
template <class Real>
struct RowCurvature {
  Real count;
  Real slope_energy;
  Real curvature_energy;
};

constexpr Index kRayAxes = 4;      // rows, columns and the two diagonals
constexpr Index kChordHeader = 4;  // the fields of a chord before its samples

// One run of pixels for rays.hpp.
template <class Real>
struct RayRun {
  // A row for each axis, whose channels are the fields of its chords: the positions of both ends,
  // their weights at distance 1, and then both ends' values in each channel. The chord of the run,
  // along axis 0, is repeated to fill a block.
  FieldView<Real> chords;
  Index first_chords[kRayAxes];  // those through the first pixel
  Real y;
  Real x;
  Index length;
  Real tolerance;
  Real slope;       // added to `tolerance` for each step to a sample
  Real fade_depth;  // from 1 to 2 times this depth, the result fades into `pixels`; 0 never fades
  bool prefers_nearest;
  Real* pixels;
  Index channel_step;
};

template <class Real>
struct AutoKernels {
  // Sums along axes 0 and 2, in channel 0. `span` is rounded up to full blocks.
  RowCurvature<Real> (*sum_curvature)(const FieldView<Real>& values, const State* states, Index i,
                                      Index j, Span span, Index distance, Real scale);
  // Returns false if some pixel has no sample. That pixel keeps its value.
  bool (*interpolate_rays)(const RayRun<Real>& run);
};

}  // namespace ftcv
