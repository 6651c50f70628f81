#include "engine/state_map.hpp"

#include <algorithm>
#include <atomic>

#include "engine/pixel_states.hpp"

namespace ftcv {

StateMap::StateMap(Context& call_context, const RegionCrop& crop, double progress_fraction)
    : context(call_context),
      task(crop.task),
      origin(task.source.origin),
      roi(crop.roi),
      states(task.extent(), 1),
      pending_bits(states.rows(), states.width()),
      limits_(crop.limits),
      progress_fraction_(progress_fraction) {
  const ConstView& damaged = task.source.damaged;
  std::atomic<Index> total{0};
  context.parallel_for(states.rows(), states.width() / 2, [&](Index begin, Index end) {
    const MaskKernels& masks = get_mask_kernels();
    Index count = 0;
    for (Index row = begin; row < begin + kPrefetchRows; ++row) {
      prefetch_row(damaged, row, end);
      prefetch_row(task.source.image, row, end);
    }
    for (Index row = begin; row < end; ++row) {
      prefetch_row(damaged, row + kPrefetchRows, end);
      classify_pixels(task.source, row, 0, states.width(), states.row(row));
      count += masks.mark_pending(states.row(row), states.width(), pending_bits.row(row));
    }
    total += count;
  });
  pending_count = damaged_count_ = total;
}

Box StateMap::get_bounding_box(const BitRows& bits, const Box& box) const {
  Box result;
  // Scans one column of words at a time, which avoids an unpredictable branch per row.
  for (Index x = box.begin[2] / kWordBits * kWordBits; !box.empty() && x < box.end[2];
       x += kWordBits) {
    const Word inside = ~Word{0} << std::max<Index>(box.begin[2] - x, 0) &
                        ~Word{0} >> std::max<Index>(x + kWordBits - box.end[2], 0);
    Word columns = 0;
    Box column_box{box.end, box.begin};
    for (Index j = box.begin[1]; j < box.end[1]; ++j) {
      const auto get_word = [&](Index i) {
        return bits.row(i * extent()[1] + j)[x / kWordBits] & inside;
      };
      Index first = box.begin[0];
      Index end = box.end[0];
      while (first < end && get_word(first) == 0) ++first;
      if (first == end) continue;
      while (get_word(end - 1) == 0) --end;
      for (Index i = first; i < end; ++i) columns |= get_word(i);
      column_box = {{std::min(column_box.begin[0], first), std::min(column_box.begin[1], j)},
                    {std::max(column_box.end[0], end), j + 1}};
    }
    if (columns == 0) continue;
    column_box.begin[2] = x + find_lowest_bit(columns);
    column_box.end[2] = x + find_highest_bit(columns) + 1;
    result.include(column_box);
  }
  return result;
}

Index StateMap::get_shortfall(const Box& box) const {
  const Box needed = box.intersect(limits_);
  Index shortfall = 0;
  for (int axis = 0; axis < 3; ++axis)
    shortfall = std::max({shortfall, -needed.begin[axis], needed.end[axis] - extent()[axis]});
  return shortfall;
}

void StateMap::require_box(const Box& box) const {
  if (const Index shortfall = get_shortfall(box); shortfall > 0) throw MarginTooNarrow(shortfall);
}

void StateMap::mark_all_filled() {
  context.parallel_for(states.rows(), states.width() / 8, [&](Index begin, Index end) {
    State* state = states.row(begin);
    for (Index i = 0, count = (end - begin) * states.pitch; i < count; ++i)
      state[i] |= state[i] >> 1U;
  });
  pending_bits = BitRows(states.rows(), states.width());
  pending_count = 0;
}

Index StateMap::store_rows(const std::vector<Box>& boxes, const Extent& canvas_origin,
                           const std::function<void(Index, Index, Index)>& write) const {
  const WritableView& unfilled = task.target.unfilled;
  const auto count = static_cast<Index>(boxes.size());
  std::atomic<Index> unfilled_total{0};
  const Index cost = get_volume(roi.extent()) * task.source.image.channels / count;
  context.parallel_for_each(count, cost, [&](Index index) {
    const Box box = boxes[index].to_local(canvas_origin);
    box.for_each_row([&](Index i, Index j) {
      const Index row = i * extent()[1] + j;
      write(row, box.begin[2], box.end[2]);
      if (pending_count == 0 || !pending_bits.any(row)) return;
      const State* state = states.row(row);
      const Index row_unfilled = std::count(state + box.begin[2], state + box.end[2], kPending);
      if (row_unfilled == 0) return;
      unfilled_total += row_unfilled;
      for (Index c = 0; unfilled && c < unfilled.channels; ++c) {
        std::uint8_t* flags = unfilled.row(row, c);
        for (Index x = box.begin[2]; x < box.end[2]; ++x)
          flags[x * unfilled.strides[2]] = state[x] == kPending;
      }
    });
  });
  return unfilled_total;
}

double StateMap::reserve_progress(double fraction) {
  fraction = std::clamp(fraction, 0.0, std::max(0.0, 1 - reserved_));
  reserved_ += fraction;
  return fraction * progress_fraction_;
}

void StateMap::report_fill_progress() {
  const double pending_fraction =
      static_cast<double>(pending_count) / static_cast<double>(std::max<Index>(damaged_count_, 1));
  report_progress(kLoadFraction + kFillFraction * (1 - pending_fraction));
}

}  // namespace ftcv
