#include "methods/texture/search.hpp"

#include <queue>
#include <tuple>
#include <utility>

#include "methods/texture/patch_matcher.hpp"
#include "methods/texture/period.hpp"

namespace ftcv::patch_match {
namespace {

// The weights of a patch's target. Up to three neighbors cover a pixel, and their weights plus the
// smooth fill's must stay below 256. A neighbor that has not been visited on this scale has a small
// weight, so that information propagates inward from the rim.
constexpr int kKnownWeight = 120;
constexpr int kVisitedWeight = 32;
constexpr int kUnvisitedWeight = 6;
constexpr int kSmoothWeight = 22;  // at the rim; half as much at a depth of 4 pixels
constexpr int kMinSmoothWeight = 2;
constexpr int kMinCoarsestWeight = 6;  // with less, water is copied into a jetty

// Cost factors for a shift that no neighbor has, since it creates a seam.
constexpr float kSeamPenalty = 1.35F;
constexpr float kFinestSeamPenalty = 1.6F;
constexpr float kRefinementPenalty = 1.1F;  // for a change of one pixel
constexpr float kLengthPenalty = 0.025F;    // per pixel of the coarsest scale

// Search radii, in pixels of the current scale.
constexpr Index kWideRadius = 48;
constexpr Index kNarrowRadius = 20;     // for thin holes, which have many patches
constexpr Index kRimSearchRadius = 16;  // finds periods too short for the coarser scales
constexpr Index kMaxRandomRadius = 32;
constexpr Index kRimInterval = 8;                // in rim patches
constexpr float kVisibleDistance = 4 * 16 * 16;  // a difference of 16 levels in each byte

MatchParameters make_match_parameters(Context& context, const Scale& scale, Index max_reduction,
                                      std::uint64_t seed) {
  const bool is_coarsest = scale.reduction == max_reduction;
  MatchParameters parameters{
      scale,
      DistanceTransform(context, scale.states, kMaxWeightDepth),
      {kKnownWeight},
      kLengthPenalty * static_cast<float>(scale.reduction) / static_cast<float>(max_reduction),
      is_coarsest && seed != 0 ? mix_bits(seed) : 0};
  for (int depth = 1; depth <= kMaxWeightDepth; ++depth) {
    const int weight = 4 * kSmoothWeight / (4 + depth * static_cast<int>(scale.reduction));
    parameters.data_weights[depth] =
        std::max(weight, is_coarsest ? kMinCoarsestWeight : kMinSmoothWeight);
  }
  return parameters;
}

class ScaleSearch {
 public:
  ScaleSearch(Context& context, const Scale& scale, Index max_reduction, std::uint64_t seed)
      : map(scale.states, scale.roi),
        parameters(make_match_parameters(context, scale, max_reduction, seed)),
        context_(context),
        scale_(scale),
        order_(map.order_from_rim()),
        is_visited_(map.nodes.size()),
        is_coarsest_(scale.reduction == max_reduction),
        random_state_(mix_bits(seed) + scale.reduction) {}

  // The first pass on the coarsest scale, in order of confidence times contrast. Strong edges cross
  // the hole first, so a horizon is completed before the sky and the sea can meet elsewhere.
  void initialize_by_priority() {
    constexpr float kBaseContrast = 3;  // makes a constant area fill from the rim inward too
    constexpr float kDecay = 0.9F;
    std::priority_queue<std::tuple<float, Index, float>> queue;  // priority, node, confidence
    for (const Index node : std::exchange(order_, {})) {
      const float known =
          static_cast<float>(map.nodes[node].known_count) / (kPatchSide * kPatchSide);
      queue.emplace(known * (kBaseContrast + scale_.compute_contrast(map.corner(node))), node,
                    known);
    }
    while (!queue.empty()) {
      const Index node = std::get<1>(queue.top());
      const float confidence = kDecay * std::min(std::get<2>(queue.top()), 0.5F);
      queue.pop();
      if (is_visited_[node]) continue;
      update_node(node, get_radius());
      order_.push_back(node);
      const Corner corner = map.corner(node);
      const float contrast =
          kBaseContrast + scale_.compute_contrast(corner + map.nodes[node].shift);
      map.for_each_neighbor(node, [&](Index neighbor) {
        if (map.corner(neighbor).y == corner.y || map.corner(neighbor).x == corner.x)
          queue.emplace(confidence * contrast, neighbor, confidence);
      });
    }
  }

  // The first pass on a finer scale: starts from the nearest coarser shift that is valid here.
  void initialize_from_coarser(const ShiftMap& coarser) {
    for (const Index node : order_) {
      const Corner corner = map.corner(node);
      Shift& node_shift = map.nodes[node].shift;
      const auto try_inherit = [&](Index neighbor) {
        const Shift shift = coarser.nodes[neighbor].shift * 2;
        if (node_shift.is_zero() && scale_.is_valid_source(corner + shift)) node_shift = shift;
      };
      const Index nearest = coarser.find_nearest_node((corner.y + kPatchSide / 2) / 2,
                                                      (corner.x + kPatchSide / 2) / 2);
      try_inherit(nearest);
      if (node_shift.is_zero()) coarser.for_each_neighbor(nearest, try_inherit);
    }
    Index count = 0;
    for (const Index node : order_) {
      const bool is_due = map.nodes[node].is_well_constrained() && count++ % kRimInterval == 0;
      update_node(node, is_due ? kRimSearchRadius : 0);
    }
  }

