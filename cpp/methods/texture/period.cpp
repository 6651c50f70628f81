#include "methods/texture/period.hpp"

#include <utility>

namespace ftcv::patch_match {
namespace {

constexpr std::int32_t kMaxMultiple = 8;
constexpr Index kMaxRimSamples = 96;
constexpr std::size_t kMaxCandidates = 32;
constexpr float kDistanceTolerance = 1.4F;
// A match is distinctive if its distance is below this fraction of the squared contrast. Any shift
// along a horizon matches a rim of sky and sea, and would copy unrelated objects.
constexpr float kDistinctiveRatio = 0.04F;

// Returns up to kMaxRimSamples evenly spaced nodes on the rim.
std::vector<Index> sample_rim_nodes(const ShiftMap& map) {
  std::vector<Index> nodes;
  for (Index node = 0; node < map.height() * map.width(); ++node) {
    if (map.nodes[node].is_well_constrained() && !map.nodes[node].shift.is_zero())
      nodes.push_back(node);
  }
  const auto count = static_cast<Index>(nodes.size());
  std::vector<Index> samples;
  for (Index i = 0; i < count; i += ceil_div(count, kMaxRimSamples)) samples.push_back(nodes[i]);
  return samples;
}

std::vector<std::pair<Shift, Index>> find_frequent_shifts(const ShiftMap& map,
                                                          const std::vector<Index>& samples) {
  std::vector<std::pair<Shift, Index>> votes;
  for (const Index node : samples) {
    const Shift shift = map.nodes[node].shift;
    const auto entry = std::find_if(votes.begin(), votes.end(),
                                    [&](const auto& vote) { return vote.first == shift; });
    ++(entry == votes.end() ? votes.emplace_back(shift, 0) : *entry).second;
  }
  std::stable_sort(votes.begin(), votes.end(),
                   [](const auto& a, const auto& b) { return a.second > b.second; });
  votes.resize(std::min(votes.size(), kMaxCandidates));
  return votes;
}

}  // namespace

Shift find_valid_multiple(const Scale& scale, Corner corner, Shift shift, std::int32_t sign) {
  Shift fallback;
  for (std::int32_t attempt = 0; attempt < 2 * kMaxMultiple && !shift.is_zero(); ++attempt) {
    const std::int32_t multiplier = (attempt / 2 + 1) * (attempt % 2 == 0 ? 1 : -1);
    const Shift multiple = shift * multiplier;
    if (multiplier * sign < 0 || !scale.is_valid_source(corner + multiple)) continue;
    if (scale.get_missing_count(corner + multiple) == 0) return multiple;
    if (fallback.is_zero()) fallback = multiple;
  }
  return fallback;
}

void apply_dominant_period(const MatchParameters& parameters, ShiftMap& map) {
  const std::vector<Index> samples = sample_rim_nodes(map);
  std::vector<PatchMatcher> matchers;
  std::vector<float> thresholds;  // below which each sample's distance is distinctive
  matchers.reserve(samples.size());
  float min_distance = 0.01F;  // mean over the rim; starts above 0 so an exact period passes
  for (const Index node : samples) {
    const Corner corner = map.corner(node);
    const float contrast = parameters.scale.compute_contrast(corner);
    thresholds.push_back(kDistinctiveRatio * contrast * contrast);
    matchers.emplace_back(parameters, corner).build_query(/*only_known=*/true);
    min_distance += kDistanceTolerance *
                    matchers.back().compute_distance(map.nodes[node].shift).value_or(0) /
                    static_cast<float>(samples.size());
  }
  Shift period;
  for (const auto& [shift, votes] : find_frequent_shifts(map, samples)) {
    float sum = 0;
    std::size_t valid_count = 0;
    std::size_t distinctive_count = 0;
    for (const PatchMatcher& matcher : matchers) {
      const std::optional<float> distance =
          matcher.compute_distance(find_valid_multiple(parameters.scale, matcher.corner, shift, 0));
      sum += distance.value_or(0);
      valid_count += distance ? 1 : 0;
      distinctive_count += distance && *distance < thresholds[&matcher - matchers.data()] ? 1 : 0;
    }
    if (4 * valid_count < 3 * matchers.size() || 3 * distinctive_count < matchers.size()) continue;
    if (sum >= min_distance * static_cast<float>(valid_count)) continue;
    min_distance = sum / static_cast<float>(valid_count);
    period = shift;
  }
  for (Index node = 0; node < map.height() * map.width(); ++node) {
    const Shift shift = find_valid_multiple(parameters.scale, map.corner(node), period, 0);
    if (map.nodes[node].is_active && !shift.is_zero()) map.nodes[node].shift = shift;
  }
}

}  // namespace ftcv::patch_match
