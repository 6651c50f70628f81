// Operations on full masks. The flag functions write only 1s, so clean pages are never touched.
#pragma once

#include "base/view.hpp"
#include "parallel/context.hpp"

namespace ftcv {

// Flags the NaN and infinite samples, and returns whether there are any.
bool flag_non_finite(Context& context, const ConstView& image, const WritableView& flags);

// Flags the pixels with a nonzero channel. Returns whether all of their channels are nonzero.
bool flag_any_channel(Context& context, const ConstView& mask, const WritableView& flags);

struct HoleLimits {
  Index max_size;                       // in pixels; a larger hole is excluded
  std::array<bool, 3> wrapped;          // per axis: whether it is periodic
  std::array<bool, 3> excludes_border;  // per axis: a hole that touches an end is excluded
};

// Clears the holes that satisfy `limits` from a byte mask of 0s and 1s. Diagonal pixels connect.
void keep_excluded_holes(Context& context, const WritableView& mask, const HoleLimits& limits);

}  // namespace ftcv
