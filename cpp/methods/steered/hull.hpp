// The convex hull of the known pixels of a 2-D level. Outside it, an interpolant extrapolates.
#pragma once

#include <vector>

#include "base/buffer.hpp"

namespace ftcv {

class KnownHull {
 public:
  KnownHull() = default;
  // Retains only the edges whose outer half-plane intersects `roi`.
  KnownHull(const Field<State>& states, const Box& roi);

  [[nodiscard]] bool covers_roi() const { return edges_.empty(); }
  // Returns the max distance of an ROI pixel outside the line of any edge, or 0 inside the hull.
  [[nodiscard]] float get_distance(Index y, Index x) const;

 private:
  struct Edge {
    double normal_y;  // the outward unit normal
    double normal_x;
    double offset;

    [[nodiscard]] double get_distance(Index y, Index x) const {
      return normal_y * static_cast<double>(y) + normal_x * static_cast<double>(x) - offset;
    }
  };

  void add_edge(Index y, Index x, Index normal_y, Index normal_x, const Box& roi);

  std::vector<Edge> edges_;
};

}  // namespace ftcv
