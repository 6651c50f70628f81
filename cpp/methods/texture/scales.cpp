#include "methods/texture/scales.hpp"

#include <cmath>
#include <vector>

#include "features/depth.hpp"
#include "methods/pyramid/pyramid.hpp"

namespace ftcv::patch_match {
namespace {

constexpr Index kColorByteCount = 3;
constexpr Index kMinScaleSide = 3 * kPatchSide;
constexpr int kMaxCoarsestDepth = 12;
constexpr float kRoughnessGain = 7;
constexpr float kRoughnessKnee = 30;  // saturates roughness, so that edges do not dominate textures

// More than three channels are averaged into three bytes. A single channel is repeated with offsets
// of a third of a quantization step, which triples the precision.
template <class Real>
void quantize_colors(const Canvas<Real>& canvas, const Scale& scale) {
  const Index channels = canvas.values.channels;
  const Real span = canvas.get_value_span();
  const Index width = scale.width();
  canvas.context.parallel_for(scale.height(), 3 * width, [&](Index begin, Index end) {
    std::vector<Real> sums(width);
    for (Index y = begin; y < end; ++y) {
      std::uint32_t* pixels = scale.pixels.row(y);
      std::fill_n(pixels, width, 0);
      std::copy_n(canvas.states.row(y), width, scale.states.row(y));
      for (Index byte = 0; byte < kColorByteCount; ++byte) {
        const Index first = byte * channels / kColorByteCount;
        const Index last = std::max((byte + 1) * channels / kColorByteCount, first + 1);
        std::fill(sums.begin(), sums.end(), static_cast<Real>(2 * byte + 1) / 6);
        for (Index c = first; c < last; ++c) {
          const Real* values = canvas.values.row(y, c);
          const Real low = canvas.range.lowest[c] * canvas.scale;
          const Real gain = 254 / static_cast<Real>(last - first);
          for (Index x = 0; x < width; ++x) sums[x] += (values[x] - low) / span * gain;
        }
        for (Index x = 0; x < width; ++x) pixels[x] |= pack_byte(sums[x], byte);
      }
    }
  });
}

// A coarse pixel is known if at least three of its four fine pixels are. `variance` receives its
// squared roughness.
void downsample_row(const Scale& fine, const Field<float>* fine_variance, const Scale& coarse,
                    Index y, float* variance) {
  const std::array rows{2 * y, std::min(2 * y + 1, fine.height() - 1)};
  for (Index x = 0; x < coarse.width(); ++x) {
    const std::array columns{2 * x, std::min(2 * x + 1, fine.width() - 1)};
    std::array<std::uint32_t, 4> pixels{};
    std::array<State, 4> states{};
    int known_count = 0;
    for (Index k = 0; k < 4; ++k) {
      pixels[k] = fine.pixels.row(rows[k / 2])[columns[k % 2]];
      states[k] = fine.states.row(rows[k / 2])[columns[k % 2]];
      known_count += states[k] == kKnown ? 1 : 0;
    }
    std::uint32_t even_bytes = 0x20002;
    std::uint32_t odd_bytes = 0x200;
    int sum = 0;
    int squares = 0;
    float inherited_variance = 0;
    for (Index k = 0; k < 4; ++k) {
      const Index source = known_count == 3 && states[k] != kKnown ? k ^ 1 : k;
      even_bytes += pixels[source] & 0xFF00FFU;
      odd_bytes += pixels[source] & 0xFF00U;
      const int brightness = get_brightness(pixels[source]);
      sum += brightness;
      squares += brightness * brightness;
      if (fine_variance != nullptr)
        inherited_variance += fine_variance->row(rows[source / 2])[columns[source % 2]];
    }
    coarse.pixels.row(y)[x] = (even_bytes >> 2U & 0xFF00FFU) | (odd_bytes >> 2U & 0xFF00U);
    coarse.states.row(y)[x] = known_count >= 3 ? kKnown : kPending;
    variance[x] = inherited_variance / 4 + static_cast<float>(4 * squares - sum * sum) / (16 * 9);
  }
}

// Stores sqrt(`variance`), averaged over 3x3 known pixels and interpolated into the holes.
void add_roughness(Context& context, const Scale& scale, const Field<float>& variance) {
  const Field<float> roughness(variance.extent, 1);
  const Index width = scale.width();
  context.parallel_for(scale.height(), 8 * width, [&](Index begin, Index end) {
    std::vector<float> sums(width + 2);
    std::vector<float> counts(width + 2);
    for (Index y = begin; y < end; ++y) {
      std::fill(sums.begin(), sums.end(), 0.0F);
      std::fill(counts.begin(), counts.end(), 1e-9F);
      for (Index row = std::max<Index>(y - 1, 0); row < std::min(y + 2, scale.height()); ++row) {
        const State* states = scale.states.row(row);
        const float* squares = variance.row(row);
        for (Index x = 0; x < width; ++x) {
          const auto weight = static_cast<float>(states[x] & kKnown);
          sums[x + 1] += weight * std::sqrt(squares[x]);
          counts[x + 1] += weight;
        }
      }
      float* values = roughness.row(y);
      for (Index x = 0; x < width; ++x)
        values[x] =
            (sums[x] + sums[x + 1] + sums[x + 2]) / (counts[x] + counts[x + 1] + counts[x + 2]);
    }
  });
  fill_pyramid<float>({context, roughness, {&scale.states}, {}, scale.roi}, 0, 0);
  context.parallel_for_each(scale.height(), width, [&](Index y) {
    std::uint32_t* pixels = scale.pixels.row(y);
    const float* values = roughness.row(y);
    for (Index x = 0; x < width; ++x) {
      const float value = std::max(values[x], 0.0F);
      pixels[x] |= pack_byte(kRoughnessGain * value * kRoughnessKnee / (kRoughnessKnee + value),
                             kRoughnessByte);
    }
  });
}

Scale allocate_scale(Context& context, Index height, Index width, Index reduction, const Box& roi) {
  const Extent extent{height, 1, width};
  const Box scaled_roi{{roi.begin[0] / reduction, 0, roi.begin[2] / reduction},
                       {ceil_div(roi.end[0], reduction), 1, ceil_div(roi.end[2], reduction)}};
  return {reduction, scaled_roi, {extent, 1, [&] { context.checkpoint(); }}, {extent, 1}, {}};
}

bool has_deep_hole(Context& context, const Scale& scale) {
  const DistanceTransform depths(context, scale.states, kMaxCoarsestDepth + 1);
  return depths.find_max_depth(scale.roi, scale.states) > kMaxCoarsestDepth;
}

}  // namespace

float Scale::compute_contrast(Corner corner) const {
  float sum = 0;
  float squares = 0;
  float count = 1e-6F;
  for (Index y = corner.y; y < corner.y + kPatchSide; ++y) {
    for (Index x = corner.x; x < corner.x + kPatchSide; ++x) {
      if (states.row(y)[x] != kKnown) continue;
      const auto brightness = static_cast<float>(get_brightness(pixels.row(y)[x]));
      sum += brightness;
      squares += brightness * brightness;
      ++count;
    }
  }
  return std::sqrt(std::max(squares - sum * sum / count, 0.0F) / (kPatchSide * kPatchSide));
}

template <class Real>
std::deque<Scale> build_scales(const Canvas<Real>& canvas, const Box& roi) {
  Context& context = canvas.context;
  std::deque<Scale> scales;
  scales.push_back(allocate_scale(context, canvas.extent()[0], canvas.extent()[2], 1, roi));
  if (std::min(scales[0].height(), scales[0].width()) < kPatchSide) return scales;
  quantize_colors(canvas, scales[0]);
  find_sources(context, scales[0]);
  Field<float> variance;
  while (scales.back().has_sources &&
         std::min(scales.back().height(), scales.back().width()) >= 2 * kMinScaleSide) {
    const Scale& fine = scales.back();
    Scale coarse = allocate_scale(context, ceil_div(fine.height(), 2), ceil_div(fine.width(), 2),
                                  2 * fine.reduction, roi);
    Field<float> coarse_variance(coarse.states.extent, 1);
    const Field<float>* fine_variance = fine.reduction > 1 ? &variance : nullptr;
    context.parallel_for_each(coarse.height(), 20 * coarse.width(), [&](Index y) {
      downsample_row(fine, fine_variance, coarse, y, coarse_variance.row(y));
    });
    variance = std::move(coarse_variance);
    add_roughness(context, coarse, variance);
    find_sources(context, coarse);
    if (!coarse.has_sources) break;
    scales.push_back(std::move(coarse));
    if (!has_deep_hole(context, scales.back())) break;
  }
  return scales;
}

template std::deque<Scale> build_scales(const Canvas<float>&, const Box&);
template std::deque<Scale> build_scales(const Canvas<double>&, const Box&);

}  // namespace ftcv::patch_match
