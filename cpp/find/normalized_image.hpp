// An image in floating point, normalized so that black is 0 and white is 1.
#pragma once

#include <cmath>

#include "base/buffer.hpp"
#include "parallel/context.hpp"

namespace ftcv::find {

// The sample values that represent black and white.
struct Levels {
  double black;
  double white;
};

// Writes the normalized samples of one channel of row `y` to `output`.
void read_normalized_row(const ConstView& image, Index y, Index channel, const Levels& levels,
                         float* output);

// Channel 0 is luma. A color image also has two chroma channels, which are 0 for gray pixels.
class NormalizedImage {
 public:
  // `image` must have one or three channels.
  NormalizedImage(Context& context, const ConstView& image, const Levels& levels);

  [[nodiscard]] Index width() const { return samples_.width(); }
  [[nodiscard]] Index height() const { return samples_.extent[0]; }
  [[nodiscard]] Index channels() const { return samples_.channels; }
  [[nodiscard]] const float* row(Index y, Index channel = 0) const {
    return samples_.row(y, channel);
  }

 private:
  Field<float> samples_;
};

}  // namespace ftcv::find
