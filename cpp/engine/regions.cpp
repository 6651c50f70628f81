#include "engine/regions.hpp"

#include <algorithm>
#include <utility>

#include "base/buffer.hpp"
#include "engine/wrapping.hpp"

namespace ftcv {
namespace {

constexpr Index kMaxShallowDepth = 2 * kCellSize;  // a cut through deeper damage could be visible
constexpr Index kRegionOverhead = 600;             // the fixed cost of a region, in pixels
constexpr Index kMarginsPerTile = 8;
constexpr Index kMinIsolationRatio = 32;  // search volume over cell volume, for an isolated region

// Returns the multiple of the highest power of two in (begin, end), so cuts lie on a fixed grid.
Index find_aligned_cut(Index begin, Index end) {
  Index cut = end - 1;
  while ((cut & (cut - 1)) > begin) cut &= cut - 1;
  return cut;
}

// A span of an array of cells, with their bounds and maximum depth.
struct CellSpan {
  Cell* first;
  Cell* scratch;  // room for `count` cells
  Index count = 0;
  std::array<std::int32_t, 3> low{INT32_MAX, INT32_MAX, INT32_MAX};
  std::array<std::int32_t, 3> high{};
  std::int32_t depth = 0;

  void include(const Cell& cell) {
    ++count;
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], cell.index[axis]);
      high[axis] = std::max(high[axis], cell.index[axis]);
    }
    depth = std::max(depth, cell.depth);
  }

  [[nodiscard]] Box box() const {
    return {{low[0], low[1], low[2]}, {high[0] + 1, high[1] + 1, high[2] + 1}};
  }

  // Stable partition into the cells with an index below `position` on `axis`, and the others.
  [[nodiscard]] std::array<CellSpan, 2> split(Index axis, Index position) const {
    CellSpan before{first, scratch};
    CellSpan after{scratch, scratch};
    for (const Cell* next = first; next != first + count; ++next) {
      const Cell cell = *next;
      if (cell.index[axis] < position) {
        first[before.count] = cell;
        before.include(cell);
      } else {
        scratch[after.count] = cell;
        after.include(cell);
      }
    }
    after.first = first + before.count;
    std::copy_n(scratch, after.count, after.first);
    return {before, after};
  }
};

class RegionBuilder {
 public:
  RegionBuilder(const DamageIndex& damage, const MarginPolicy& margin_policy)
      : damage_(damage), margin_policy_(margin_policy) {}

  void add_group(Cells cells) {
    const Index depth = get_max_depth(cells);
    const Box box = get_cell_box(cells);
    const Extent size = box.extent();
    const bool fits_tile =
        kCellSize * *std::max_element(size.begin(), size.end()) <= get_tile_size(depth);
    if (margin_policy_.tile_size == 0 || (fits_tile && depth > kMaxShallowDepth)) {
      add_region(std::move(cells), box, depth);
    } else if (fits_tile || depth <= Cell::kDenseDepth) {
      split_into_tiles(std::move(cells), 0);
    } else {
      auto [deep, shallow] = split_by_depth(cells, kMaxShallowDepth, damage_.pixels_per_cell());
      if (deep.empty()) return split_into_tiles(std::move(cells), 0);
      for (const Cells& group : find_linked_groups(deep, kMaxShallowDepth))
        split_into_tiles(group, get_max_depth(group));
      for (const Cells& group : find_linked_groups(shallow, margin_policy_.link_distance))
        split_into_tiles(group, 0);
    }
  }

  // Merges regions that are surrounded by invalid pixels into the deepest one nearby. Each would
  // otherwise search most of the same area for known pixels.
  void merge_isolated_regions() {
    const auto is_near_known = [&](const DamageRegion& region) {
      if (region.depth <= kMaxShallowDepth) return true;
      const Box cell = damage_.get_pixel_box(get_cell_box(region.cells.front()));
      return get_volume(damage_.add_margin(region.box, region.depth).extent()) <
             kMinIsolationRatio * static_cast<Index>(region.cells.size()) *
                 get_volume(cell.extent());
    };
    const auto isolated = std::stable_partition(regions.begin(), regions.end(), is_near_known);
    std::stable_sort(isolated, regions.end(), [](auto& a, auto& b) { return a.depth > b.depth; });
    std::vector<Box> search_boxes;  // of each retained region
    for (auto next = isolated; next != regions.end(); ++next) {
      const auto container = std::find_if(search_boxes.begin(), search_boxes.end(),
                                          [&](const Box& box) { return box.contains(next->box); });
      DamageRegion& retained = isolated[container - search_boxes.begin()];
      if (container == search_boxes.end()) {
        search_boxes.push_back(next->box.expand(std::max(next->margin, next->depth)));
        std::swap(retained, *next);
      } else {
        retained.cells.insert(retained.cells.end(), next->cells.begin(), next->cells.end());
        retained.box.include(next->box);
        retained.damaged_count += next->damaged_count;
      }
    }
    regions.erase(isolated + static_cast<Index>(search_boxes.size()), regions.end());
  }

  std::vector<DamageRegion> regions;

 private:
  [[nodiscard]] Index get_margin(Index depth) const {
    return round_up(margin_policy_.margin(depth), kCellSize);
  }
  [[nodiscard]] Index get_tile_size(Index depth) const {
    return std::max(margin_policy_.tile_size, kMarginsPerTile * get_margin(depth));
  }

