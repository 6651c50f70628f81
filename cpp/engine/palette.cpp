#include "engine/palette.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>

#include "base/bit_rows.hpp"
#include "base/sample_access.hpp"

namespace ftcv {
namespace {

constexpr Index kMaxBitmapColorBytes = 3;
constexpr Index kPrefetchDistance = 12;  // in pixels

// An open-addressing hash table that assigns consecutive indices to keys of `words` 32-bit words.
class ColorTable {
 public:
  explicit ColorTable(Index words) : key_words_(words), slots_(Index{1} << capacity_log2_) {}

  void prefetch(const std::uint32_t* key) const { FTCV_PREFETCH(&slots_[compute_hash(key)]); }

  std::int32_t find_or_insert(const std::uint32_t* key) {
    Slot& slot = find_slot(key);
    if (slot.index >= 0) return slot.index;
    if (count_ == std::numeric_limits<std::int32_t>::max())
      throw std::length_error("image has too many distinct colors: expected at most 2147483647");
    keys.insert(keys.end(), key, key + key_words_);
    slot = {count_++, *key};
    if (3 * Index{count_} > 2 * static_cast<Index>(slots_.size())) {
      std::vector<Slot>(Index{1} << ++capacity_log2_).swap(slots_);
      for (std::int32_t index = 0; index < count_; ++index)
        find_slot(&keys[index * key_words_]) = {index, keys[index * key_words_]};
    }
    return count_ - 1;
  }

  std::vector<std::uint32_t> keys;

 private:
  struct Slot {
    std::int32_t index = -1;
    std::uint32_t first_word = 0;  // the full key of an 8-bit color
  };

  // Returns the index of the first slot to probe (Fibonacci hashing).
  [[nodiscard]] std::size_t compute_hash(const std::uint32_t* key) const {
    std::uint64_t value = 0;
    for (Index w = 0; w < key_words_; ++w) value = (value + key[w]) * 0x9e3779b97f4a7c15;
    return value >> (64 - capacity_log2_);
  }

  Slot& find_slot(const std::uint32_t* key) {
    for (std::size_t i = compute_hash(key);; i = (i + 1) & (slots_.size() - 1)) {
      Slot& slot = slots_[i];
      if (slot.index < 0) return slot;
      if (slot.first_word == *key &&
          (key_words_ == 1 || std::equal(key, key + key_words_, &keys[slot.index * key_words_])))
        return slot;
    }
  }

