// The spline's energy as a sparse matrix.
//
// With D the difference along an axis, the energy of order m sums the squares of all m-th
// differences that fit on the grid. In two dimensions, and for m = 2:
//
//   E_2(u) = |Dx Dx u|^2 + 2 |Dx Dy u|^2 + |Dy Dy u|^2.
//
// No difference extends beyond a border, so a plane has zero energy there too. The spline minimizes
// (1 - tension) E_m + tension E_(m-1) = u' A u. Each term of A is a Kronecker product of one banded
// matrix per axis, and so is each term of the Galerkin operator P' A P on a coarser grid.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/view.hpp"
#include "methods/spline/kernels.hpp"

namespace ftcv {

constexpr int kMaxSplineOrder = 3;

using Spacing = std::array<double, 3>;  // the distance between pixels along each axis

struct Stiffness {
  int order;
  double tension;  // ignored for order 1
};

// The matrices (D^k)' D^k of one axis. Their rows are all equal, except for a few at each end.
class AxisMatrices {
 public:
  static constexpr Index kHalfBandwidth = kMaxSplineOrder;
  static constexpr Index kBandwidth = 2 * kHalfBandwidth + 1;
  // For each k, the entries within kHalfBandwidth of the diagonal.
  using Row = std::array<std::array<double, kBandwidth>, kMaxSplineOrder + 1>;

  AxisMatrices(Index node_count, double node_spacing) : size(node_count), spacing(node_spacing) {}
  // Returns the matrices of the next coarser grid, which keep a pointer to this object.
  [[nodiscard]] AxisMatrices coarsen(bool is_halved);

  // Positions with equal classes have equal rows. The interior has class kHalfBandwidth.
  [[nodiscard]] Index get_row_class(Index position) const {
    if (position < kHalfBandwidth) return position;
    return std::max(kHalfBandwidth, position + kBandwidth - std::max(size, kBandwidth));
  }
  const Row& get_row(Index position);

  Index size;
  double spacing;

 private:
  [[nodiscard]] Row compute_finest_row(Index position) const;
  [[nodiscard]] Row compute_galerkin_row(Index node) const;

  AxisMatrices* finer_ = nullptr;
  bool is_halved_ = false;
  std::array<std::optional<Row>, kBandwidth> rows_;
};

// Returns the row of A for `pixel`, with offsets for a grid that has `strides`.
std::vector<Tap> compute_stencil(std::array<AxisMatrices, 3>& axes, const Stiffness& stiffness,
                                 const Extent& pixel, const Extent& strides);

}  // namespace ftcv
