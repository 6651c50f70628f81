// The ray directions: those from a pixel to its 2, 8 or 26 neighbors.
#pragma once

#include <array>
#include <vector>

#include "base/view.hpp"

namespace ftcv::rim {

// Four steps more than the widest rim, to verify that the contamination ends.
constexpr int kRaySteps = 12;
constexpr int kMaxDirections = 26;

template <class T>
T dot(const std::array<T, 3>& a, const std::array<T, 3>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

struct Direction {
  Extent step;
  std::array<Extent, kRaySteps + 1> path;  // pixel offsets, about one pixel apart
  std::vector<int> sector;         // indices of directions within 45 degrees, including this one
  std::vector<int> outside;        // at 90 degrees or more
  std::vector<int> perpendicular;  // at 90 degrees
  int opposite;
};

struct DirectionSet {
  explicit DirectionSet(int rank);
  static const DirectionSet& get(const Extent& extent);  // the shared instance for that rank

  // Returns the index of the direction closest to `vector`, or -1 for a zero vector.
  [[nodiscard]] int find_nearest(const Extent& vector) const;
  [[nodiscard]] int size() const { return static_cast<int>(all.size()); }

  std::vector<Direction> all;
  std::vector<Extent> axis_steps;  // the unit steps along each axis

 private:
  std::array<int, 27> indices_{};
};

}  // namespace ftcv::rim
