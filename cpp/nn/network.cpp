#include "nn/network.hpp"

#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <string>

namespace ftcv::nn {
namespace {

Index count_outputs(const Layer& layer) { return static_cast<Index>(layer.biases.size()); }
Index count_taps(const Layer& layer) {
  return layer.kernel_size * layer.kernel_size * layer.input_channels;
}

// Throws std::invalid_argument unless `is_valid`.
void validate(bool is_valid, Index layer_index, const char* requirement, std::int64_t actual) {
  if (is_valid) return;
  throw std::invalid_argument("layer " + std::to_string(layer_index) + ": " + requirement +
                              ", got " + std::to_string(actual));
}

void validate_layer(const Layer& layer, Index index) {
  const Index inputs = layer.input_channels;
  const Index outputs = count_outputs(layer);
  const Index taps = count_taps(layer);
  const auto weight_count = static_cast<Index>(layer.weights.size());
  validate(layer.kernel_size == 1 || layer.kernel_size == 3, index, "kernel_size must be 1 or 3",
           layer.kernel_size);
  validate(inputs > 0 && inputs % 8 == 0 && inputs <= kMaxInputChannels, index,
           "input_channels must be a multiple of 8 and at most 128", inputs);
  validate(outputs > 0 && outputs % kOutputBlock == 0, index,
           "output_channels must be a multiple of 16", outputs);
  validate(layer.shift >= 0 && layer.shift < 31, index, "shift must be from 0 to 30", layer.shift);
  validate(weight_count == outputs * taps, index,
           "the weight count must be output_channels * kernel_size^2 * input_channels",
           weight_count);
  for (Index output = 0; output < outputs; ++output) {
    std::int64_t max_sum = std::abs(std::int64_t{layer.biases[output]});
    for (Index tap = 0; tap < taps; ++tap)
      max_sum += std::int64_t{kMaxActivation} * std::abs(layer.weights[output * taps + tap]);
    validate(4 * max_sum <= std::numeric_limits<std::int32_t>::max(), index,
             "the largest sum must be below 2^29 to avoid overflow", max_sum);
  }
}

// Returns one element of G g G', as defined in kernels.hpp. The taps of `g` are `step` apart.
int transform_weight(const std::int16_t* g, Index step, Index element) {
  constexpr int kG[4][3] = {{2, 0, 0}, {1, 1, 1}, {1, -1, 1}, {0, 0, 2}};
  int sum = 0;
  for (Index tap = 0; tap < 9; ++tap)
    sum += kG[element / 4][tap / 3] * g[tap * step] * kG[element % 4][tap % 3];
  return sum;
}

// Returns the weights in the layout of Convolution::weights.
Buffer<std::int16_t> pack_weights(const Layer& layer, Index index) {
  const Index inputs = layer.input_channels;
  const bool is_3x3 = layer.kernel_size == 3;
  const Index count = (is_3x3 ? 16 : 1) * inputs;  // for each output
  Buffer<std::int16_t> packed(count_outputs(layer) * count);
  for (Index output = 0; output < count_outputs(layer); ++output) {
    const Index start = output / kOutputBlock * kOutputBlock * count + 2 * (output % kOutputBlock);
    for (Index k = 0; k < count; ++k) {
      const std::int16_t* g = &layer.weights[output * count_taps(layer) + k % inputs];
      const int weight = is_3x3 ? transform_weight(g, inputs, k / inputs) : *g;
      validate(!is_3x3 || std::abs(weight) <= std::numeric_limits<std::int16_t>::max(), index,
               "a transformed weight must fit in 16 bits", weight);
      packed[start + k / 2 * 2 * kOutputBlock + k % 2] = static_cast<std::int16_t>(weight);
    }
  }
  return packed;
}

}  // namespace

Network::Network(std::vector<Layer> layers) : layers_(std::move(layers)) {
  if (layers_.empty() || resampling(0) != Resampling::kNone)
    throw std::invalid_argument("layers must start with a layer without resampling");
  std::vector<Index> skip_channels;
  Index channels = input_channels();
  for (Index index = 0; index < layer_count(); ++index) {
    const Layer& layer = layers_[index];
    validate_layer(layer, index);
    validate(layer.input_channels == channels, index,
             "input_channels must equal the previous layer's output_channels",
             layer.input_channels);
    if (layer.resampling == Resampling::kMaxPool) skip_channels.push_back(channels);
    if (layer.resampling == Resampling::kUpsampleAdd) {
      const Index skipped = skip_channels.empty() ? 0 : skip_channels.back();
      validate(skipped == channels, index,
               "the skip connection's channels must equal input_channels", skipped);
      skip_channels.pop_back();
    }
    alignment_ = std::max(alignment_, Index{1} << skip_channels.size());
    channels = count_outputs(layer);
    weights_.push_back(pack_weights(layer, index));
  }
  validate(skip_channels.empty(), layer_count() - 1, "the output's downsampling factor must be 1",
           Index{1} << skip_channels.size());
  for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
    halo_ += layer->kernel_size / 2;
    if (layer->resampling == Resampling::kUpsampleAdd) halo_ = ceil_div(halo_, 2);
    if (layer->resampling == Resampling::kMaxPool) halo_ *= 2;
  }
}

Convolution Network::get_convolution(Index index) const {
  const Layer& layer = layers_[index];
  const std::int16_t min_value = index + 1 < layer_count() ? 0 : -kMaxActivation;
  return {weights_[index].data(), layer.biases.data(), layer.kernel_size, layer.input_channels,
          count_outputs(layer),   layer.shift,         min_value};
}

}  // namespace ftcv::nn
