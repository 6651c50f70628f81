// Selects the best shift for one patch. The target is a weighted mean of the neighboring patches,
// since their summed squared distances equal the squared distance to that mean plus a constant.
#pragma once

#include <array>
#include <limits>
#include <optional>
#include <vector>

#include "features/depth.hpp"
#include "methods/texture/scales.hpp"
#include "methods/texture/shift_map.hpp"

namespace ftcv::patch_match {

constexpr int kMaxWeightDepth = 64;

// The parameters of the matching cost that are common to all patches of one scale.
struct MatchParameters {
  const Scale& scale;
  DistanceTransform depths;
  std::array<int, kMaxWeightDepth + 1> data_weights;  // weight of a pixel's value, by its depth
  float length_penalty;       // relative cost increase per pixel of shift length
  std::uint64_t jitter_seed;  // if nonzero, seeds a pseudorandom cost factor for each shift
};

// The finalizer of SplitMix64.
std::uint64_t mix_bits(std::uint64_t bits);

class PatchMatcher {
 public:
  PatchMatcher(const MatchParameters& parameters, Corner patch_corner)
      : corner(patch_corner), parameters_(parameters), scale_(parameters.scale) {}

  // Adds to the target the overlapping pixels of the patch at `neighbor`, displaced by `shift`.
  void add_neighbor(Corner neighbor, Shift shift, int weight);
  // Computes the target; call it after `add_neighbor`. At a known pixel, neighbors have no weight.
  void build_query(bool only_known);
  // Returns the distance to the target, or nullopt if `shift` does not lead to a valid source.
  [[nodiscard]] std::optional<float> compute_distance(Shift shift) const;

  // Evaluates `shift` with its cost multiplied by `penalty`. Returns whether its source is valid.
  bool try_shift(Shift shift, float penalty);
  // Evaluates every shift of at most `radius` pixels along each axis.
  void search_exhaustively(Index radius, float penalty);

  Corner corner;
  Shift best_shift;
  float best_distance = 0;  // weighted mean over pixels of the sum of four squared differences

 private:
  void update_best(Shift shift, float distance, int missing_count, float penalty);

  const PatchKernels& kernels_ = get_kernels<PatchKernels>();
  const MatchParameters& parameters_;
  const Scale& scale_;
  std::array<std::array<std::uint16_t, 4 * kPatchSide>, kPatchSide> sums_{};
  std::array<std::array<std::uint16_t, kPatchSide>, kPatchSide> weights_{};
  PatchQuery query_{};
  float inverse_total_weight_ = 0;
  float best_cost_ = std::numeric_limits<float>::infinity();
};

}  // namespace ftcv::patch_match
