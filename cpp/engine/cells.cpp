#include "engine/cells.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "engine/wrapping.hpp"

namespace ftcv {

Box get_cell_box(const Cells& cells) {
  auto low = cells.front().index;
  auto high = low;
  for (const Cell& cell : cells) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], cell.index[axis]);
      high[axis] = std::max(high[axis], cell.index[axis]);
    }
  }
  return {{low[0], low[1], low[2]}, {high[0] + 1, high[1] + 1, high[2] + 1}};
}

Index count_damaged_pixels(const Cells& cells) {
  Index count = 0;
  for (const Cell& cell : cells) count += cell.damaged_count;
  return count;
}

Cells::const_iterator find_cell(const Cells& cells, const Extent& position) {
  const auto is_before = [&](const Cell& cell) { return get_cell_box(cell).begin < position; };
  return std::partition_point(cells.begin(), cells.end(), is_before);
}

BucketGrid::BucketGrid(const Cells& cells, Index side, Index padding)
    : side_(static_cast<std::int32_t>(side)) {
  const Box box = get_cell_box(cells);
  Extent pad{};
  Index count = 1;
  for (int axis = 3; axis-- > 0;) {
    const Index first = box.begin[axis] / side;
    const Index length = (box.end[axis] - 1) / side - first + 1;
    pad[axis] = std::min(length - 1, padding);
    strides_[axis] = count;
    base_offset_ += (pad[axis] - first) * count;
    count *= length + 2 * pad[axis];
  }
  values.resize(count);
  neighbors.reserve((2 * pad[0] + 1) * (2 * pad[1] + 1) * (2 * pad[2] + 1));
  for (Index i = -pad[0]; i <= pad[0]; ++i) {
    for (Index j = -pad[1]; j <= pad[1]; ++j) {
      for (Index k = -pad[2]; k <= pad[2]; ++k)
        neighbors.push_back({i * strides_[0] + j * strides_[1] + k, {i, j, k}});
    }
  }
}

std::vector<Cells> find_linked_groups(const Cells& cells, Index link_distance) {
  if (cells.empty()) return {};
  constexpr std::int32_t kUnvisited = -1;
  BucketGrid buckets(cells, ceil_div(link_distance, kCellSize));
  for (const Cell& cell : cells) buckets[cell] = kUnvisited;
  std::vector<std::size_t> sizes;
  std::vector<Index> stack;
  for (const Cell& cell : cells) {
    const Index bucket = buckets.get_index(cell);
    if (buckets.values[bucket] == kUnvisited) {
      sizes.push_back(0);
      stack.push_back(bucket);
    }
    while (!stack.empty()) {
      const Index current = stack.back();
      stack.pop_back();
      for (const auto& [offset, step] : buckets.neighbors) {
        if (buckets.values[current + offset] != kUnvisited) continue;
        buckets.values[current + offset] = static_cast<std::int32_t>(sizes.size());
        stack.push_back(current + offset);
      }
    }
    ++sizes[buckets.values[bucket] - 1];
  }
  if (sizes.size() == 1) return std::vector<Cells>(1, cells);
  std::vector<Cells> groups(sizes.size());
  for (std::size_t group = 0; group < groups.size(); ++group) groups[group].reserve(sizes[group]);
  for (const Cell& cell : cells) groups[buckets[cell] - 1].push_back(cell);
  return groups;
}

