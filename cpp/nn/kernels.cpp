#include "nn/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

using nn::kCellBlock;
using nn::kMaxInputChannels;
using nn::kOutputBlock;
using Shorts = Pack<std::int16_t>;
using Sums = Pack<std::uint32_t>;  // intermediate sums may wrap; the result fits

constexpr Index kIntLanes = kLanes<std::int32_t>;
constexpr Index kShortLanes = kLanes<std::int16_t>;
constexpr Index kTileBatch = 4;  // cells, or 2x2 tiles, whose sums stay in registers

template <class Value>
Value read_as(const void* memory) {
  Value value;
  memcpy(&value, memory, sizeof value);
  return value;
}

template <class Value>
void store_activations(Value value, std::int16_t* destination) {
  const auto shorts = static_cast<Shorts>(value);  // a scalar build has promoted the value to int
  memcpy(destination, &shorts, sizeof shorts);
}

// Computes two packs of outputs for each of kTileBatch input vectors, which are `step` apart.
template <class Step>
inline void multiply_batch(const std::int16_t* weights, const std::int16_t* values, Index channels,
                           Step step, Sums (&result)[kTileBatch][2]) {
  Sums sums[kTileBatch][2]{};
  const std::int16_t* end = values + channels;
  do {
    FTCV_UNROLL
    for (Index pair = 0; pair < 8; pair += 2, weights += 2 * kOutputBlock) {
      const auto low = read_as<Ints>(weights);
      const auto high = read_as<Ints>(weights + 2 * kIntLanes);
      FTCV_UNROLL
      for (Index k = 0; k < kTileBatch; ++k) {
        const Ints inputs = Ints{} + read_as<std::int32_t>(values + k * step + pair);
        sums[k][0] = keep_in_register(sums[k][0] + bit_cast<Sums>(multiply_add_pairs(inputs, low)));
        sums[k][1] =
            keep_in_register(sums[k][1] + bit_cast<Sums>(multiply_add_pairs(inputs, high)));
      }
    }
    values += 8;
  } while (values != end);
  FTCV_UNROLL
  for (Index k = 0; k < 2 * kTileBatch; ++k) result[k / 2][k % 2] = sums[k / 2][k % 2];
}

const std::int16_t* get_weights(const nn::Convolution& layer, Index output, Index elements) {
  const Index in_block = output % kOutputBlock;
  return layer.weights + (output - in_block) * elements * layer.input_channels + 2 * in_block;
}

// The sums have `kExtraBits` more fractional bits than `layer.shift` removes.
template <int kExtraBits>
inline void requantize_and_store(const nn::Convolution& layer, Index output, Sums low, Sums high,
                                 std::int16_t* cell) {
  const auto rescale = [&](Sums sums, Index first) {
    return ((bit_cast<Ints>(sums) >> kExtraBits) + read_as<Ints>(layer.biases + first)) >>
           layer.shift;
  };
  store_as_shorts(rescale(low, output), rescale(high, output + kIntLanes), layer.min_value,
                  nn::kMaxActivation, cell + output);
}

using Tiles = std::int16_t[16][kTileBatch][kMaxInputChannels];

// Computes B' d B for the block of cells at `x`.
inline void transform_inputs(const std::int16_t* const* rows, Index x, Index channels,
                             Tiles& tiles) {
  for (Index tile = 0; tile < kTileBatch; ++tile) {
    for (Index c = 0; c < channels; c += kShortLanes) {
      Shorts partial[4][4];
      FTCV_UNROLL
      for (Index j = 0; j < 4; ++j) {
        const auto d = [&](Index i) {
          return read_as<Shorts>(rows[i] + (x + 2 * tile + j) * channels + c);
        };
        partial[0][j] = static_cast<Shorts>(d(0) - d(2));
        partial[1][j] = static_cast<Shorts>(d(1) + d(2));
        partial[2][j] = static_cast<Shorts>(d(2) - d(1));
        partial[3][j] = static_cast<Shorts>(d(1) - d(3));
      }
      FTCV_UNROLL
      for (Index i = 0; i < 4; ++i) {
        store_activations(partial[i][0] - partial[i][2], tiles[4 * i][tile] + c);
        store_activations(partial[i][1] + partial[i][2], tiles[4 * i + 1][tile] + c);
        store_activations(partial[i][2] - partial[i][1], tiles[4 * i + 2][tile] + c);
        store_activations(partial[i][1] - partial[i][3], tiles[4 * i + 3][tile] + c);
      }
    }
  }
}

