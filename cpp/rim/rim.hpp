// The rim check: finds unmarked pixels that the damage has contaminated with a soft edge, a glow,
// an outline or a shadow.
//
// Rays leave the mask along its normal, and sample the differences between consecutive pixels. The
// image's gradients and edges cancel over the sides of a stroke. Contamination does not, and ends.
//
// 1. screening.hpp casts a few short rays from each block of 32 pixels, which clears most blocks of
//    a clean rim.
// 2. shape.hpp separates strokes from boxes and blobs. A clean margin that ends at a frame looks
//    like an outline, so only strokes can have one, and the quick check trusts a box.
// 3. In the remaining blocks, every rim pixel casts a ray of 12 steps. classification.hpp marks a
//    step as contaminated if a t-test on the signed square roots of its differences is significant,
//    every side agrees, and the gradient then ends. The last test rejects ridges and valleys.
// 4. Where the rays of one side agree on a further step, shadow.hpp correlates the mask's outline
//    with the image at small offsets, which finds a drop shadow.
// 5. contamination.hpp marks the pixels.
#pragma once

#include "engine/damage_index.hpp"

namespace ftcv {

constexpr Index kMaxRimWidth = 8;
// Pixels farther than this from a hole cannot affect its rim check: quick, and thorough.
constexpr Index kRimReach = 88;
constexpr Index kThoroughRimReach = 120;

// The length of the checked rim and of its contaminated portion, in cells.
struct RimLength {
  Index total = 0;
  Index contaminated = 0;

  void add(const RimLength& other) {
    total += other.total;
    contaminated += other.contaminated;
  }
};

enum class RimCheck : std::uint8_t {
  kNone,      // no check: every unmarked pixel is read
  kQuick,     // analyzes only the blocks that screening selects
  kThorough,  // analyzes all blocks, with lower thresholds
};

// Adds pixels to `contaminated`, which has the bounds of `source`. Reads no marked pixel. Reports
// no contamination if it covers every known pixel, since a fill would have nothing to read.
RimLength find_contaminated_rim(Context& context, const Source& source, const DamageIndex& damage,
                                RimCheck rim_check, PixelSet& contaminated);

}  // namespace ftcv
