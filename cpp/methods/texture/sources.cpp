// Determines which patches are valid sources.
#include <array>
#include <vector>

#include "methods/texture/scales.hpp"

namespace ftcv::patch_match {
namespace {

constexpr std::uint8_t kPatchArea = kPatchSide * kPatchSide;
constexpr int kBinCount = 8;  // per color byte
using ColorBinFlags = std::array<std::uint8_t, std::size_t{kBinCount} * kBinCount * kBinCount>;

std::uint32_t get_color_bin(std::uint32_t pixel) {
  return (pixel >> 5U & 07U) | (pixel >> 10U & 070U) | (pixel >> 15U & 0700U);
}

// A box filter over binary flags. flag_row(y, width, flags) produces a row of flags, and
// store_counts(y, count, counts) receives their sums in the patches whose top row is y.
template <class FlagRow, class StoreCounts>
void count_flags_per_patch(Context& context, const Scale& scale, const FlagRow& flag_row,
                           const StoreCounts& store_counts) {
  const Index width = scale.width();
  context.parallel_for(scale.height() - kPatchSide + 1, 4 * width, [&](Index begin, Index end) {
    std::vector<std::uint8_t> buffer((kPatchSide + 2) * width);
    std::uint8_t* column_sums = buffer.data() + kPatchSide * width;
    std::uint8_t* counts = column_sums + width;
    for (Index y = begin; y < end + kPatchSide - 1; ++y) {
      std::uint8_t* flags = buffer.data() + y % kPatchSide * width;
      const Index count = width;  // a copy, which the bytes written cannot alias
      for (Index x = 0; x < count; ++x) column_sums[x] -= flags[x];
      flag_row(y, count, flags);
      for (Index x = 0; x < count; ++x) column_sums[x] += flags[x];
      if (y < begin + kPatchSide - 1) continue;
      for (Index x = 0; x <= count - kPatchSide; ++x) {
        std::uint8_t sum = 0;
        for (Index k = 0; k < kPatchSide; ++k) sum += column_sums[x + k];
        counts[x] = sum;
      }
      store_counts(y - kPatchSide + 1, count - kPatchSide + 1, counts);
    }
  });
}

// Returns 1 for each color bin that is neither a bin of the rim nor adjacent to one.
ColorBinFlags find_outlier_colors(const Scale& scale) {
  ColorBinFlags seen{};
  for (Index top = 0; top + kPatchSide <= scale.height(); top += 2) {
    const std::uint8_t* missing_counts = scale.missing_counts.row(top);
    for (Index left = 0; left + kPatchSide <= scale.width(); left += 2) {
      if (missing_counts[left] == 0 || missing_counts[left] == kPatchArea) continue;
      for (Index y = top; y < top + kPatchSide; ++y) {
        const std::uint32_t* pixels = scale.pixels.row(y) + left;
        for (Index x = 0; x < kPatchSide; ++x) seen[get_color_bin(pixels[x])] = 1;
      }
    }
  }
  for (const int stride : {1, kBinCount, kBinCount * kBinCount}) {
    const ColorBinFlags before = seen;
    for (int bin = 0; bin < static_cast<int>(seen.size()); ++bin) {
      if (bin / stride % kBinCount > 0) seen[bin] |= before[bin - stride];
      if (bin / stride % kBinCount < kBinCount - 1) seen[bin] |= before[bin + stride];
    }
  }
  for (std::uint8_t& bin : seen) bin ^= 1U;
  return seen;
}

}  // namespace

void find_sources(Context& context, Scale& scale) {
  scale.missing_counts = Field<std::uint8_t>(scale.states.extent, 1);
  count_flags_per_patch(
      context, scale,
      [&](Index y, Index width, std::uint8_t* flags) {
        const State* states = scale.states.row(y);
        for (Index x = 0; x < width; ++x) flags[x] = states[x] != kKnown ? 1 : 0;
      },
      [&](Index y, Index count, const std::uint8_t* counts) {
        std::copy_n(counts, count, scale.missing_counts.row(y));
      });
  const ColorBinFlags is_outlier = find_outlier_colors(scale);
  std::vector<std::uint8_t> row_has_source(scale.height());
  count_flags_per_patch(
      context, scale,
      [&](Index y, Index width, std::uint8_t* flags) {
        const std::uint32_t* pixels = scale.pixels.row(y);
        for (Index x = 0; x < width; ++x) flags[x] = is_outlier[get_color_bin(pixels[x])];
      },
      [&](Index y, Index count, const std::uint8_t* counts) {
        std::uint8_t* missing_counts = scale.missing_counts.row(y);
        std::uint8_t min_missing = kPatchArea;
        for (Index x = 0; x < count; ++x) {
          missing_counts[x] = counts[x] > 0 ? kPatchArea : missing_counts[x];
          min_missing = std::min(min_missing, missing_counts[x]);
        }
        row_has_source[y] = min_missing <= Scale::kMaxMissing ? 1 : 0;
      });
  scale.has_sources = std::count(row_has_source.begin(), row_has_source.end(), 1) > 0;
}

}  // namespace ftcv::patch_match
