// Computes pixel states from the masks of a source, for columns [begin, end) of one row.
#pragma once

#include "engine/fill_task.hpp"
#include "kernels/kernels.hpp"

namespace ftcv {

constexpr Index kMaxChunkPixels = 256;

// Whether each mask has the same value in all of its channels.
bool has_uniform_channels(const Source& source, Index row, Index begin, Index end);

void classify_first_channel(const Source& source, Index row, Index begin, Index end, State* states);

// A pixel is pending if any channel is, and known if all are. Sets `is_mixed` where the channels
// differ. Processes at most `kMaxChunkPixels` pixels.
void classify_all_channels(const Source& source, Index row, Index begin, Index end, State* states,
                           std::uint8_t* is_mixed);

// Calls one of the two above, depending on `source.channels_differ`.
void classify_pixels(const Source& source, Index row, Index begin, Index end, State* states);

inline State classify_pixel(const Source& source, const Extent& pixel) {
  State state = kIgnored;
  classify_pixels(source, pixel[0] * source.image.extent[1] + pixel[1], pixel[2], pixel[2] + 1,
                  &state);
  return state;
}

// The states of up to `kWordBits` pixels, one bit each.
struct RowBits {
  Word known = 0;
  Word pending = 0;
};

RowBits classify_to_bits(const Source& source, Index row, Index begin, Index end);

}  // namespace ftcv
