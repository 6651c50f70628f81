// Minimizes the spline's energy over the unknown pixels.
//
// With u the unknown pixels and k the known ones, the minimum satisfies
//
//   A_uu x_u = -A_uk x_k.
//
// Conjugate gradients solve this. Each iteration is preconditioned by one multigrid V-cycle, whose
// restrictions are F-transforms, so the iteration count hardly grows with the size of a hole.
#pragma once

#include "base/buffer.hpp"
#include "methods/spline/energy.hpp"
#include "parallel/context.hpp"

namespace ftcv {

struct SplineProblem {
  const Field<State>& states;  // known pixels must determine each polynomial of degree < order
  Spacing spacing;
  Stiffness stiffness;
  double tolerance;  // the permitted RMS error
  bool may_abort;    // if convergence is slow; the caller then retries with a lower order
};

// Updates the unknowns in `values`, one channel, in place. Returns whether they have converged.
bool solve_spline(Context& context, const SplineProblem& problem, const Field<double>& values,
                  double progress_fraction);

}  // namespace ftcv
