#include "find/text_box.hpp"

#include "find/logits.hpp"

namespace ftcv::find {
namespace {

constexpr Index kBinsPerAxis = 12;
constexpr std::size_t kMaxColors = 5;
constexpr float kMinContrast = 0.06F;
constexpr Index kMaxSamples = 20000;

struct ColorSample {
  Color color;
  float weight;
};

// Returns how far a pixel's color differs, in the same direction, from the pixels on both sides.
float compute_ridge_contrast(const TextBox& box, Index x, Index y) {
  const Plane<Color>& colors = box.colors;
  const Color center = colors.row(y)[x];
  float peak = 0;
  for (Index radius = 2; radius <= box.max_stroke_width; radius *= 2) {
    for (const auto& [dx, dy] : {Pixel{radius, 0}, {0, radius}}) {
      if (!colors.contains(x - dx, y - dy) || !colors.contains(x + dx, y + dy)) continue;
      const Color first = center - colors.row(y - dy)[x - dx];
      const Color second = center - colors.row(y + dy)[x + dx];
      peak = std::max(peak, std::min({first.dot(second), first.dot(first), second.dot(second)}));
    }
  }
  return std::sqrt(peak);
}

std::vector<ColorSample> collect_color_samples(Context& context, const TextBox& box) {
  const Index stride = box.labels.count(kInside) / kMaxSamples + 1;
  std::vector<ColorSample> samples;
  for (Index y = 0; y < box.labels.height; ++y) {
    context.checkpoint_at(y);
    for (Index x = y % stride; x < box.labels.width; x += stride) {
      if (box.labels.row(y)[x] != kInside) continue;
      const float contrast = compute_ridge_contrast(box, x, y);
      if (contrast > kMinContrast) samples.push_back({box.colors.row(y)[x], contrast * contrast});
    }
  }
  return samples;
}

Index compute_color_bin(Color color) {
  const auto quantize = [](float value) {
    return std::clamp<Index>(static_cast<Index>(value * kBinsPerAxis), 0, kBinsPerAxis - 1);
  };
  return (quantize(color.luma) * kBinsPerAxis + quantize(color.u + 0.54F)) * kBinsPerAxis +
         quantize(color.v + 0.54F);
}

// Returns the mean of the samples within `radius` of `center`, with an Epanechnikov kernel.
Color step_mean_shift(const std::vector<ColorSample>& samples, Color center, float radius) {
  Color sum;
  float total_weight = 0;
  for (const ColorSample& sample : samples) {
    const Color delta = sample.color - center;
    const float weight = sample.weight * std::max(radius * radius - delta.dot(delta), 0.0F);
    sum = sum + sample.color * weight;
    total_weight += weight;
  }
  return total_weight > 0 ? sum * (1 / total_weight) : center;
}

}  // namespace

TextBox::TextBox(const NormalizedImage& image, const ConstView& planes, Index stroke_width_limit)
    : colors(image.width(), image.height()),
      labels(image.width(), image.height()),
      logits(image.width(), image.height()),
      max_stroke_width(stroke_width_limit) {
  for (Index y = 0; y < image.height(); ++y) {
    for (Index x = 0; x < image.width(); ++x) {
      labels.row(y)[x] = planes.row(y)[x * planes.strides[2]];
      logits.row(y)[x] =
          static_cast<float>(planes.row(y, 1)[x * planes.strides[2]] - kZeroLogit) / kLogitScale;
      colors.row(y)[x].luma = image.row(y)[x];
      if (image.channels() == 1) continue;
      colors.row(y)[x].u = image.row(y, 1)[x] * Color::kChromaWeight;
      colors.row(y)[x].v = image.row(y, 2)[x] * Color::kChromaWeight;
    }
  }
}

std::vector<Color> find_stroke_colors(Context& context, const TextBox& box) {
  std::vector<ColorSample> samples = collect_color_samples(context, box);
  std::vector<Color> colors;
  float min_weight = 0;
  while (colors.size() < kMaxColors) {
    std::vector<ColorSample> bins(kBinsPerAxis * kBinsPerAxis * kBinsPerAxis, ColorSample{});
    for (const ColorSample& sample : samples) {
      ColorSample& bin = bins[compute_color_bin(sample.color)];
      bin = {bin.color + sample.color * sample.weight, bin.weight + sample.weight};
    }
    const ColorSample peak = *std::max_element(
        bins.begin(), bins.end(), [](auto& a, auto& b) { return a.weight < b.weight; });
    if (peak.weight <= min_weight) break;
    min_weight = std::max(min_weight, 0.03F * peak.weight);
    Color center = peak.color * (1 / peak.weight);
    for (const float radius : {0.15F, 0.1F, 0.07F})
      center = step_mean_shift(samples, center, radius);
    colors.push_back(center);
    const auto is_near = [&](auto& sample) { return (sample.color - center).length() < 0.2F; };
    samples.erase(std::remove_if(samples.begin(), samples.end(), is_near), samples.end());
  }
  return colors;
}

}  // namespace ftcv::find
