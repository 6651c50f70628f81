// The kernel table of the patch search. This header must contain no inline code.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

constexpr Index kPatchSide = 8;  // pixels per side: at four bytes each, a row is one vector

// The patch to search for. A pixel's weight is stored twice: once for each pair of its bytes.
struct PatchQuery {
  std::uint32_t pixels[kPatchSide][kPatchSide];
  std::int16_t weights[kPatchSide][2 * kPatchSide];
};

struct PatchKernels {
  // Writes the weighted sum of squared differences (SSD) between `query` and each of the `count`
  // patches whose corners are consecutive from `corner`. Differences saturate at 127.
  void (*compute_distances)(const PatchQuery& query, const std::uint32_t* corner, Index pitch,
                            Index count, std::int32_t* sums);
};

}  // namespace ftcv
