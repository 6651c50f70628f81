// The hot loops of an integer convolutional network. This header must not contain inline code.
//
// A 3x3 kernel g gives 2x2 outputs from 4x4 inputs d with 16 products instead of 36, by Winograd's
// minimal filtering (Lavin and Gray, 2016). G is scaled to integers, so the result is exact:
//
//   4 out = A' [(G g G') .* (B' d B)] A
//
//   G = 2  0  0    B' = 1  0 -1  0    A' = 1  1  1  0
//       1  1  1         0  1  1  0         0  1 -1 -1
//       1 -1  1         0 -1  1  0
//       0  0  2         0  1  0 -1
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv::nn {

constexpr Index kOutputBlock = 16;  // the number of output channels is a multiple of this
constexpr Index kCellBlock = 8;     // a row is computed in full blocks, which may overrun it
constexpr Index kMaxInputChannels = 128;
constexpr std::int16_t kMaxActivation = 8191;  // so that B' d B fits in 16 bits

// out = clamp((bias + sum(weight * input)) >> shift, min_value, kMaxActivation).
struct Convolution {
  // The layout is [output block][element of G g G'][input pair][output][input of the pair].
  const std::int16_t* weights;
  const std::int32_t* biases;
  Index kernel_size;
  Index input_channels;  // a multiple of 8
  Index output_channels;
  int shift;
  std::int16_t min_value;
};

// Rows are channels-last: [cell][channel].
struct Kernels {
  // Computes two output rows from four input rows, which each start one cell to the left.
  void (*convolve_3x3)(const Convolution& layer, const std::int16_t* const* rows, Index width,
                       std::int16_t* upper, std::int16_t* lower);
  void (*convolve_1x1)(const Convolution& layer, const std::int16_t* row, Index width,
                       std::int16_t* out);
  // 2x2 max pooling. `width` is the output width.
  void (*max_pool)(const std::int16_t* upper, const std::int16_t* lower, Index width,
                   Index channels, std::int16_t* out);
  // Upsamples `coarse` by 2 (nearest neighbor), adds `fine`, and saturates at kMaxActivation.
  void (*upsample_add)(const std::int16_t* coarse, const std::int16_t* fine, Index width,
                       Index channels, std::int16_t* out);
};

}  // namespace ftcv::nn
