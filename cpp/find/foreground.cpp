#include "find/foreground.hpp"

#include "find/statistics.hpp"

namespace ftcv::find {
namespace {

constexpr float kMinBackgroundContrast = 0.08F;
constexpr float kOpaque = 0.8F;

// The joint histogram of opacity and color distance. Bin 0 holds the low-contrast pixels.
constexpr int kOpacityBins = 10;
constexpr int kDistanceBins = 9;
constexpr int kHistogramSize = kOpacityBins * kDistanceBins;

using StrokeHistogram = std::array<float, kHistogramSize>;

float get_bin_opacity(int bin) { return (static_cast<float>(bin) + 0.5F) / kOpacityBins; }

StrokeHistogram compute_histogram(const TextBox& box, const BytePlane& bins, std::uint8_t label) {
  std::array<Index, kHistogramSize> counts{};
  for (Index k = 0; k < bins.size(); ++k) counts[bins[k]] += box.labels[k] == label ? 1 : 0;
  const auto total = static_cast<float>(std::accumulate(counts.begin(), counts.end(), Index{1}));
  StrokeHistogram fractions{};
  for (int bin = 0; bin < kHistogramSize; ++bin)
    fractions[bin] = static_cast<float>(counts[bin]) / total;
  return fractions;
}

// Returns the upper quartile of the opacities that are more frequent inside the box than around it.
float estimate_full_opacity(const StrokeHistogram& inside, const StrokeHistogram& around) {
  constexpr int kMinOpacityBin = 3;
  std::array<float, kOpacityBins> excess{};
  for (int bin = kMinOpacityBin * kDistanceBins; bin < kHistogramSize; ++bin)
    excess[bin / kDistanceBins] += std::max(inside[bin] - 2 * around[bin], 0.0F);
  int bin = kOpacityBins - 1;
  for (float remaining = 0.25F * kOpacityBins * compute_mean(excess);
       bin > kMinOpacityBin && remaining > excess[bin];)
    remaining -= excess[bin--];
  return get_bin_opacity(bin);
}

// Segments the thin shapes of one color in a text box.
class Strokes {
 public:
  Strokes(const TextBox& box, Color color);

  [[nodiscard]] float opacity(Index k) const {
    return 1 - distance[k] / (background_distance[k] + 1e-6F);
  }
  // Clears the connected components whose color distance is well above the typical one.
  void remove_outliers();

  Plane<float> distance;             // of each pixel's color from `color`
  Plane<float> background_distance;  // that of the local background, by a closing
  BytePlane mask;
  float full_opacity = 1;     // at the center of a stroke
  float opaque_fraction = 0;  // the fraction of the box that is nearly that opaque
};

Strokes::Strokes(const TextBox& box, Color color)
    : distance(box.labels.width, box.labels.height), mask(box.labels.width, box.labels.height) {
  for (Index k = 0; k < distance.size(); ++k) distance[k] = (box.colors[k] - color).length();
  background_distance = apply_closing(distance, box.max_stroke_width / 2 + 1);
  BytePlane bins(mask.width, mask.height);
  for (Index k = 0; k < bins.size(); ++k) {
    const int opacity_bin = std::min(static_cast<int>(opacity(k) * kOpacityBins), kOpacityBins - 1);
    const int distance_bin =
        std::min(static_cast<int>(std::sqrt(distance[k]) * 10), kDistanceBins - 1);
    if (background_distance[k] > kMinBackgroundContrast)
      bins[k] = static_cast<std::uint8_t>(opacity_bin * kDistanceBins + distance_bin);
  }
  const StrokeHistogram inside = compute_histogram(box, bins, kInside);
  const StrokeHistogram around = compute_histogram(box, bins, kAround);
  full_opacity = estimate_full_opacity(inside, around);
  std::array<bool, kHistogramSize> is_seed_bin{};
  for (int bin = 0; bin < kHistogramSize; ++bin) {
    const float bin_opacity = get_bin_opacity(bin / kDistanceBins);
    const bool is_exact = bin_opacity > 0.7F && bin % kDistanceBins < 2;
    const bool is_near =
        bin_opacity > 0.68F * full_opacity && (full_opacity < kOpaque || bin % kDistanceBins < 4);
    is_seed_bin[bin] = is_exact || (is_near && inside[bin] > 10 * around[bin]);
    if (bin_opacity > 0.7F * full_opacity) opaque_fraction += inside[bin];
  }
  for (Index k = 0; k < mask.size(); ++k)
    mask[k] = is_seed_bin[bins[k]] && box.labels[k] == kInside ? 1 : 0;
  mask = dilate(std::move(mask), 1);
  for (Index k = 0; k < mask.size(); ++k) {
    if (mask[k] != 0 &&
        (box.labels[k] != kInside || bins[k] == 0 || opacity(k) <= 0.6F * full_opacity))
      mask[k] = 0;
  }
}

void Strokes::remove_outliers() {
  if (full_opacity < kOpaque) return;  // translucent text takes its color from the background
  struct Component {
    std::vector<Index> pixels;
    WeightedMean distance;  // the minimum in each 4-neighborhood, to ignore soft edges
  };
  std::vector<Component> components;
  std::vector<float> distances;
  for (Index start = 0; start < mask.size(); ++start) {
    if (mask[start] == 0) continue;
    Component& component = components.emplace_back();
    flood_fill(mask.position(start), [&](Index x, Index y) {
      if (!mask.contains(x, y) || std::exchange(mask.row(y)[x], 0) == 0) return false;
      float minimum = distance.row(y)[x];
      for (const auto& [dx, dy] : kFourNeighbors) {
        if (mask.contains(x + dx, y + dy))
          minimum = std::min(minimum, distance.row(y + dy)[x + dx]);
      }
      component.pixels.push_back(y * mask.width + x);
      component.distance.add(minimum, 1);
      return true;
    });
    distances.insert(distances.end(), component.pixels.size(), component.distance.mean());
  }
  const float limit = distances.empty() ? 0 : 1.5F * compute_quantile(distances, 0.4F) + 0.08F;
  for (const Component& component : components) {
    for (const Index k : component.pixels) mask[k] = component.distance.mean() <= limit ? 1 : 0;
  }
}

constexpr float kMinForegroundLogit = -5;

struct StrokeFeatures {
  WeightedMean coverage;          // the fraction of the box that the strokes cover
  WeightedMean border_coverage;   // the same for the box's border
  WeightedMean background_match;  // the fraction of the background with the strokes' color
  WeightedMean contrast;
  WeightedMean opacity;
  WeightedMean sharpness;
  WeightedMean network_logit;               // on the strokes
  std::array<float, 2> edge_lengths{1, 1};  // between horizontal and between vertical neighbors

