// Solves the screened Poisson equation for the correction c on a grid that minimizes
//
//   sum over neighbors p, q of  w_pq (c_q - c_p - s_pq)^2  +  sum over p of  a_p (c_p - t_p)^2,
//
// given the right-hand side of its normal equations. It runs a fixed number of conjugate gradient
// iterations, each preconditioned by a multigrid V-cycle that aggregates blocks of 2x2 pixels.
#pragma once

#include <vector>

#include "base/buffer.hpp"
#include "parallel/context.hpp"

namespace ftcv::patch_match {

// A 2D array with zero padding: rows above and below, and columns between consecutive rows.
template <class Real>
class PaddedPlane {
 public:
  PaddedPlane(Index rows, Index columns)
      : height(rows),
        width(columns),
        pitch(columns + 2 + columns % 2),
        values_((rows + 3) * pitch) {}

  Real* row(Index y) { return values_.data() + (y + 1) * pitch; }
  [[nodiscard]] const Real* row(Index y) const { return values_.data() + (y + 1) * pitch; }

  Index height;
  Index width;
  Index pitch;

 private:
  std::vector<Real> values_;
};

template <class Real>
struct PoissonWeights {
  PoissonWeights(Index rows, Index columns)
      : horizontal(rows, columns), vertical(rows, columns), screening(rows, columns) {}

  PaddedPlane<Real> horizontal;  // w between a pixel and its right neighbor
  PaddedPlane<Real> vertical;    // w between a pixel and its lower neighbor
  PaddedPlane<Real> screening;   // a, which is positive for each unknown
};

template <class Real>
class PoissonSolver {
 public:
  explicit PoissonSolver(PoissonWeights<Real> weights);

  // Returns c for the right-hand side `rhs`. Thread-safe.
  [[nodiscard]] PaddedPlane<Real> solve(Context& context, PaddedPlane<Real> rhs) const;

 private:
  struct Level {
    PoissonWeights<Real> weights;
    PaddedPlane<Real> jacobi_factors;  // kJacobiDamping / diagonal, or 0 where the diagonal is 0
  };
  struct LevelBuffers {
    PaddedPlane<Real> rhs;
    PaddedPlane<Real> solution;
    PaddedPlane<Real> scratch;
  };

  void run_v_cycle(Context& context, std::vector<LevelBuffers>& buffers) const;

  std::vector<Level> grids_;
};

}  // namespace ftcv::patch_match
