// Fuzzy partitions: a generating function, and the weights it gives each sample of an axis.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "base/view.hpp"
#include "kernels/kernels.hpp"

namespace ftcv {

// An even generating function on [-1, 1].
struct Basis {
  enum class Shape : std::uint8_t { kTriangular, kCosine, kSampled };

  Shape shape = Shape::kTriangular;
  std::vector<double> samples;  // evenly spaced from the center to the edge

  // Returns the value at `distance` from a node; it is 0 from the neighboring node, at `width`, on.
  [[nodiscard]] double evaluate(double distance, double width) const;
};

// The partition of one axis. A sample has weight only in the two nodes that bound its cell.
template <class Real>
class Axis {
  Axis(Index size, Index node_count);
  void set_sample(Index i, Index cell, double distance, double width, const Basis& basis);

  Index node_count_;
  std::vector<Real> weights_;
  std::vector<std::int32_t> indices_;
  std::vector<Index> starts_;

 public:
  Real* left;   // the weight in the cell's first node
  Real* right;  // the weight in its second
  // The inverse is low + blend * (high - low). A node of zero weight is neither low nor high, so
  // it may be undefined. blend = right / (left + right), which is unbiased for any shape.
  Real* blend;
  std::int32_t* low;
  std::int32_t* high;
  Index* start;    // the first sample of each cell, then the sample count
  Index step = 0;  // the node spacing if it is uniform, for which kernels are faster; otherwise 0
  double ruspini_error = 0;  // the maximum of |left + right - 1|

  Axis(Axis&&) noexcept = default;  // the pointers move with their vectors, but a copy's would not

  // `nodes` increase and enclose 0 .. size - 1.
  Axis(Index size, const std::vector<double>& nodes, const Basis& basis);
  // Nodes at the multiples of `radius`, for samples that begin at `origin`.
  static Axis uniform(Index size, Index origin, Index radius, const Basis& basis);

  [[nodiscard]] Index node_count() const { return node_count_; }
  [[nodiscard]] Index sample_count() const { return start[node_count_]; }
  [[nodiscard]] Index support_begin(Index node) const { return start[node > 0 ? node - 1 : 0]; }
  [[nodiscard]] Index support_end(Index node) const { return start[node + 1]; }
  // The nodes that bound a sample's cell, regardless of their weights.
  [[nodiscard]] Index get_left_node(Index sample) const {
    return left[sample] > 0 ? low[sample] : low[sample] - 1;
  }
  [[nodiscard]] Index get_right_node(Index sample) const {
    return std::min(get_left_node(sample) + 1, node_count() - 1);
  }
  [[nodiscard]] Real weight(Index node, Index sample) const {
    return sample < start[node] ? right[sample] : left[sample];
  }
  [[nodiscard]] AxisTables<Real> tables() const {
    return {left, right, start, low, high, blend, node_count(), step};
  }
};

template <class Real>
struct Partition {
  std::array<Axis<Real>, 3> axes;

  static Partition uniform(const Extent& size, const Extent& origin, const Extent& radius,
                           const Basis& basis) {
    return {{Axis<Real>::uniform(size[0], origin[0], radius[0], basis),
             Axis<Real>::uniform(size[1], origin[1], radius[1], basis),
             Axis<Real>::uniform(size[2], origin[2], radius[2], basis)}};
  }

  [[nodiscard]] Extent node_extent() const {
    return {axes[0].node_count(), axes[1].node_count(), axes[2].node_count()};
  }

  // Calls visit(row, weight) for each row of samples with a positive weight in a row of nodes.
  template <class Visit>
  void for_each_support_row(Index node_row, const Visit& visit) const {
    const auto& [slow, middle, fast] = axes;
    const Index k = middle.node_count() == 1 ? node_row : node_row / middle.node_count();
    const Index l = node_row - k * middle.node_count();
    for (Index i = slow.support_begin(k); i < slow.support_end(k); ++i) {
      for (Index j = middle.support_begin(l); j < middle.support_end(l); ++j) {
        const Real weight = slow.weight(k, i) * middle.weight(l, j);
        if (weight > 0) visit(i * middle.sample_count() + j, weight);
      }
    }
  }
};

}  // namespace ftcv
