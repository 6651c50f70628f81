// Bit operations, and a bit matrix for sets of pixels.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "base/view.hpp"

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace ftcv {

using Word = std::uint64_t;

// Both return a bit index. `word` must not be 0.
#ifdef _MSC_VER
inline Index find_lowest_bit(Word word) {
  unsigned long position = 0;
  _BitScanForward64(&position, word);
  return position;
}

inline Index find_highest_bit(Word word) {
  unsigned long position = 0;
  _BitScanReverse64(&position, word);
  return position;
}
#else
inline Index find_lowest_bit(Word word) { return __builtin_ctzll(word); }
inline Index find_highest_bit(Word word) { return kWordBits - 1 - __builtin_clzll(word); }
#endif

inline Index count_set_bits(Word word) {
  word -= word >> 1U & 0x5555555555555555;
  word = (word & 0x3333333333333333) + (word >> 2U & 0x3333333333333333);
  word = (word + (word >> 4U)) & 0x0f0f0f0f0f0f0f0f;
  return static_cast<Index>(word * 0x0101010101010101 >> 56U);
}

// Returns a word with bits [begin, end) set. The range must not be empty.
inline Word make_bit_range(Index begin, Index end) {
  return ~Word{0} >> (kWordBits - (end - begin)) << begin;
}

// Calls visit(offset + bit_index) for each set bit, in ascending order.
template <class Visit>
void for_each_bit(Word word, Index offset, const Visit& visit) {
  for (; word != 0; word &= word - 1) visit(offset + find_lowest_bit(word));
}

// A bit matrix, indexed by row `y` and bit. Rows share no word, so threads may write one each.
class BitRows {
 public:
  BitRows() = default;
  BitRows(Index row_count, Index bit_count)
      : word_count_(ceil_div(bit_count, kWordBits)), words_(row_count * word_count_) {}

  [[nodiscard]] Index word_count() const { return word_count_; }
  [[nodiscard]] Word* row(Index y) { return words_.data() + y * word_count_; }
  [[nodiscard]] const Word* row(Index y) const { return words_.data() + y * word_count_; }

  [[nodiscard]] bool test(Index y, Index bit) const {
    return (row(y)[bit / kWordBits] & get_bit_mask(bit)) != 0;
  }
  void set(Index y, Index bit) { row(y)[bit / kWordBits] |= get_bit_mask(bit); }
  void reset(Index y, Index bit) { row(y)[bit / kWordBits] &= ~get_bit_mask(bit); }
  void clear(Index y) { std::fill_n(row(y), word_count_, Word{0}); }

  [[nodiscard]] bool any(Index y) const {
    return std::any_of(row(y), row(y) + word_count_, [](Word word) { return word != 0; });
  }

  void merge(Index y, const Word* other) {
    Word* target = row(y);
    for (Index word = 0, count = word_count_; word < count; ++word) target[word] |= other[word];
  }

  // Both return the first such bit at or after `start`, or an index past the last bit if none.
  [[nodiscard]] Index find_next_set(Index y, Index start) const { return find_bit(y, start, 0); }
  [[nodiscard]] Index find_next_clear(Index y, Index start) const {
    return find_bit(y, start, ~Word{0});
  }

  // Calls visit(begin, end) for each run of clear bits before `limit`.
  template <class Visit>
  void for_each_gap(Index y, Index limit, const Visit& visit) const {
    for (Index begin = find_bit(y, 0, ~Word{0}); begin < limit;) {
      const Index end = std::min(limit, find_bit(y, begin, 0));
      visit(begin, end);
      begin = end < limit ? find_bit(y, end, ~Word{0}) : limit;
    }
  }

  // Calls visit(begin, end) for spans that cover all set bits and start and end with one.
  // Starting a span costs as much as several vectors, so spans are at least 32 clear bits apart.
  template <class Visit>
  void for_each_span(Index y, const Visit& visit) const {
    constexpr Index kGap = kWordBits / 2;
    const Word* words = row(y);
    Index begin = -1;
    Index end = 0;
    for (Index half = 0; half < 2 * word_count_; ++half) {
      const Word bits = words[half / 2] >> (half % 2 * kGap) & (get_bit_mask(kGap) - 1);
      if (bits == 0) continue;
      const Index first = half * kGap + find_lowest_bit(bits);
      if (begin >= 0 && first >= end + kGap) visit(std::exchange(begin, -1), end);
      if (begin < 0) begin = first;
      end = half * kGap + find_highest_bit(bits) + 1;
    }
    if (begin >= 0) visit(begin, end);
  }

 private:
  static Word get_bit_mask(Index bit) { return Word{1} << static_cast<Word>(bit % kWordBits); }

  // Returns the first bit at or after `start` that differs from `skipped` (all 0s or all 1s).
  [[nodiscard]] Index find_bit(Index y, Index start, Word skipped) const {
    Word search_mask = ~(get_bit_mask(start) - 1);
    for (Index word = start / kWordBits; word < word_count_; ++word, search_mask = ~Word{0}) {
      const Word found = (row(y)[word] ^ skipped) & search_mask;
      if (found != 0) return word * kWordBits + find_lowest_bit(found);
    }
    return word_count_ * kWordBits;
  }

  Index word_count_ = 0;
  std::vector<Word> words_;
};

}  // namespace ftcv
