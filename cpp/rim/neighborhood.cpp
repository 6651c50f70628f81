#include "rim/neighborhood.hpp"

#include <algorithm>
#include <cassert>
#include <cstdlib>

#include "engine/wrapping.hpp"

namespace ftcv::rim {
namespace {

// Shifts `bits` by `columns`, which is -1, 0 or 1.
Word shift_columns(Word bits, Index columns) { return columns < 0 ? bits >> 1U : bits << columns; }

}  // namespace

Box add_ray_margin(const Source& source, Box box, Index margin) {
  const Extent& extent = source.image.extent;
  for (int axis = 0; axis < 3; ++axis) {
    if (axis < 2 && extent[1] == 1 && extent[axis] == 1) continue;
    box.begin[axis] -= margin;
    box.end[axis] += margin;
  }
  return box;
}

void Neighborhood::load(const Box& box, Index margin) {
  box_ = box;
  bounds_ = add_ray_margin(source_, box, margin);
  extent_ = bounds_.extent();
  assert(*std::max_element(extent_.begin(), extent_.end()) <= kWordBits);
  rows_.assign(get_row_count(extent_), {});
  for_each_wrapped_tile(source_, bounds_, [&](const Box& tile, const Extent& offset) {
    tile.for_each_row([&](Index i, Index j) {
      const RowBits bits =
          classify_to_bits(source_, i * source_.image.extent[1] + j, tile.begin[2], tile.end[2]);
      RowBits& target =
          rows_[(offset[0] + i - tile.begin[0]) * extent_[1] + offset[1] + j - tile.begin[1]];
      target.known |= bits.known << offset[2];
      target.pending |= bits.pending << offset[2];
    });
    for (int axis = 0; axis < 3; ++axis) {
      for (Index k = 0; k < tile.extent()[axis]; ++k)
        offsets_[axis][offset[axis] + k] = (tile.begin[axis] + k) * source_.image.strides[axis];
    }
  });
}

// Returns the direction away from the damage at a known pixel: the Sobel gradient of the mask.
int Neighborhood::compute_normal(Index i, Index j, Index x) const {
  Extent normal{};
  const Box rows = make_unit_box({i, j, x}).expand(1, extent_);
  rows.for_each_row([&](Index k, Index l) {
    const auto triple = static_cast<Index>(row(k, l).pending >> (x - 1) & 7U);
    const Index weight = 4 >> (std::abs(k - i) + std::abs(l - j));
    const Index sum = weight * ((triple & 1) + (triple & 2) + (triple >> 2));
    normal[0] -= (k - i) * sum;
    normal[1] -= (l - j) * sum;
    normal[2] -= weight * ((triple >> 2) - (triple & 1));
  });
  return directions_.find_nearest(normal);
}

std::vector<RayStart> Neighborhood::list_starts() const {
  std::vector<RayStart> starts;
  const Box inner = box_.to_local(bounds_.begin);
  const Word columns = make_bit_range(inner.begin[2], inner.end[2]);
  inner.expand(1, extent_).for_each_row([&](Index i, Index j) {
    // A known pixel is listed by the box that contains its first damaged neighbor.
    Word unlisted = row(i, j).known;
    Word listed = 0;
    for (const auto& [step_i, step_j, step_x] : directions_.axis_steps) {
      const Index k = i - step_i;
      const Index l = j - step_j;
      const Word pending = row(k, l).pending;
      if (k >= inner.begin[0] && k < inner.end[0] && l >= inner.begin[1] && l < inner.end[1])
        listed |= unlisted & shift_columns(pending & columns, step_x);
      unlisted &= ~shift_columns(pending, step_x);
    }
    for_each_bit(listed, 0, [&](Index x) {
      const auto to_image = [&](int axis, Index index) {
        return static_cast<std::int32_t>(bounds_.begin[axis] + index);
      };
      starts.push_back({{to_image(0, i), to_image(1, j), to_image(2, x)}, compute_normal(i, j, x)});
    });
  });
  return starts;
}

int Neighborhood::trace_ray(const RayStart& start, RayOffsets<kRaySteps>& offsets) const {
  const Extent first{start.pixel[0] - bounds_.begin[0], start.pixel[1] - bounds_.begin[1],
                     start.pixel[2] - bounds_.begin[2]};
  const auto& path = directions_.all[start.direction].path;
  const auto test_state = [&](Word RowBits::* state, int k) {
    return row(first[0] + path[k][0], first[1] + path[k][1]).*state >> (first[2] + path[k][2]) & 1U;
  };
  Word known_steps = 1;
  for (int k = 1; k <= kRaySteps; ++k) known_steps |= test_state(&RowBits::known, k) << k;
  const auto known_count = static_cast<int>(find_lowest_bit(~known_steps));
  const bool reaches_damage = test_state(&RowBits::pending, std::min(known_count, kRaySteps)) != 0;
  const int steps = reaches_damage ? (known_count - 1) / 2 : known_count - 1;
  for (int k = 0; k <= kRaySteps; ++k) {
    const Extent& step = path[std::min(k, steps)];
    offsets[k] = offsets_[0][first[0] + step[0]] + offsets_[1][first[1] + step[1]] +
                 offsets_[2][first[2] + step[2]];
  }
  return steps;
}

}  // namespace ftcv::rim
