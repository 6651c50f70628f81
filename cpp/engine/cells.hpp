// The coarse grid on which damage is counted and grouped.
#pragma once

#include <array>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/view.hpp"

namespace ftcv {

constexpr Index kCellSize = 8;

// A damaged cube of `kCellSize` pixels a side. The grid is anchored to the full image, like
// partitions.
struct Cell {
  // Nominal depths, in pixels, of a cell that has known pixels: more than half, or at most half.
  static constexpr std::int32_t kSparseDepth = 2;
  static constexpr std::int32_t kDenseDepth = 6;
  static constexpr Index kMaxDepthError = kCellSize + kCellSize / 2;  // `depth` - the true depth

  std::array<std::int32_t, 3> index;
  std::int32_t damaged_count;
  std::int32_t depth;  // approximate distance from its pixels to a known pixel
};

using Cells = std::vector<Cell>;

// Both return the bounding box, in units of cells.
inline Box get_cell_box(const Cell& cell) {
  return make_unit_box({cell.index[0], cell.index[1], cell.index[2]});
}
Box get_cell_box(const Cells& cells);
Index get_max_depth(const Cells& cells);
Index count_damaged_pixels(const Cells& cells);

// Returns the first of `cells`, which are in raster order, that is not before `position`.
Cells::const_iterator find_cell(const Cells& cells, const Extent& position);

// One integer per cube of `side` cells, over the bounds of `cells` plus `padding` buckets.
class BucketGrid {
 public:
  BucketGrid(const Cells& cells, Index side, Index padding = 1);

  [[nodiscard]] Index get_index(const Cell& cell) const {
    const auto compute = [&](auto side) {
      const auto [i, j, k] = cell.index;
      return base_offset_ + i / side * strides_[0] + j / side * strides_[1] + k / side;
    };
    // Constant divisors: division by a variable would take most of the grouping time.
    if (side_ == 2) return compute(std::integral_constant<std::int32_t, 2>());
    return side_ == 4 ? compute(std::integral_constant<std::int32_t, 4>()) : compute(side_);
  }

  std::int32_t& operator[](const Cell& cell) { return values[get_index(cell)]; }
  std::int32_t operator[](const Cell& cell) const { return values[get_index(cell)]; }

  struct Neighbor {
    Index offset;  // in `values`
    Extent step;   // in buckets, per axis
  };

  std::vector<std::int32_t> values;
  std::vector<Neighbor> neighbors;  // within `padding` of a bucket, including itself

 private:
  std::int32_t side_;
  Extent strides_{};
  Index base_offset_ = 0;
};

// Returns the connected groups. Cells less than `link_distance` pixels apart are always connected.
std::vector<Cells> find_linked_groups(const Cells& cells, Index link_distance);

// Merges the groups that meet across the ends of a wrapped axis. `periods` is the cell count of
// each wrapped axis, and 0 for the others.
std::vector<Cells> merge_wrapped_groups(std::vector<Cells> groups, Index link_distance,
                                        const Extent& periods);

// Shifts the cells before the widest gap on `axis` by `period`, so that `group` is contiguous.
// Returns false if there is no gap.
bool unwrap_group(Cells& group, int axis, Index period);

// Returns the cells in or near damage that is deeper than `depth` or nearly total, and the rest.
std::pair<Cells, Cells> split_by_depth(const Cells& cells, Index depth, Index pixels_per_cell);

}  // namespace ftcv
