// A U-Net in 16-bit integers, defined by a table of layers. Integer addition is associative, so the
// results are identical on every CPU.
#pragma once

#include <cstdint>
#include <vector>

#include "base/buffer.hpp"
#include "nn/kernels.hpp"

namespace ftcv::nn {

// How a layer resamples the previous layer's output before its convolution.
enum class Resampling : std::uint8_t {
  kNone,
  kMaxPool,      // 2x2 max pooling; the input is saved as a skip connection
  kUpsampleAdd,  // 2x upsampling, plus the most recent skip connection
};

// A convolution with zero padding. Every layer except the last is followed by a ReLU.
struct Layer {
  Resampling resampling;
  Index kernel_size;
  Index input_channels;
  int shift;                          // the right shift of each sum
  std::vector<std::int16_t> weights;  // [output][row][column][input]
  std::vector<std::int32_t> biases;
};

class Network {
 public:
  // Throws std::invalid_argument if the layers are incompatible, or a sum could overflow.
  explicit Network(std::vector<Layer> layers);

  [[nodiscard]] Index layer_count() const { return static_cast<Index>(layers_.size()); }
  [[nodiscard]] Resampling resampling(Index index) const { return layers_[index].resampling; }
  [[nodiscard]] Convolution get_convolution(Index index) const;
  [[nodiscard]] Index input_channels() const { return layers_.front().input_channels; }
  [[nodiscard]] Index output_channels() const {
    return get_convolution(layer_count() - 1).output_channels;
  }

  // The side of a cell at the coarsest level. The input's sides must be multiples of it.
  [[nodiscard]] Index alignment() const { return alignment_; }
  // A tile whose corners are multiples of the alignment has the same outputs as the full image,
  // except within this many cells of its cut edges.
  [[nodiscard]] Index halo() const { return halo_; }

 private:
  std::vector<Layer> layers_;
  std::vector<Buffer<std::int16_t>> weights_;  // aligned, in the layout of Convolution
  Index alignment_ = 1;
  Index halo_ = 0;
};

}  // namespace ftcv::nn