using Products = Sums[16][kTileBatch][2];

// Computes A' m A.
inline void transform_outputs(const Products& products, Index tile, Index pack, Sums (&out)[2][2]) {
  Sums partial[2][4];
  FTCV_UNROLL
  for (Index j = 0; j < 4; ++j) {
    const auto m = [&](Index i) { return products[4 * i + j][tile][pack]; };
    partial[0][j] = m(0) + m(1) + m(2);
    partial[1][j] = m(1) - m(2) - m(3);
  }
  FTCV_UNROLL
  for (Index i = 0; i < 2; ++i) {
    out[i][0] = partial[i][0] + partial[i][1] + partial[i][2];
    out[i][1] = partial[i][1] - partial[i][2] - partial[i][3];
  }
}

void convolve_3x3(const nn::Convolution& parameters, const std::int16_t* const* rows, Index width,
                  std::int16_t* upper, std::int16_t* lower) {
  const nn::Convolution layer = parameters;  // a copy, which no store can alias
  alignas(32) Tiles tiles;
  Products products;
  for (Index x = 0; x < width; x += kCellBlock) {
    transform_inputs(rows, x, layer.input_channels, tiles);
    for (Index output = 0; output < layer.output_channels; output += 2 * kIntLanes) {
      const std::int16_t* weights = get_weights(layer, output, 16);
      for (Index k = 0; k < 16; ++k, weights += kOutputBlock * layer.input_channels) {
        multiply_batch(weights, tiles[k][0], layer.input_channels, Constant<kMaxInputChannels>(),
                       products[k]);
      }
      for (Index tile = 0; tile < kTileBatch; ++tile) {
        Sums low[2][2];
        Sums high[2][2];
        transform_outputs(products, tile, 0, low);
        transform_outputs(products, tile, 1, high);
        FTCV_UNROLL
        for (Index k = 0; k < 4; ++k) {
          requantize_and_store<2>(
              layer, output, low[k / 2][k % 2], high[k / 2][k % 2],
              (k < 2 ? upper : lower) + (x + 2 * tile + k % 2) * layer.output_channels);
        }
      }
    }
  }
}

void convolve_1x1(const nn::Convolution& parameters, const std::int16_t* row, Index width,
                  std::int16_t* out) {
  const nn::Convolution layer = parameters;
  for (Index x = 0; x < width; x += kTileBatch) {
    for (Index output = 0; output < layer.output_channels; output += 2 * kIntLanes) {
      Sums sums[kTileBatch][2];
      multiply_batch(get_weights(layer, output, 1), row + x * layer.input_channels,
                     layer.input_channels, layer.input_channels, sums);
      FTCV_UNROLL
      for (Index k = 0; k < kTileBatch; ++k)
        requantize_and_store<0>(layer, output, sums[k][0], sums[k][1],
                                out + (x + k) * layer.output_channels);
    }
  }
}

void max_pool(const std::int16_t* upper, const std::int16_t* lower, Index width, Index channels,
              std::int16_t* out) {
  for (Index x = 0; x < width; ++x) {
    for (Index c = 0; c < channels; c += kShortLanes) {
      const auto column_max = [&](Index cell) {
        const Index k = cell * channels + c;
        return max(read_as<Shorts>(upper + k), read_as<Shorts>(lower + k));
      };
      store_activations(max(column_max(2 * x), column_max(2 * x + 1)), out + x * channels + c);
    }
  }
}

void upsample_add(const std::int16_t* coarse, const std::int16_t* fine, Index width, Index channels,
                  std::int16_t* out) {
  const auto max_activation = static_cast<Shorts>(Shorts{} + nn::kMaxActivation);
  for (Index x = 0; x < width; ++x) {
    for (Index c = 0; c < channels; c += kShortLanes) {
      const auto sum = static_cast<Shorts>(read_as<Shorts>(fine + x * channels + c) +
                                           read_as<Shorts>(coarse + x / 2 * channels + c));
      store_activations(min(sum, max_activation), out + x * channels + c);
    }
  }
}

}  // namespace

FTCV_PROVIDE(nn::Kernels{convolve_3x3, convolve_1x1, max_pool, upsample_add})

}  // namespace ftcv
