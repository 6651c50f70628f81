#include "methods/texture/patch_matcher.hpp"

#include <cstdlib>

namespace ftcv::patch_match {
namespace {

// Least squares favors smooth patches, so the roughness of the target is scaled up slightly.
constexpr float kRoughnessBias = 1.15F;
constexpr float kMinCost = 1;  // makes the length penalty select the nearest exact match
constexpr float kCostPerMissingPixel = 4;
constexpr float kPenaltyPerMissingPixel = 0.05F;  // relative
constexpr std::int32_t kJitterCellSize = 6;  // shifts this close look alike, and get one jitter

}  // namespace

std::uint64_t mix_bits(std::uint64_t bits) {
  bits = (bits ^ bits >> 30U) * 0xBF58476D1CE4E5B9U;
  bits = (bits ^ bits >> 27U) * 0x94D049BB133111EBU;
  return bits ^ bits >> 31U;
}

void PatchMatcher::add_neighbor(Corner neighbor, Shift shift, int weight) {
  const Index offset_y = neighbor.y - corner.y;
  const Index left = std::max(neighbor.x - corner.x, 0);
  const Index count = kPatchSide - std::abs(neighbor.x - corner.x);
  for (Index y = std::max<Index>(offset_y, 0); y < kPatchSide + std::min<Index>(offset_y, 0); ++y) {
    const std::uint32_t* pixels = scale_.pixels.row(corner.y + y + shift.y) + corner.x + shift.x;
    for (Index x = left; x < left + count; ++x) {
      for (Index k = 0; k < 4; ++k)
        sums_[y][4 * x + k] += static_cast<std::uint16_t>(weight * get_byte(pixels[x], k));
      weights_[y][x] += static_cast<std::uint16_t>(weight);
    }
  }
}

void PatchMatcher::build_query(bool only_known) {
  int total_weight = 0;
  for (Index y = 0; y < kPatchSide; ++y) {
    const std::uint32_t* pixels = scale_.pixels.row(corner.y + y) + corner.x;
    const std::uint8_t* depths = parameters_.depths.steps.row(corner.y + y) + corner.x;
    for (Index x = 0; x < kPatchSide; ++x) {
      const int data_weight = parameters_.data_weights[depths[x]];
      const int target_weight = only_known ? 0 : data_weight + weights_[y][x];
      const int weight = depths[x] == 0 ? data_weight : target_weight;
      std::uint32_t mean = depths[x] == 0 ? pixels[x] : 0;
      for (Index k = 0; k < 4 && depths[x] > 0 && weight > 0; ++k) {
        const int sum = sums_[y][4 * x + k] + data_weight * get_byte(pixels[x], k);
        const float bias = k == kRoughnessByte ? kRoughnessBias : 1;
        const float level = static_cast<float>(sum) * bias / static_cast<float>(weight);
        mean |= pack_byte(level + 0.5F, k);
      }
      query_.pixels[y][x] = mean;
      query_.weights[y][2 * x] = query_.weights[y][2 * x + 1] = static_cast<std::int16_t>(weight);
      total_weight += weight;
    }
  }
  inverse_total_weight_ = 1 / static_cast<float>(total_weight);
}

std::optional<float> PatchMatcher::compute_distance(Shift shift) const {
  const Corner source = corner + shift;
  if (shift.is_zero() || !scale_.is_valid_source(source)) return std::nullopt;
  std::int32_t sum = 0;
  kernels_.compute_distances(query_, scale_.pixels.row(source.y) + source.x, scale_.pixels.pitch, 1,
                             &sum);
  return static_cast<float>(sum) * inverse_total_weight_;
}

bool PatchMatcher::try_shift(Shift shift, float penalty) {
  if (shift == best_shift) return !shift.is_zero();
  const std::optional<float> distance = compute_distance(shift);
  if (distance) update_best(shift, *distance, scale_.get_missing_count(corner + shift), penalty);
  return distance.has_value();
}

void PatchMatcher::search_exhaustively(Index radius, float penalty) {
  const Index left = std::max<Index>(corner.x - radius, 0);
  const Index right = std::min(corner.x + radius, scale_.width() - kPatchSide) + 1;
  const Index bottom = std::min(corner.y + radius, scale_.height() - kPatchSide) + 1;
  std::vector<std::int32_t> sums(right - left);
  for (Index y = std::max<Index>(corner.y - radius, 0); y < bottom; ++y) {
    const std::uint8_t* missing_counts = scale_.missing_counts.row(y);
    for (Index begin = left, end = left; begin < right; begin = ++end) {
      while (end < right && missing_counts[end] <= Scale::kMaxMissing) ++end;
      if (end == begin) continue;
      kernels_.compute_distances(query_, scale_.pixels.row(y) + begin, scale_.pixels.pitch,
                                 end - begin, sums.data());
      for (Index x = begin; x < end; ++x) {
        const Shift shift{static_cast<std::int32_t>(y - corner.y),
                          static_cast<std::int32_t>(x - corner.x)};
        const float distance = static_cast<float>(sums[x - begin]) * inverse_total_weight_;
        if (distance * penalty < best_cost_ && !shift.is_zero())
          update_best(shift, distance, missing_counts[x], penalty);
      }
    }
  }
}

void PatchMatcher::update_best(Shift shift, float distance, int missing_count, float penalty) {
  const auto length = static_cast<float>(std::abs(shift.y) + std::abs(shift.x));
  const auto missing = static_cast<float>(missing_count);
  float cost = (distance + kMinCost + kCostPerMissingPixel * missing) * penalty *
               (1 + kPenaltyPerMissingPixel * missing) * (1 + parameters_.length_penalty * length);
  if (parameters_.jitter_seed != 0) {
    const auto get_cell_index = [](std::int32_t offset) {
      return static_cast<std::uint64_t>((offset + (Index{1} << 30)) / kJitterCellSize);
    };
    const std::uint64_t cell = get_cell_index(shift.y) << 32U | get_cell_index(shift.x);
    const std::uint64_t hash = mix_bits(parameters_.jitter_seed ^ cell);
    cost *= 1 + static_cast<float>(hash >> 56U) / 128;
  }
  if (cost >= best_cost_) return;
  best_shift = shift;
  best_cost_ = cost;
  best_distance = distance;
}

}  // namespace ftcv::patch_match