  void run_pass(bool is_exhaustive) {
    max_distance = 0;
    for (const Index node : order_) update_node(node, is_exhaustive ? get_radius() : 0);
  }

  ShiftMap map;
  MatchParameters parameters;
  float max_distance = 0;  // in the last pass

 private:
  [[nodiscard]] Index get_radius() const {
    return scale_.reduction > 2 ? kWideRadius : kNarrowRadius;
  }

  Shift draw_random_shift(Index radius) {
    const std::uint64_t bits = mix_bits(random_state_ += 0x9E3779B97F4A7C15U);
    const auto scale_to_radius = [&](std::uint64_t random_bits) {
      const std::uint64_t scaled = (random_bits & 0xFFFFFFFFU) * (2 * radius + 1) >> 32U;
      return static_cast<std::int32_t>(static_cast<Index>(scaled) - radius);
    };
    return {scale_to_radius(bits), scale_to_radius(bits >> 32U)};
  }

  void update_node(Index node, Index search_radius) {
    context_.checkpoint_at(update_count_++);
    is_visited_[node] = true;
    ShiftMap::Node& current = map.nodes[node];
    std::array<Shift, 9> candidates{current.shift};
    Shift* last = candidates.data() + 1;
    // Propagation: the candidates are the distinct shifts of the neighbors.
    map.for_each_neighbor(node, [&](Index neighbor) {
      const Shift shift = map.nodes[neighbor].shift;
      if (std::find(candidates.data(), last, shift) == last) *last++ = shift;
    });
    if (last == candidates.data() + 1 && current.known_count == 0 && !current.shift.is_zero())
      return;  // no seam

    PatchMatcher matcher(parameters, map.corner(node));
    map.for_each_neighbor(node, [&](Index neighbor) {
      if (const Shift shift = map.nodes[neighbor].shift; !shift.is_zero())
        matcher.add_neighbor(map.corner(neighbor), shift,
                             is_visited_[neighbor] ? kVisitedWeight : kUnvisitedWeight);
    });
    matcher.build_query(/*only_known=*/false);
    std::for_each(candidates.data(), last, [&](Shift shift) {
      if (matcher.try_shift(shift, 1)) return;
      for (const std::int32_t sign : {1, -1})
        matcher.try_shift(find_valid_multiple(scale_, matcher.corner, shift, sign), 1);
    });
    const float seam_penalty = scale_.reduction == 1 ? kFinestSeamPenalty : kSeamPenalty;
    if (search_radius > 0 || matcher.best_shift.is_zero())
      matcher.search_exhaustively(std::max(search_radius, kRimSearchRadius), seam_penalty);
    // Random search at halving radii, then refinement by one pixel.
    for (Index radius = kMaxRandomRadius; radius > 1; radius /= 2) {
      for (int attempt = 0; attempt < 2; ++attempt)
        matcher.try_shift(matcher.best_shift + draw_random_shift(radius), seam_penalty);
    }
    const Shift center = matcher.best_shift;
    for (std::int32_t k = 0; k < 9; ++k)
      matcher.try_shift(center + Shift{k / 3 - 1, k % 3 - 1},
                        is_coarsest_ ? seam_penalty : kRefinementPenalty);
    current.shift = matcher.best_shift;
    max_distance = std::max(max_distance,
                            current.shift.is_zero() ? 2 * kVisibleDistance : matcher.best_distance);
  }

  Context& context_;
  const Scale& scale_;
  std::vector<Index> order_;
  std::vector<bool> is_visited_;
  bool is_coarsest_;
  std::uint64_t random_state_;
  Index update_count_ = 0;
};

}  // namespace

SearchResult search_shifts(Context& context, const std::deque<Scale>& scales, std::uint64_t seed,
                           double progress_fraction) {
  SearchResult result{};
  for (auto scale = scales.rbegin(); scale != scales.rend(); ++scale) {
    ScaleSearch search(context, *scale, scales.back().reduction, seed);
    const bool is_coarsest = scale == scales.rbegin();
    if (is_coarsest) {
      search.initialize_by_priority();
      search.run_pass(/*is_exhaustive=*/true);
    } else {
      search.initialize_from_coarser(result.map);
    }
    apply_dominant_period(search.parameters, search.map);
    search.run_pass(/*is_exhaustive=*/false);
    result = {std::move(search.map), search.max_distance < kVisibleDistance};
    context.add_progress(progress_fraction /
                         static_cast<double>(scale->reduction * (is_coarsest ? 1 : 2)));
  }
  return result;
}

}  // namespace ftcv::patch_match
