#include "features/hole_list.hpp"

#include <algorithm>

#include "kernels/kernels.hpp"

namespace ftcv {
namespace {

// Independent noise has at least one run start, along the first axis or the last, for each pixel of
// its rarer state. A stroke that is 2 pixels wide has fewer.
bool is_dense_noise(const StateMap& map) {
  constexpr Index kRowStep = 7;
  constexpr Index kPixelsPerStart = 24;
  const BitRows& bits = map.pending_bits;
  const Index middle_size = map.extent()[1];
  Index pixel_count = 0;
  Index pending_count = 0;
  Index start_count = 0;
  for (Index row = middle_size; row < map.states.rows(); row += kRowStep) {
    pixel_count += map.states.width();
    for (Index w = 0; w < bits.word_count(); ++w) {
      const Word word = bits.row(row)[w];
      if (word == 0) continue;
      pending_count += count_set_bits(word);
      start_count += count_set_bits(word & ~(word << 1U)) +
                     count_set_bits(word & ~bits.row(row - middle_size)[w]);
    }
  }
  return start_count > 2 * kPixelsPerStart && kPixelsPerStart * start_count > pixel_count &&
         10 * start_count > 9 * std::min(pending_count, pixel_count - pending_count);
}

BitRows get_unknown_bits(const Field<State>& states) {
  BitRows unknown(states.rows(), states.width());
  std::vector<Word> pending(unknown.word_count());
  const Word last_bits = make_bit_range(0, (states.width() - 1) % kWordBits + 1);
  for (Index row = 0; row < states.rows(); ++row) {
    Word* words = unknown.row(row);
    get_mask_kernels().pack_states(states.row(row), states.width(), words, pending.data());
    for (Index w = 0; w < unknown.word_count(); ++w) words[w] = ~words[w];
    words[unknown.word_count() - 1] &= last_bits;
  }
  return unknown;
}

std::vector<MaskRun> list_runs(const BitRows& bits, Index row_count) {
  std::vector<MaskRun> runs;
  runs.reserve(2 * row_count);
  for (Index row = 0; row < row_count; ++row) {
    Index begin = -1;
    Word carry = 0;
    for (Index w = 0; w <= bits.word_count(); ++w) {
      const Word word = w < bits.word_count() ? bits.row(row)[w] : 0;
      for_each_bit(word ^ (word << 1U | carry), w * kWordBits, [&](Index x) {
        if (begin >= 0) runs.push_back({row, begin, x, 0});
        begin = begin >= 0 ? -1 : x;
      });
      carry = word >> (kWordBits - 1);
    }
  }
  return runs;
}

}  // namespace

Box Hole::get_box() const {
  Box box{{first->row, 0, first->begin}, {(last - 1)->row + 1, 1, first->end}};
  for (const MaskRun& run : *this) {
    box.begin[2] = std::min(box.begin[2], run.begin);
    box.end[2] = std::max(box.end[2], run.end);
  }
  return box;
}

HoleList::HoleList(const StateMap& map, bool lists_noise)
    : extent_(map.extent()), unknown_(&map.pending_bits) {
  if (map.states.rows() == 1 || (!lists_noise && is_dense_noise(map))) return;
  const Source& source = map.task.source;
  if (source.valid || source.contaminated != nullptr)
    unknown_ = &(pending_or_ignored_ = get_unknown_bits(map.states));
  std::vector<MaskRun> labeled = list_runs(*unknown_, map.states.rows());
  label_runs(labeled, extent_);

  // A counting sort by root, without the holes that belong to other regions.
  const Box& roi = map.roi;
  const Index first_row = roi.begin[0] * extent_[1];
  const Index end_row = roi.end[0] * extent_[1];
  std::vector<Index> offsets(labeled.size());
  std::vector<std::uint8_t> is_listed(labeled.size());
  for (const auto& [row, begin, end, root] : labeled) {
    ++offsets[root];
    if (is_listed[root] == 0 && row >= first_row && row < end_row &&
        map.pending_bits.find_next_set(row, std::max(begin, roi.begin[2])) <
            std::min(end, roi.end[2]))
      is_listed[root] = 1;
  }
  runs.resize(labeled.size());
  Index run_count = 0;
  for (std::size_t index = 0; index < labeled.size(); ++index) {
    const Index root = labeled[index].root;
    if (is_listed[root] == 0) continue;
    if (root == static_cast<Index>(index)) {
      const MaskRun* first = runs.data() + run_count;
      holes.push_back({first, first + offsets[root]});
      run_count += std::exchange(offsets[root], run_count);
    }
    runs[offsets[root]++] = labeled[index];
  }
  runs.resize(run_count);
}

}  // namespace ftcv
