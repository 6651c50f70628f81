// A polyharmonic spline in tension: the smoothest surface through the known values.
//
// A fitted plane is subtracted from the known values, and solver.hpp minimizes, in doubles,
//
//   (1 - tension) E_m(u) + tension E_(m-1)(u),
//
// where E_m is the sum of the squared differences of order m; see energy.hpp. The multigrid solver
// uses quadratic B-splines, because linear ones are not smooth enough for order 3.
//
// Cross-validation on lines of known pixels around the hole selects m and the tension. If the fill
// overshoots far, or order 3 converges slowly, it is repeated with a lower order or more tension.
#pragma once

#include <optional>

#include "engine/method.hpp"
#include "methods/spline/selection.hpp"

namespace ftcv {

struct SplineOptions {
  std::optional<int> order;  // if unset, selected for each canvas, and likewise `tension`
  std::optional<double> tension;
  Spacing spacing{1, 1, 1};  // of the pixels, normalized to a minimum of 1
};

struct SplineTask {
  Box roi;
  SampleWeight sample_weight;
  bool is_exact = true;  // if false, the tolerance is a fraction of the validation error
};

// Fills the pixels of `task.roi` that are not known. Does not change their states.
template <class Real>
void fill_spline(Canvas<Real>& canvas, const SplineOptions& options, const SplineTask& task,
                 double progress_fraction);

Method make_spline_method(const SplineOptions& options);

}  // namespace ftcv