  Index key_words_;
  int capacity_log2_ = 10;
  std::int32_t count_ = 0;
  std::vector<Slot> slots_;
};

// Both indexers fill `indices`, and return the distinct colors as keys in index order.
std::vector<std::uint32_t> index_by_hash(Context& context, const ConstView& image,
                                         const ConstView& selection, std::int32_t* indices) {
  const Index size = get_sample_size(image.type);
  const Index width = image.extent[2];
  const Index words = ceil_div(image.channels * size, 4);
  ColorTable table(words);
  std::vector<std::uint32_t> keys((width + kPrefetchDistance) * words);
  for (Index row = 0; row < get_row_count(image.extent); ++row) {
    if (row % 16 == 0) context.checkpoint();
    for (Index c = 0; c < image.channels; ++c) {
      dispatch_sample_type(image.type, [&](auto sample) {
        auto* key = reinterpret_cast<std::uint8_t*>(keys.data()) + c * size;
        const std::uint8_t* bytes = image.row(row, c);
        for (Index x = 0, step = image.strides[2]; x < width; ++x) {
          std::uint8_t* target = key + 4 * words * x;
          std::memcpy(target, bytes + x * step, sizeof sample);
          if constexpr (std::is_same_v<decltype(sample), long double> &&
                        std::numeric_limits<long double>::digits == 64) {
            constexpr std::size_t kValueBytes = 10;  // the remaining bytes are arbitrary padding
            std::memset(target + (image.swapped ? 0 : kValueBytes), 0, sizeof sample - kValueBytes);
          }
        }
      });
    }
    const std::uint8_t* flags = selection.row(row);
    for (Index x = 0; x < width; ++x, ++indices) {
      table.prefetch(&keys[(x + kPrefetchDistance) * words]);
      *indices =
          (flags[x * selection.strides[2]] & 1U) != 0 ? table.find_or_insert(&keys[x * words]) : -1;
    }
  }
  return std::move(table.keys);
}

// Gives each possible color a bit in a bitmap. Its index is the number of set bits before it.
std::vector<std::uint32_t> index_by_rank(Context& context, const ConstView& image,
                                         const ConstView& selection, std::int32_t* indices) {
  const Index size = get_sample_size(image.type);
  const Index bytes = image.channels * size;
  const Index width = image.extent[2];
  const Index row_count = get_row_count(image.extent);
  context.parallel_for_each(row_count, width * bytes, [&](Index row) {
    std::int32_t* codes = indices + row * width;
    const std::uint8_t* flags = selection.row(row);
    std::array<const std::uint8_t*, kMaxBitmapColorBytes> lines{};
    for (Index k = 0; k < kMaxBitmapColorBytes; ++k)
      lines[k] = image.row(row, k % bytes / size) + k % size;
    const auto code_mask = static_cast<std::int32_t>((1 << 8 * bytes) - 1);
    for (Index x = 0, count = width, step = image.strides[2], flag_step = selection.strides[2];
         x < count; ++x) {
      const std::int32_t code =
          lines[0][x * step] | lines[1][x * step] << 8 | lines[2][x * step] << 16;
      codes[x] = (code & code_mask) | ((flags[x * flag_step] & 1) - 1);
    }
  });
  BitRows seen(1, Index{1} << 8 * bytes);
  for (Index row = 0; row < row_count; ++row) {
    context.checkpoint_at(row);
    for (const std::int32_t *code = indices + row * width, *end = code + width; code != end;
         ++code) {
      // Most colors are already set, and an unconditional store would stall the next load.
      if (*code >= 0 && !seen.test(0, *code)) seen.set(0, *code);
    }
  }
  std::vector<std::uint32_t> keys;
  std::vector<std::int32_t> ranks(seen.word_count());
  const Word* words = seen.row(0);
  for (Index w = 0; w < seen.word_count(); ++w) {
    ranks[w] = static_cast<std::int32_t>(keys.size());
    for_each_bit(words[w], w * kWordBits, [&](Index code) {
      const std::array color_bytes{static_cast<std::uint8_t>(code),
                                   static_cast<std::uint8_t>(code >> 8),
                                   static_cast<std::uint8_t>(code >> 16)};
      std::memcpy(&keys.emplace_back(), color_bytes.data(), color_bytes.size());
    });
  }
  context.parallel_for(row_count * width, 4, [&](Index begin, Index end) {
    for (std::int32_t* index = indices + begin; index != indices + end; ++index) {
      if (*index < 0) continue;
      const auto code = static_cast<Word>(*index);
      const Word lower_bits = words[code / kWordBits] & ((Word{1} << code % kWordBits) - 1);
      *index = ranks[code / kWordBits] + static_cast<std::int32_t>(count_set_bits(lower_bits));
    }
  });
  return keys;
}

}  // namespace

Palette index_colors(Context& context, const ConstView& image, const ConstView& selection,
                     PaletteOrder order, std::int32_t* indices) {
  constexpr Index kMaxBitsPerPixel = 256;  // a larger bitmap is slower to clear than hashing
  const Index bytes = image.channels * get_sample_size(image.type);
  const Index pixel_count = get_volume(image.extent);
  const bool fits_bitmap =
      bytes <= kMaxBitmapColorBytes && Index{1} << 8 * bytes <= kMaxBitsPerPixel * pixel_count;
  const std::vector<std::uint32_t> keys = fits_bitmap && order == PaletteOrder::kAny
                                              ? index_by_rank(context, image, selection, indices)
                                              : index_by_hash(context, image, selection, indices);
  const Index words = ceil_div(bytes, 4);
  Palette palette;
  palette.counts.resize(keys.size() / words);
  for (const std::int32_t* index = indices; index != indices + pixel_count; ++index) {
    if (*index >= 0) ++palette.counts[*index];
  }
  palette.samples.resize(palette.counts.size() * bytes);
  for (std::size_t index = 0; index < palette.counts.size(); ++index)
    std::memcpy(&palette.samples[index * bytes], &keys[index * words], bytes);
  return palette;
}

}  // namespace ftcv