  void split_into_tiles(Cells cells, Index group_depth) {
    const Buffer<Cell> scratch(static_cast<Index>(cells.size()));
    CellSpan all{cells.data(), scratch.data()};
    for (const Cell& cell : cells) all.include(cell);
    split_into_tiles(all, group_depth);
  }

  // Adds `cells` as regions, and returns their cost in pixels. Shallow damage (`group_depth` 0) is
  // cut to fit a tile and wherever that saves work. Deep damage is cut only to save a third.
  Index split_into_tiles(const CellSpan& cells, Index group_depth) {
    const Box box = cells.box();
    const Extent size = box.extent();
    const Index depth = std::max<Index>(group_depth, cells.depth);
    const Box canvas = damage_.add_margin(damage_.get_pixel_box(box), get_margin(depth));
    const Index uncut_cost = kRegionOverhead + get_volume(canvas.extent());
    const auto axis = std::max_element(size.begin(), size.end()) - size.begin();
    const Index side = kCellSize * size[axis];
    const bool must_cut = group_depth == 0 && side > get_tile_size(depth);
    const bool is_sparse = 2 * cells.count < get_volume(size);
    if (must_cut ||
        (is_sparse && side > (group_depth == 0 ? 4 * get_margin(depth) : get_tile_size(depth)))) {
      const std::size_t previous_count = regions.size();
      Index cost = 0;
      for (const CellSpan& half :
           cells.split(axis, find_aligned_cut(box.begin[axis], box.end[axis])))
        cost += split_into_tiles(half, group_depth);
      if (must_cut || cost + cost / (group_depth == 0 ? 8 : 2) < uncut_cost) return cost;
      regions.resize(previous_count);
    }
    add_region(Cells(cells.first, cells.first + cells.count), box, depth);
    return uncut_cost;
  }

  void add_region(Cells cells, const Box& box, Index depth) {
    const Index count = count_damaged_pixels(cells);
    regions.push_back(
        {damage_.get_pixel_box(box), depth, get_margin(depth), count, std::move(cells)});
  }

  const DamageIndex& damage_;
  const MarginPolicy& margin_policy_;
};

bool has_mixed_cell(const Source& source, const DamageIndex& damage, const Box& pixels) {
  Box cells;
  for (int axis = 0; axis < 3; ++axis) {
    cells.begin[axis] = (source.origin[axis] + pixels.begin[axis]) / kCellSize;
    cells.end[axis] = ceil_div(source.origin[axis] + pixels.end[axis], kCellSize);
  }
  bool found = false;
  cells.for_each_row([&](Index i, Index j) {
    const auto next = find_cell(damage.mixed_cells, {i, j, cells.begin[2]});
    found = found || next != find_cell(damage.mixed_cells, {i, j, cells.end[2]});
  });
  return found;
}

}  // namespace

std::vector<Box> DamageRegion::get_pixel_runs(const DamageIndex& damage) const {
  std::vector<Box> runs;
  for (const Cell& cell : cells) {
    const Box cell_box = get_cell_box(cell);
    Box* last = runs.empty() ? nullptr : &runs.back();
    if (last != nullptr && cell_box.begin == Extent{last->begin[0], last->begin[1], last->end[2]}) {
      last->end = cell_box.end;
    } else {
      runs.push_back(cell_box);
    }
  }
  for (Box& run : runs) run = damage.get_pixel_box(run);
  return runs;
}

Index MarginPolicy::get_reach(Index depth) const {
  return kCellSize - 1 +
         std::max(round_up(margin(depth + Cell::kMaxDepthError), kCellSize), retry_margin);
}

RegionLayout split_into_regions(const DamageIndex& damage, const MarginPolicy& margin_policy) {
  std::vector<Cells> groups = find_linked_groups(damage.cells, margin_policy.link_distance);
  const Extent& periods = damage.periods();
  if (periods != Extent{})
    groups = merge_wrapped_groups(std::move(groups), margin_policy.link_distance, periods);
  RegionBuilder builder(damage, margin_policy);
  std::vector<Seam> seams;
  for (Cells& group : groups) {
    const std::size_t previous_count = seams.size();
    for (int axis = 0; axis < 3; ++axis) {
      if (periods[axis] > 0 && !unwrap_group(group, axis, periods[axis]) &&
          get_max_depth(group) > kMaxShallowDepth)
        seams.push_back({axis, {}, get_max_depth(group)});
    }
    for (std::size_t k = previous_count; k < seams.size(); ++k)
      seams[k].box = damage.get_pixel_box(get_cell_box(group));
    builder.add_group(std::move(group));
  }
  builder.merge_isolated_regions();
  return {std::move(builder.regions), std::move(seams)};
}

MixedRegions::MixedRegions(const Source& source, const DamageIndex& damage,
                           const MarginPolicy& margin_policy)
    : contains_all_(!margin_policy.margin || !damage.has_known), selected_(damage.cells, 1, 0) {
  if (contains_all_) return;
  for (const DamageRegion& region : split_into_regions(damage, margin_policy).regions) {
    bool is_mixed = false;
    const Box canvas = damage.add_margin(region.box, region.margin);
    for_each_wrapped_tile(source, canvas, [&](const Box& tile, const Extent&) {
      is_mixed = is_mixed || has_mixed_cell(source, damage, tile);
    });
    if (!is_mixed) continue;
    for (Cell cell : region.cells) {
      for (int axis = 0; axis < 3; ++axis) {
        if (const Index period = damage.periods()[axis]; period > 0)
          cell.index[axis] = static_cast<std::int32_t>(cell.index[axis] % period);
      }
      selected_[cell] = 1;
    }
  }
}

}  // namespace ftcv
