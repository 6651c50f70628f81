// Multiscale PatchMatch. From the coarsest scale to the finest, finds the shifts d_k that minimize
//
//   sum over patches k and their pixels x of  w(x) |I(x + d_k) - G(x)|^2
//   + sum over overlapping patches k, l of     v_l |I(x + d_k) - I(x + d_l)|^2,
//
// where G is the known image, or the smooth fill with a small w. Neighbors with equal shifts cost
// nothing, so large areas are copied coherently, and the finer scales only refine their seams.
#pragma once

#include <cstdint>

#include "methods/texture/scales.hpp"
#include "methods/texture/shift_map.hpp"

namespace ftcv::patch_match {

struct SearchResult {
  ShiftMap map;   // at full resolution; a patch without a valid source has a zero shift
  bool is_exact;  // no patch differs visibly from the rim or from its neighbors
};

SearchResult search_shifts(Context& context, const std::deque<Scale>& scales, std::uint64_t seed,
                           double progress_fraction);

}  // namespace ftcv::patch_match
