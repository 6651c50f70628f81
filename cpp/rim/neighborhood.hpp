// Finds the known pixels that touch the damage in a box, and traces an outward ray from each.
#pragma once

#include <array>
#include <vector>

#include "engine/pixel_states.hpp"
#include "rim/directions.hpp"
#include "rim/profile.hpp"

namespace ftcv::rim {

struct RayStart {
  std::array<std::int32_t, 3> pixel;  // may lie past the end of a wrapped axis
  std::int32_t direction;             // -1 where the damage is symmetric around the pixel
};

// Returns `box` with `margin` added on each axis that rays can take, without clipping.
Box add_ray_margin(const Source& source, Box box, Index margin);

// The pixel states around a box, as one word per row. Its memory is reused between boxes.
class Neighborhood {
 public:
  explicit Neighborhood(const Source& source) : source_(source) {}

  // Including `margin`, `box` must be at most `kWordBits` pixels a side.
  void load(const Box& box, Index margin);
  [[nodiscard]] const Box& bounds() const { return bounds_; }
  // Returns the ray starts of the box; no two boxes list the same pixel. Needs a margin of 2.
  [[nodiscard]] std::vector<RayStart> list_starts() const;
  // Fills `offsets`, and returns the ray's step count, which is halved if it reaches other damage.
  // Needs a margin above `kRaySteps`.
  int trace_ray(const RayStart& start, RayOffsets<kRaySteps>& offsets) const;

  // These take coordinates relative to `bounds`.
  [[nodiscard]] const RowBits& row(Index i, Index j) const { return rows_[i * extent_[1] + j]; }
  [[nodiscard]] Index get_offset(int axis, Index position) const {
    return offsets_[axis][position];
  }

 private:
  [[nodiscard]] int compute_normal(Index i, Index j, Index x) const;

  const Source& source_;
  const DirectionSet& directions_ = DirectionSet::get(source_.image.extent);
  Box box_;
  Box bounds_;
  Extent extent_{};
  std::vector<RowBits> rows_;
  std::array<std::array<Index, kWordBits>, 3> offsets_{};  // in bytes, per axis and position
};

}  // namespace ftcv::rim
