#include "engine/pixel_states.hpp"

#include <algorithm>
#include <array>

namespace ftcv {
namespace {

const std::uint8_t* get_mask_pointer(const ConstView& mask, Index row, Index x) {
  return mask ? mask.row(row) + x * mask.strides[2] : nullptr;
}

Extent get_full_image_position(const Source& source, Index row, Index x) {
  const Index rows_per_plane = source.image.extent[1];
  const Index i = rows_per_plane == 1 ? row : row / rows_per_plane;
  return {source.origin[0] + i, source.origin[1] + row - i * rows_per_plane, source.origin[2] + x};
}

}  // namespace

bool has_uniform_channels(const Source& source, Index row, Index begin, Index end) {
  const auto is_uniform = [&](const ConstView& mask) {
    return mask.channels == 1 || get_mask_kernels().are_channels_equal(
                                     get_mask_pointer(mask, row, begin), mask.strides[2],
                                     mask.channel_stride, mask.channels, end - begin);
  };
  return is_uniform(source.damaged) && is_uniform(source.valid);
}

void classify_first_channel(const Source& source, Index row, Index begin, Index end,
                            State* states) {
  get_mask_kernels().convert_to_states(
      get_mask_pointer(source.damaged, row, begin), source.damaged.strides[2],
      get_mask_pointer(source.valid, row, begin), source.valid.strides[2], states, end - begin);
  if (source.contaminated == nullptr) return;
  for (Index x = 0; x < end - begin; x += kWordBits) {
    const Word contaminated =
        source.contaminated->get_bits(get_full_image_position(source, row, begin + x));
    for_each_bit(contaminated & make_bit_range(0, std::min(end - begin - x, kWordBits)), x,
                 [=](Index index) { states[index] = kIgnored; });
  }
}

void classify_all_channels(const Source& source, Index row, Index begin, Index end, State* states,
                           std::uint8_t* is_mixed) {
  classify_first_channel(source, row, begin, end, states);
  std::fill_n(is_mixed, end - begin, 0);
  std::array<State, kMaxChunkPixels> channel_states;
  for (Index c = 1; c < source.image.channels; ++c) {
    classify_first_channel(source.channel(c), row, begin, end, channel_states.data());
    for (Index x = 0; x < end - begin; ++x) {
      is_mixed[x] |= channel_states[x] != states[x] ? 1 : 0;
      states[x] = ((states[x] | channel_states[x]) & kPending) | (states[x] & channel_states[x]);
    }
  }
}

void classify_pixels(const Source& source, Index row, Index begin, Index end, State* states) {
  if (!source.channels_differ) return classify_first_channel(source, row, begin, end, states);
  std::array<std::uint8_t, kMaxChunkPixels> is_mixed;
  for (Index x = begin; x < end; x += kMaxChunkPixels)
    classify_all_channels(source, row, x, std::min(end, x + kMaxChunkPixels), states + x - begin,
                          is_mixed.data());
}

RowBits classify_to_bits(const Source& source, Index row, Index begin, Index end) {
  RowBits bits{make_bit_range(0, end - begin), 0};
  const auto get_nonzero_bits = [&](const ConstView& mask, Index c) {
    const Index channel_offset = mask.channels > 1 ? c * mask.channel_stride : 0;
    return get_mask_kernels().pack_nonzero_bits(get_mask_pointer(mask, row, begin) + channel_offset,
                                                mask.strides[2], end - begin);
  };
  Word clean = bits.known;
  if (source.contaminated != nullptr)
    clean &= ~source.contaminated->get_bits(get_full_image_position(source, row, begin));
  for (Index c = 0; c < (source.channels_differ ? source.image.channels : 1); ++c) {
    const Word damaged = get_nonzero_bits(source.damaged, c);
    const Word usable = source.valid ? clean & get_nonzero_bits(source.valid, c) : clean;
    bits = {bits.known & usable & ~damaged, bits.pending | (usable & damaged)};
  }
  return bits;
}

}  // namespace ftcv
