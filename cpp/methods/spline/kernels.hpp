// The spline's hot loops. No inline code belongs here.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

constexpr Index kQuadWidth = 4;
// Node k of a halved axis is a quadratic B-spline over pixels 2k - 3 to 2k. A linear B-spline has a
// kink, whose energy exceeds any gain from the coarse correction.
constexpr double kNodeWeights[] = {0.25, 0.75, 0.75, 0.25};

// Four consecutive pixels of a row. `lane_mask` has a bit set for each one that is an unknown.
struct Quad {
  std::int32_t i;
  std::int32_t j;
  std::int32_t x;
  std::int32_t lane_mask;
};

// A slice of a grid's list of quads, which begins at `start_index`.
struct Quads {
  const Quad* first;
  Index start_index;
  Index count;
  Index middle_size;  // the grid's extent along axis 1
  Index pitch;
};

// One value per unknown: either on the grid, with zeros elsewhere, or packed in quad order.
struct Unknowns {
  double* first;
  bool on_grid;
};

struct Tap {
  Index offset;
  double weight;
};

// One row of the matrix.
struct Stencil {
  const Tap* taps;
  Index count;
};

// out = in_gain * in + out_gain * out + gain * (rhs - A in)
struct Relaxation {
  double in_gain;
  double out_gain;
  double gain;
};

struct DotProduct {
  double sum;
  double squares;  // of the second operand
};

struct SplineKernels {
  // `rhs` is packed in quad order; `in` and `out` are on the grid.
  void (*relax)(const Quads& quads, const Stencil& stencil, const Relaxation& step,
                const double* rhs, const double* in, double* out);
  // out = A in, computed from differences, so rounding does not mask a wide hole's small curvature.
  void (*apply)(const Quads& quads, const Stencil& stencil, const double* in, double* out);
  // out = out_gain * out + gain * in
  void (*scale_and_add)(const Quads& quads, double out_gain, Unknowns out, double gain,
                        Unknowns in);
  DotProduct (*dot)(const Quads& quads, Unknowns first, Unknowns second);
  // Transfers between two grids; halved[axis] is set where the coarse one has half the nodes.
  // Restriction writes `out` packed in quad order. Prolongation adds to `out` on the fine grid.
  void (*restrict_to)(const Quads& quads, const bool* halved, const FieldView<double>& finer,
                      double* out);
  void (*prolong)(const Quads& quads, const bool* halved, const FieldView<double>& coarser,
                  double* out);
};

}  // namespace ftcv
