#include "engine/damage_index.hpp"

#include <limits>
#include <numeric>
#include <utility>

#include "base/sample_access.hpp"
#include "engine/pixel_states.hpp"

namespace ftcv {
namespace {

constexpr Index kShortChunkPixels = 9 * kCellSize;  // damage after a long gap is usually short
constexpr std::int32_t kUnreached = std::numeric_limits<std::int32_t>::max();

std::int32_t get_nominal_depth(Index unknown_count, Index pixel_count) {
  return 2 * unknown_count < pixel_count ? Cell::kSparseDepth : Cell::kDenseDepth;
}

template <class T>
std::vector<T> concatenate(const std::vector<std::vector<T>>& rows) {
  std::size_t count = 0;
  for (const auto& row : rows) count += row.size();
  std::vector<T> result;
  result.reserve(count);
  for (const auto& row : rows) result.insert(result.end(), row.begin(), row.end());
  return result;
}

// Counts the pending and ignored pixels in each cell of one row of cells.
class CellRowCounter {
 public:
  explicit CellRowCounter(const Source& source)
      : source_(source),
        shift_(source.origin[2] % kCellSize),
        pending(ceil_div(shift_ + source.image.extent[2], kCellSize)),
        ignored(pending.size()),
        mixed(pending.size()) {}

  void add_row(Index row) {
    const ConstView& mask = source_.damaged;
    const Index width = mask.extent[2];
    const Index step = mask.strides[2];
    const std::uint8_t* bytes = mask.row(row);
    for (Index x = 0; x < width;) {
      Index length = kMaxChunkPixels;
      if (can_skip_zeros_) {
        const Index clean_count = kernels_.skip_zeros(bytes + x * step, (width - x) * step) / step;
        x += clean_count;
        if (x >= width) return;
        if (clean_count >= kMaxChunkPixels) length = kShortChunkPixels;
      }
      const Index cell = (x + shift_) / kCellSize;
      const Index end = std::min(width, cell * kCellSize - shift_ + length);
      add_chunk(row, x, end, cell);
      x = end;
    }
  }

 private:
  void add_chunk(Index row, Index begin, Index end, Index cell) {
    std::array<State, kMaxChunkPixels + kCellSize> states;
    const Index skipped = begin + shift_ - cell * kCellSize;
    std::fill_n(states.data(), kCellSize, kKnown);
    std::fill_n(&states[skipped + end - begin], kCellSize, kKnown);
    if (has_uniform_channels(source_, row, begin, end)) {
      classify_first_channel(source_, row, begin, end, &states[skipped]);
    } else {
      std::array<std::uint8_t, kMaxChunkPixels> is_mixed;
      classify_all_channels(source_, row, begin, end, &states[skipped], is_mixed.data());
      for (Index x = 0; x < end - begin; ++x)
        mixed[cell + (skipped + x) / kCellSize] |= is_mixed[x];
    }
    kernels_.count_states(states.data(), ceil_div(skipped + end - begin, kCellSize), &pending[cell],
                          &ignored[cell]);
    has_counts = true;
  }

  const MaskKernels& kernels_ = get_mask_kernels();
  const Source& source_;
  Index shift_;
  bool can_skip_zeros_ = is_packed(source_.damaged) && !source_.valid;

