// A distance transform: the depth of each pixel, which is its distance from the nearest known one.
#pragma once

#include <cstdint>

#include "base/buffer.hpp"
#include "parallel/context.hpp"

namespace ftcv {

struct DistanceTransform {
  // The octagonal distance (every second step may be diagonal), within 12% of the Euclidean one.
  Field<std::uint8_t> steps;

  // Depths saturate at `max_depth`, which must be under 255.
  DistanceTransform(Context& context, const Field<State>& states, int max_depth);

  // Returns the max depth of the pending pixels in `box`.
  [[nodiscard]] int find_max_depth(const Box& box, const Field<State>& states) const;
};

}  // namespace ftcv
