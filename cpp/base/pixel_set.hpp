// A sparse set of pixels in a large image.
#pragma once

#include <algorithm>
#include <vector>

#include "base/bit_rows.hpp"

namespace ftcv {

// Stores one bit per pixel, and allocates only the rows that contain a pixel.
class PixelSet {
 public:
  explicit PixelSet(const Box& bounds) : bounds_(bounds), extent_(bounds.extent()) {}

  [[nodiscard]] bool empty() const { return rows_.empty(); }

  [[nodiscard]] Index size() const {
    Index count = 0;
    for (const std::vector<Word>& words : rows_) {
      for (const Word word : words) count += count_set_bits(word);
    }
    return count;
  }

  // Inserts the pixel at `start` + k along the row, for each set bit k of `bits`.
  void insert(const Extent& start, Word bits) {
    if (bits == 0) return;
    rows_.resize(get_row_count(extent_));
    std::vector<Word>& words = rows_[get_row_index(start[0], start[1])];
    words.resize(extent_[2] / kWordBits + 2);
    const Index x = start[2] - bounds_.begin[2];
    words[x / kWordBits] |= bits << x % kWordBits;
    words[x / kWordBits + 1] |= bits >> 1U >> (kWordBits - 1 - x % kWordBits);
  }

  // Bit k is set if the pixel at `start` + k along the row is in the set. `start` is in bounds.
  [[nodiscard]] Word get_bits(const Extent& start) const {
    if (empty()) return 0;
    const std::vector<Word>& words = rows_[get_row_index(start[0], start[1])];
    if (words.empty()) return 0;
    const Index x = start[2] - bounds_.begin[2];
    const Word upper_bits = words[x / kWordBits + 1] << 1U << (kWordBits - 1 - x % kWordBits);
    return words[x / kWordBits] >> x % kWordBits | upper_bits;
  }

  // Calls visit(pixel) for each pixel of the set in `box`, which must lie within the bounds.
  template <class Visit>
  void for_each_in_box(const Box& box, const Visit& visit) const {
    box.for_each_row([&](Index i, Index j) {
      for (Index x = box.begin[2]; x < box.end[2]; x += kWordBits) {
        const Word inside = make_bit_range(0, std::min(box.end[2] - x, kWordBits));
        for_each_bit(get_bits({i, j, x}) & inside, x,
                     [&](Index column) { visit(Extent{i, j, column}); });
      }
    });
  }

 private:
  [[nodiscard]] Index get_row_index(Index i, Index j) const {
    return (i - bounds_.begin[0]) * extent_[1] + j - bounds_.begin[1];
  }

  Box bounds_;
  Extent extent_;
  std::vector<std::vector<Word>> rows_;
};

}  // namespace ftcv