std::vector<Cells> merge_wrapped_groups(std::vector<Cells> groups, Index link_distance,
                                        const Extent& periods) {
  const Index side = ceil_div(link_distance, kCellSize);
  std::vector<std::size_t> parents(groups.size());
  std::iota(parents.begin(), parents.end(), 0);
  const auto find_root = [&](std::size_t group) {
    while (parents[group] != group) group = parents[group] = parents[parents[group]];
    return group;
  };
  // The last bucket of an axis may be very thin, so it is merged with the previous one.
  Extent counts{};
  for (int axis = 0; axis < 3; ++axis)
    counts[axis] = std::max<Index>((periods[axis] - 1) / side, 1);
  std::map<Extent, std::size_t> boundary_groups;
  for (std::size_t group = 0; group < groups.size(); ++group) {
    for (const Cell& cell : groups[group]) {
      Extent bucket{};
      bool is_on_boundary = false;
      for (int axis = 0; axis < 3; ++axis) {
        bucket[axis] = cell.index[axis] / side;
        if (periods[axis] == 0) continue;
        bucket[axis] = std::min(bucket[axis], counts[axis] - 1);
        is_on_boundary = is_on_boundary || bucket[axis] == 0 || bucket[axis] == counts[axis] - 1;
      }
      if (!is_on_boundary) continue;
      const std::size_t other = boundary_groups.try_emplace(bucket, group).first->second;
      parents[find_root(group)] = find_root(other);
    }
  }
  for (const auto& [bucket, group] : boundary_groups) {
    for (Index code = 0; code < 27; ++code) {
      Extent other{bucket[0] + code / 9 - 1, bucket[1] + code / 3 % 3 - 1,
                   bucket[2] + code % 3 - 1};
      for (int axis = 0; axis < 3; ++axis) {
        if (periods[axis] > 0) other[axis] = modulo(other[axis], counts[axis]);
      }
      const auto found = boundary_groups.find(other);
      if (found != boundary_groups.end()) parents[find_root(group)] = find_root(found->second);
    }
  }
  std::vector<Cells> merged(groups.size());
  for (std::size_t group = 0; group < groups.size(); ++group) {
    Cells& target = merged[find_root(group)];
    target.insert(target.end(), groups[group].begin(), groups[group].end());
  }
  const auto is_empty = [](const Cells& cells) { return cells.empty(); };
  merged.erase(std::remove_if(merged.begin(), merged.end(), is_empty), merged.end());
  return merged;
}

bool unwrap_group(Cells& group, int axis, Index period) {
  const Box box = get_cell_box(group);
  std::vector<bool> is_occupied(box.extent()[axis]);
  for (const Cell& cell : group) is_occupied[cell.index[axis] - box.begin[axis]] = true;
  Index widest_gap = period - box.extent()[axis];  // the gap across the ends
  Index gap_end = 0;
  for (Index position = 0, gap = 0; position < box.extent()[axis]; ++position) {
    if (is_occupied[position] && gap > widest_gap) {
      widest_gap = gap;
      gap_end = box.begin[axis] + position;
    }
    gap = is_occupied[position] ? 0 : gap + 1;
  }
  for (Cell& cell : group)
    cell.index[axis] += static_cast<std::int32_t>(cell.index[axis] < gap_end ? period : 0);
  return widest_gap > 0;
}

std::pair<Cells, Cells> split_by_depth(const Cells& cells, Index depth, Index pixels_per_cell) {
  // Where at most 1 pixel in `kPixelsPerKnown` is known, a fill depends on distant pixels.
  constexpr Index kBucketSide = 4;
  constexpr Index kPixelsPerKnown = 22;
  Index bucket_pixels = pixels_per_cell;  // times `kBucketSide` for each axis of a cell
  for (Index size = pixels_per_cell; size > 1; size /= kCellSize) bucket_pixels *= kBucketSide;
  BucketGrid damaged_counts(cells, kBucketSide, 0);
  for (const Cell& cell : cells) damaged_counts[cell] += cell.damaged_count;
  BucketGrid buckets(cells, depth / kCellSize);
  for (const Cell& cell : cells) {
    const Index known_count = bucket_pixels - damaged_counts[cell];
    if (cell.depth <= depth && kPixelsPerKnown * known_count > bucket_pixels) continue;
    for (const auto& [offset, step] : buckets.neighbors)
      buckets.values[buckets.get_index(cell) + offset] = 1;
  }
  std::pair<Cells, Cells> result;
  for (const Cell& cell : cells)
    (buckets[cell] != 0 ? result.first : result.second).push_back(cell);
  return result;
}

Index get_max_depth(const Cells& cells) {
  std::int32_t depth = 0;
  for (const Cell& cell : cells) depth = std::max(depth, cell.depth);
  return depth;
}

}  // namespace ftcv
