#include "rim/directions.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "base/lazy.hpp"

namespace ftcv::rim {
namespace {

// Returns the offset of the pixel `distance` along a ray. A diagonal ray is a staircase, so that
// its steps are as long as those along an axis.
Extent get_path_offset(const Extent& step, int distance) {
  const Index axis_count = dot(step, step);
  const Index move_count = std::lround(distance * std::sqrt(static_cast<double>(axis_count)));
  Extent offset{};
  for (Index axis = 0, axis_rank = 0; axis < 3; ++axis) {
    if (step[axis] != 0) offset[axis] = step[axis] * ((move_count + axis_rank++) / axis_count);
  }
  return offset;
}

std::array<Lazy<DirectionSet>, 3> direction_sets;

}  // namespace

DirectionSet::DirectionSet(int rank) {
  for (Index code = 0; code < 27; ++code) {
    const Extent step{code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1};
    const bool exists =
        dot(step, step) > 0 && (rank > 1 || step[0] == 0) && (rank > 2 || step[1] == 0);
    indices_[code] = exists ? size() : -1;
    if (exists) all.push_back({step, {}, {}, {}, {}, 0});
    if (exists && dot(step, step) == 1) axis_steps.push_back(step);
  }
  for (Direction& direction : all) {
    for (int k = 0; k <= kRaySteps; ++k) direction.path[k] = get_path_offset(direction.step, k);
    direction.opposite = find_nearest({-direction.step[0], -direction.step[1], -direction.step[2]});
    for (int index = 0; index < size(); ++index) {
      const Extent& other = all[index].step;
      const Index product = dot(direction.step, other);
      if (product == 0) direction.perpendicular.push_back(index);
      if (product <= 0) {
        direction.outside.push_back(index);
      } else if (2 * product * product >= dot(direction.step, direction.step) * dot(other, other)) {
        direction.sector.push_back(index);
      }
    }
  }
}

const DirectionSet& DirectionSet::get(const Extent& extent) {
  const int rank = extent[1] > 1 ? 3 : extent[0] > 1 ? 2 : 1;
  return direction_sets[rank - 1].get(rank);
}

int DirectionSet::find_nearest(const Extent& vector) const {
  const Index longest = std::max({std::abs(vector[0]), std::abs(vector[1]), std::abs(vector[2])});
  Index code = 0;
  for (const Index component : vector)  // 2/5 is about tan(22.5 degrees)
    code = 3 * code + (5 * std::abs(component) <= 2 * longest ? 1 : component > 0 ? 2 : 0);
  return indices_[code];
}

}  // namespace ftcv::rim