 public:
  std::vector<std::uint16_t> pending;
  std::vector<std::uint16_t> ignored;
  std::vector<std::uint8_t> mixed;
  bool has_counts = false;
};

}  // namespace

DamageIndex::DamageIndex(Context& context, const Source& source)
    : extent_(source.image.extent), origin_(source.origin) {
  for (int axis = 0; axis < 3; ++axis) {
    grid_.begin[axis] = origin_[axis] / kCellSize;
    grid_.end[axis] = ceil_div(origin_[axis] + extent_[axis], kCellSize);
    periods_[axis] = source.wrapped[axis] ? grid_.end[axis] : 0;
  }
  const Extent size = grid_.extent();
  std::vector<Cells> rows(get_row_count(size));
  std::vector<std::vector<Index>> unknown_rows(rows.size());
  std::vector<Cells> mixed_rows(rows.size());
  std::vector<Index> unknown_counts(rows.size());
  const Index row_cost = get_volume(extent_) / get_row_count(size) / 4;
  context.parallel_for(get_row_count(size), row_cost, [&](Index begin, Index end) {
    CellRowCounter counter(source);
    for (Index row = begin; row < end; ++row) {
      const Index i = grid_.begin[0] + row / size[1];
      const Index j = grid_.begin[1] + row % size[1];
      const Box band = get_pixel_box({{i, j, grid_.begin[2]}, {i + 1, j + 1, grid_.end[2]}});
      band.for_each_row([&](Index y, Index z) { counter.add_row(y * extent_[1] + z); });
      if (!std::exchange(counter.has_counts, false)) continue;
      for (Index k = 0; k < size[2]; ++k) {
        if ((counter.pending[k] | counter.ignored[k]) == 0) continue;
        const Index pending = std::exchange(counter.pending[k], 0);
        const Index unknown_count = pending + std::exchange(counter.ignored[k], 0);
        const Index x = (grid_.begin[2] + k) * kCellSize - origin_[2];
        const Index pixel_count = get_row_count(band.extent()) *
                                  (std::min(x + kCellSize, extent_[2]) - std::max<Index>(x, 0));
        unknown_counts[row] += unknown_count;
        if (unknown_count == pixel_count) unknown_rows[row].push_back(row * size[2] + k);
        const auto narrow = [](Index value) { return static_cast<std::int32_t>(value); };
        const std::int32_t depth = get_nominal_depth(unknown_count, pixel_count);
        const Cell cell{{narrow(i), narrow(j), narrow(grid_.begin[2] + k)}, narrow(pending), depth};
        if (pending > 0) rows[row].push_back(cell);
        if (std::exchange(counter.mixed[k], 0) != 0) mixed_rows[row].push_back(cell);
      }
    }
  });
  unmarked_count =
      get_volume(extent_) - std::accumulate(unknown_counts.begin(), unknown_counts.end(), Index{0});
  mixed_cells = concatenate(mixed_rows);
  cells = concatenate(rows);
  damaged_count = count_damaged_pixels(cells);
  unknown_ids_ = concatenate(unknown_rows);
  // The counters skip unmarked pixels, so they miss contaminated ones.
  if (source.contaminated != nullptr) {
    recount_contaminated(context, source);
  } else {
    compute_depths(context);
  }
}

void DamageIndex::recount_contaminated(Context& context, const Source& source) {
  const auto previous_count = static_cast<Index>(unknown_ids_.size());
  const Box bounds = source.bounds();
  std::vector<std::uint8_t> touched(grid_.end[2]);
  grid_.for_each_row([&](Index i, Index j) {
    context.checkpoint_at(i + j);
    const Box band{{i * kCellSize, j * kCellSize, 0},
                   {(i + 1) * kCellSize, (j + 1) * kCellSize, bounds.end[2]}};
    bool has_touched = false;
    source.contaminated->for_each_in_box(band.intersect(bounds), [&](const Extent& pixel) {
      touched[pixel[2] / kCellSize] = 1;
      has_touched = true;
    });
    for (Index k = grid_.begin[2]; has_touched && k < grid_.end[2]; ++k) {
      if (std::exchange(touched[k], 0) != 0) recount_cell(source, {i, j, k});
    }
  });
  std::inplace_merge(unknown_ids_.begin(), unknown_ids_.begin() + previous_count,
                     unknown_ids_.end());
  unknown_ids_.erase(std::unique(unknown_ids_.begin(), unknown_ids_.end()), unknown_ids_.end());
  compute_depths(context);
}

void DamageIndex::recount_cell(const Source& source, const Extent& cell) {
  const Box cell_box = make_unit_box(cell);
  const Box box = get_pixel_box(cell_box);
  const Index pixel_count = get_volume(box.extent());
  Index unknown_count = pixel_count;
  box.for_each_row([&](Index i, Index j) {
    unknown_count -= count_set_bits(
        classify_to_bits(source, i * extent_[1] + j, box.begin[2], box.end[2]).known);
  });
  const auto [i, j, k] = cell_box.to_local(grid_.begin).begin;
  if (unknown_count == pixel_count)
    unknown_ids_.push_back((i * grid_.extent()[1] + j) * grid_.extent()[2] + k);
  const auto entry = cells.begin() + (find_cell(cells, cell) - cells.cbegin());
  if (entry != cells.end() && get_cell_box(*entry).begin == cell)
    entry->depth = get_nominal_depth(unknown_count, pixel_count);
}

// Two-pass chessboard distance transform, from cells with no known pixel to cells with one.
void DamageIndex::compute_depths(Context& context) {
  const Extent size = grid_.extent();
  has_known = static_cast<Index>(unknown_ids_.size()) < get_volume(size);
  if (!has_known || unknown_ids_.empty()) return;
  std::vector<std::int32_t> distances(get_volume(size));
  for (const Index cell : unknown_ids_) distances[cell] = kUnreached - 1;
  Index visit_count = 0;
  const auto relax = [&](Index cell) {
    if (++visit_count % 65536 == 0) context.checkpoint();
    const Extent position{cell / size[2] / size[1], cell / size[2] % size[1], cell % size[2]};
    const Box neighbors = make_unit_box(position).expand(1, size);
    neighbors.for_each_row([&](Index i, Index j) {
      const std::int32_t* row = &distances[(i * size[1] + j) * size[2]];
      distances[cell] = std::min(
          distances[cell], 1 + *std::min_element(row + neighbors.begin[2], row + neighbors.end[2]));
    });
  };
  std::for_each(unknown_ids_.begin(), unknown_ids_.end(), relax);
  std::for_each(unknown_ids_.rbegin(), unknown_ids_.rend(), relax);
  for (Cell& cell : cells) {
    const auto [i, j, k] = cell.index;
    const Index row = (i - grid_.begin[0]) * size[1] + j - grid_.begin[1];
    const Index distance = distances[row * size[2] + k - grid_.begin[2]];
    if (distance > 0) cell.depth = static_cast<std::int32_t>(kCellSize * distance + kCellSize / 2);
  }
}

Box DamageIndex::get_pixel_box(const Box& cell_box) const {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    const auto to_pixel = [&](Index cell) {
      const Index period = periods_[axis];
      if (period > 0) return cell / period * extent_[axis] + cell % period * kCellSize;
      return std::clamp<Index>(cell * kCellSize - origin_[axis], 0, extent_[axis]);
    };
    box.begin[axis] = to_pixel(cell_box.begin[axis]);
    box.end[axis] = to_pixel(cell_box.end[axis]);
  }
  return box;
}

Box DamageIndex::add_margin(const Box& box, Index margin) const {
  Box expanded = box.expand(margin, extent_);
  for (int axis = 0; axis < 3; ++axis) {
    if (periods_[axis] == 0) continue;
    const Index axis_margin = std::min(margin, extent_[axis] / 2 + kCellSize);
    expanded.begin[axis] = box.begin[axis] - axis_margin;
    expanded.end[axis] = box.end[axis] + axis_margin;
  }
  return expanded;
}

}  // namespace ftcv
