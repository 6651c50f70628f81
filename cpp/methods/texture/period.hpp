// Detects periodic structure, such as the repeated shift along a horizon or between bricks.
#pragma once

#include "methods/texture/patch_matcher.hpp"

namespace ftcv::patch_match {

// Returns the shortest multiple of `shift` whose source is fully known, or else the shortest whose
// source is valid, or else a zero shift. Multiples follow the same line or period out of the hole.
// `sign` is that of the multiplier; 0 allows both.
Shift find_valid_multiple(const Scale& scale, Corner corner, Shift shift, std::int32_t sign);

// Assigns one of the rim's most frequent shifts to all patches, if it matches the entire rim nearly
// as well as the individual shifts do. A single patch cannot tell a period from a chance match.
void apply_dominant_period(const MatchParameters& parameters, ShiftMap& map);

}  // namespace ftcv::patch_match
