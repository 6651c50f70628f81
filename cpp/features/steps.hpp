// One step of the papers' F-transform fill, and the sequence of partitions for successive steps.
#pragma once

#include <algorithm>

#include "engine/canvas.hpp"
#include "engine/regions.hpp"
#include "fuzzy/partition.hpp"

namespace ftcv {

constexpr Index kStepCost = 15;  // see FillScheduler::fill_regions

// A sequence of uniform partitions whose radius grows by `step`.
struct Schedule {
  Extent radius{2, 2, 2};
  Basis basis;
  Index step = 1;
  Index max_radius = PTRDIFF_MAX;

  [[nodiscard]] Index largest_radius() const {
    return *std::max_element(radius.begin(), radius.end());
  }
  [[nodiscard]] bool is_within_limit() const { return largest_radius() <= max_radius; }
  void grow() {
    for (Index& value : radius) value += step;
  }

  // A pixel reads nodes within radius - 1, which read pixels within radius - 1 more.
  [[nodiscard]] Index reach() const { return 2 * largest_radius() - 2; }

  // Returns whether one cell spans the image, so that a larger radius would define no more pixels.
  [[nodiscard]] bool is_exhausted(const StateMap& map) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (radius[axis] < map.origin[axis] + map.extent()[axis]) return false;
    }
    map.require_full_image();
    return true;
  }

  template <class Real>
  [[nodiscard]] Partition<Real> make_partition(const StateMap& map) const {
    return Partition<Real>::uniform(map.extent(), map.origin, radius, basis);
  }

  // Returns the margin that one step reads. Damage within that distance shares a canvas.
  [[nodiscard]] MarginPolicy margin_policy() const {
    MarginPolicy policy{[margin = reach()](Index) { return margin; },
                        std::max(2 * kCellSize, reach())};
    policy.max_distance = reach();
    return policy;
  }
};

// Fills the pending pixels at which the inverse transform is defined, and returns their count.
template <class Real>
Index fill_step(Canvas<Real>& canvas, const Partition<Real>& partition, bool lenient = false);

}  // namespace ftcv