  StrokeFeatures(const TextBox& box, const Strokes& strokes) {
    const BytePlane& labels = box.labels;
    const std::array<Index, 4> offsets{-1, 1, -labels.width, labels.width};
    for (Index y = 1; y + 1 < labels.height; ++y) {
      for (Index k = y * labels.width + 1; k < (y + 1) * labels.width - 1; ++k) {
        if (labels[k] == kAround) background_match.add(strokes.distance[k] < 0.08F ? 1 : 0, 1);
        if (labels[k] != kInside) continue;
        coverage.add(strokes.mask[k], 1);
        if (std::any_of(offsets.begin(), offsets.end(),
                        [&](Index offset) { return labels[k + offset] == kAround; }))
          border_coverage.add(strokes.mask[k], 1);
        if (strokes.mask[k] == 0) continue;
        network_logit.add(std::max(box.logits[k], -4.0F), 1);
        contrast.add(strokes.background_distance[k], 1);
        opacity.add(strokes.opacity(k), 1);
        for (int side = 0; side < 4; ++side) {
          if (strokes.mask[k + offsets[side]] != 0) continue;
          ++edge_lengths[side / 2];
          const float step = std::abs(strokes.distance[k + offsets[side]] - strokes.distance[k]);
          sharpness.add(step / strokes.background_distance[k], 1);
        }
      }
    }
  }

  // Text is sharp, has edges in both directions, stays inside its box, and has a pure color that is
  // rare in the background. The weights come from a logistic regression on generated captions.
  [[nodiscard]] float compute_logit(Color color, float opaque_fraction) const {
    const float amount = 2.28F * std::log(coverage.mean() + 0.002F) -
                         1.14F * std::log(opaque_fraction + 0.003F) +
                         1.05F * std::log(std::min(edge_lengths[0] + edge_lengths[1], 1000.0F));
    const float rarity =
        (2.17F - 4.78F * opacity.mean()) * std::log(background_match.mean() + 0.01F) -
        12.76F * opacity.mean();
    const float color_purity = std::max(std::abs(color.luma - 0.5F), 1.6F * color.chroma());
    const float spill =
        std::log((border_coverage.mean() + 0.002F) / (coverage.mean() + 0.002F) + 0.05F);
    const float balance = -std::abs(std::log(edge_lengths[0] / edge_lengths[1]));
    return -6.45F + amount + rarity + 0.52F * std::log(contrast.mean() + 0.03F) +
           8.3F * sharpness.mean() + 3.79F * color_purity - 1.74F * spill + 0.75F * balance;
  }
};

}  // namespace

Foreground::Foreground(const TextBox& box, Color stroke_color) : color(stroke_color) {
  Strokes segmentation(box, color);
  const StrokeFeatures features(box, segmentation);
  logit = features.compute_logit(color, segmentation.opaque_fraction);
  network_logit = features.network_logit.mean();
  if (logit < kMinForegroundLogit) return;
  segmentation.remove_outliers();
  strokes = std::move(segmentation.mask);
  pixel_count = strokes.count(1);
  const auto& [x_edges, y_edges] = features.edge_lengths;
  stroke_width = 2.5F * features.coverage.sum / (x_edges + y_edges);
}

}  // namespace ftcv::find
