// Coarse-to-fine filling: downsampling by F-transforms of radius 2, and thin-plate relaxation.
//
// Each level has half the size of the previous one, until all components are defined. A component F
// has a confidence c in [0, 1] from the weight of its known pixels. Upsampling sets a level to
//
//   u = c F + (1 - c) (the inverse F-transform of the coarser level).
//
// Over-relaxed Gauss-Seidel sweeps then move each uncertain value towards the solution of
//
//   L L u - t L u = 0,
//
// where L is the Laplacian. The small tension t limits overshoot beside an edge. Above the first
// level, c = 1 requires three quarters of a node's support; less leaves a crease at the rim. Coarse
// components are clamped near the range of the rim, or a nearby outlier would ring into the hole.
#pragma once

#include "engine/method.hpp"
#include "fuzzy/transform.hpp"

namespace ftcv {

constexpr int kPyramidSweeps = 4;   // more gain little; fewer leave the coarse grid visible
constexpr Index kPyramidCost = 30;  // see FillScheduler::fill_regions

// One pyramid level. Its pixels coincide with the even pixels of the next finer level.
template <class Real>
struct Level {
  Context& context;
  const Field<Real>& values;
  PixelWeights<Real> weights;
  Extent origin;
  Box roi;  // only these pixels need correct values

  // Returns the next coarser level, with `components` as its values.
  [[nodiscard]] Level make_coarser(const Field<Real>& components,
                                   const PixelWeights<Real>& coarse_weights) const;
};

template <class Real>
Level<Real> make_level(Canvas<Real>& canvas) {
  return {canvas.context, canvas.values, {&canvas.states}, canvas.origin, canvas.roi};
}

// Computes the F-transform of radius 2. `progress`, here and below, is a fraction of the call.
template <class Real>
Components<Real> downsample(const Level<Real>& level, double progress);

// Clamps all components to an extension of the range of those adjacent to undefined ones.
template <class Real>
void clamp_outliers(Context& context, const Components<Real>& components);

// Blends the uncertain pixels with the inverse transform of `coarser`, then relaxes them.
template <class Real>
void refine_level(const Level<Real>& level, const Field<Real>& coarser, int sweeps,
                  double progress);

// Fills every unknown pixel of `level`, with `sweeps` Gauss-Seidel sweeps per level.
template <class Real>
void fill_pyramid(const Level<Real>& level, int sweeps, double progress);

Method make_pyramid_method();

}  // namespace ftcv
