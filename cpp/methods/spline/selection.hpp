// Selects a spline's order and tension by cross-validation, on gaps as wide as a canvas's holes.
// Along a line, the spline of order m across a gap is the polynomial through m pixels on each side,
// so validation needs no linear solve.
#pragma once

#include <functional>

#include "engine/canvas.hpp"
#include "methods/spline/energy.hpp"

namespace ftcv {

struct SplineSelection {
  double depth;  // see `estimate_hole_depth`
  int order;
  std::array<double, kMaxSplineOrder + 1> tensions;  // the best tension, indexed by order
  double error;  // the lowest RMS validation error of any order, times `canvas.get_unit_scale()`
};

// Returns the depth of a typical hole, in units of the smallest spacing: half the mean length of
// the runs of pending pixels, along the axis where that is smallest.
double estimate_hole_depth(const StateMap& map, const Spacing& spacing);

// Returns the weight of a validation sample at a pixel. If it is null, all weights are 1.
using SampleWeight = std::function<double(const Extent&)>;

template <class Real>
SplineSelection select_spline(const Canvas<Real>& canvas, const Box& roi, const Spacing& spacing,
                              const SampleWeight& sample_weight);

// Returns the tension at which a slope, or for order 3 a curvature, decays over `length` in a hole.
inline double length_to_tension(double length) { return 1 / (1 + length * length); }

}  // namespace ftcv
