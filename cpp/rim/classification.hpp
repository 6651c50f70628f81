// Classifies the rim of a block from the ray sums of its window.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "rim/profile.hpp"
#include "rim/rim.hpp"

namespace ftcv::rim {

struct Classification {
  int width = 0;  // of the contamination on all sides, in pixels; 0 for a clean rim
  std::array<std::uint8_t, kMaxDirections> widths{};  // per direction; a shadow adds to `width`
  bool is_outline = false;        // the contamination ends at an edge instead of fading
  bool has_clean_margin = false;  // the first step is small relative to a later one
  bool may_have_shadow = false;
  std::optional<Extent> shadow_offset;  // set by the caller, from `find_shadow`
};

// Returns the direction of most rays at `step` if few point elsewhere, and otherwise -1.
template <class Real>
int find_lone_side(const DirectionSet& directions, const DirectionSums<Real>& sums, int step);

template <class Real>
Classification classify_rim(const DirectionSet& directions, const DirectionSums<Real>& sums,
                            RimCheck rim_check);

}  // namespace ftcv::rim
