#include "find/text.hpp"

#include <optional>

#include "find/foreground.hpp"

namespace ftcv::find {
namespace {

constexpr Index kThinStrokeWidth = 10;   // in pixels
constexpr float kMinSecondaryLogit = 3;  // for each color after the first

// Returns the fraction of the foreground's pixels that `mask` covers.
float compute_coverage(const BytePlane& mask, const Foreground& foreground) {
  Index count = 0;
  for (Index k = 0; k < mask.size(); ++k)
    count += foreground.strokes[k] != 0 && mask[k] != 0 ? 1 : 0;
  return static_cast<float>(count) / static_cast<float>(foreground.pixel_count);
}

// An outline is darker than its letters. If the letters come first, their rim covers the outline.
void move_letters_before_outline(std::vector<Foreground>& candidates) {
  for (Foreground& candidate : candidates) {
    if (candidate.logit > 2 && candidate.color.luma > candidates[0].color.luma + 0.25F &&
        compute_coverage(dilate(candidate.strokes, 2), candidates[0]) > 0.5F &&
        compute_coverage(dilate(candidates[0].strokes, 2), candidate) > 0.5F) {
      candidate.logit = candidates[0].logit;
      return std::swap(candidates[0], candidate);
    }
  }
}

// Returns the foregrounds whose logit plus `bias` is positive, in descending order of logit.
std::vector<Foreground> find_foregrounds(Context& context, const TextBox& box, float bias) {
  const std::vector<Color> colors = find_stroke_colors(context, box);
  std::vector<std::optional<Foreground>> trials(colors.size());
  context.parallel_for_each(static_cast<Index>(trials.size()), 50 * box.labels.size(),
                            [&](Index k) { trials[k].emplace(box, colors[k]); });
  std::vector<Foreground> candidates;
  for (std::optional<Foreground>& candidate : trials) {
    if (candidate && candidate->pixel_count > 0 && candidate->logit + bias > 0)
      candidates.push_back(std::move(*candidate));
  }
  std::stable_sort(candidates.begin(), candidates.end(),
                   [](auto& a, auto& b) { return a.logit > b.logit; });
  return candidates;
}

}  // namespace

BytePlane segment_text(Context& context, TextBox box, float bias) {
  // A tall box holds large letters, or small ones whose gaps look like wide strokes. Try both.
  const Index max_width = box.max_stroke_width;
  if (max_width > 2 * kThinStrokeWidth) box.max_stroke_width = kThinStrokeWidth;
  std::vector<Foreground> candidates = find_foregrounds(context, box, bias);
  if (std::exchange(box.max_stroke_width, max_width) < max_width) {
    std::vector<Foreground> thick = find_foregrounds(context, box, bias);
    const auto letters = std::find_if(thick.begin(), thick.end(), [&](const Foreground& other) {
      if (candidates.empty()) return true;
      // An outline is thin even around large letters, and is adjacent to them everywhere.
      return other.stroke_width > 0.8F * kThinStrokeWidth &&
             (other.logit > std::max(thick[0].logit, candidates[0].logit) - 3 ||
              (other.pixel_count < 4 * candidates[0].pixel_count &&
               compute_coverage(dilate(other.strokes, kThinStrokeWidth), candidates[0]) > 0.7F));
    });
    if (letters != thick.end())
      candidates.assign(std::move_iterator(letters), std::move_iterator(thick.end()));
  }
  move_letters_before_outline(candidates);
  BytePlane labels(box.labels.width, box.labels.height);
  for (const Foreground& candidate : candidates) {
    const Foreground& best = candidates[0];
    if (candidate.logit < std::min(best.logit, kMinSecondaryLogit)) continue;
    if (compute_coverage(labels, candidate) > 0.9F) continue;
    if (&candidate != &best && candidate.network_logit < std::min(best.network_logit - 1, 1.0F))
      continue;
    if (candidate.stroke_width > 2 * best.stroke_width + 1) continue;  // the gap between two lines
    const BytePlane mask = segment_with_rim(context, box, candidate);
    for (Index k = 0; k < labels.size(); ++k)
      labels[k] = std::max<std::uint8_t>(labels[k], mask[k] + (mask[k] & candidate.strokes[k]));
  }
  return labels;
}

}  // namespace ftcv::find
