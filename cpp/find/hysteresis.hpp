// Hysteresis thresholding of the network's logits, and the histogram of their local maxima.
// In both functions, the two channels of `planes` are the quantized logits and the traits.
#pragma once

#include <array>

#include "find/logits.hpp"

namespace ftcv::find {

// For each combination of traits, the quantized logit that a pixel must exceed.
using Thresholds = std::array<std::uint8_t, kTraitCombinations>;

// Sets `mask` to 1 at the pixels above `high`, and at the pixels above `low` that are 8-connected
// to those in at most `reach` steps. A tile therefore needs a halo of only `reach`.
void apply_hysteresis(Context& context, const ConstView& planes, const Thresholds& high,
                      const Thresholds& low, Index reach, const WritableView& mask);

// Adds the local maxima in `window` with a logit of at least -1 to `histogram`, which has 256 bins
// for each combination of traits. Counting maxima gives a wide mark no more weight than a thin one.
void count_peaks(Context& context, const ConstView& planes, const Box& window,
                 std::int64_t* histogram);

}  // namespace ftcv::find
