#include "find/normalized_image.hpp"

#include "base/sample_access.hpp"

namespace ftcv::find {
namespace {

// Converts one row in place. The transform is a scaled rotation, so it preserves color distances.
void convert_to_luma_chroma(float* first, float* second, float* third, Index width) {
  for (Index x = 0; x < width; ++x) {
    const float outer_sum = first[x] + third[x];
    const float difference = (first[x] - third[x]) * 0.40824829F;
    first[x] = (outer_sum + second[x]) * (1.0F / 3);
    second[x] = (2 * second[x] - outer_sum) * 0.23570226F;
    third[x] = difference;
  }
}

}  // namespace

void read_normalized_row(const ConstView& image, Index y, Index channel, const Levels& levels,
                         float* output) {
  dispatch_sample_type(image.type, [&](auto type) {
    using Sample = decltype(type);
    using Real = std::conditional_t<sizeof(Sample) <= 2, float, double>;
    // Halving the levels keeps their difference from overflowing.
    const double scale = 0.5 / (levels.white / 2 - levels.black / 2);
    const auto sample_scale = static_cast<Real>(scale);
    const auto black = static_cast<Real>(levels.black * scale);
    const Index width = image.extent[2];
    const Index step = image.strides[2];
    const bool is_swapped = sizeof(Sample) > 1 && image.swapped;
    const std::uint8_t* bytes = image.row(y, channel);
    for (Index x = 0; x < width; ++x) {
      const auto sample = read_sample<Sample>(bytes + x * step, is_swapped);
      output[x] = static_cast<float>(static_cast<Real>(sample) * sample_scale - black);
    }
  });
}

NormalizedImage::NormalizedImage(Context& context, const ConstView& image, const Levels& levels)
    : samples_(image.extent, image.channels) {
  context.parallel_for_each(height(), 4 * channels() * width(), [&](Index y) {
    for (Index c = 0; c < channels(); ++c)
      read_normalized_row(image, y, c, levels, samples_.row(y, c));
    if (channels() > 1)
      convert_to_luma_chroma(samples_.row(y, 0), samples_.row(y, 1), samples_.row(y, 2), width());
  });
}

}  // namespace ftcv::find
