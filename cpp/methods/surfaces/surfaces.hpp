// Fills each pixel of a depth map from a single surface, which preserves depth discontinuities.
//
// A pixel casts 16 rays, and each finds two known samples. Two samples lie on different surfaces if
// the typical slope cannot explain their difference over their distance. That slope is a power mean
// with exponent 1/4, which is robust to a few discontinuities. A weighted median, with weights from
// the guide if there is one, selects the surface. The pixel gets `a` from the plane that minimizes
//
//   sum over its samples j of w_j (a + b . (x_j - x) - v_j)^2.
//
// filler.inl selects the pixels that are solved, and layers.hpp their order.
#pragma once

#include <cstdint>

#include "engine/method.hpp"

namespace ftcv {

enum class SurfacePreference : std::int8_t { kLow = -1, kNeither = 0, kHigh = 1 };

Method make_surfaces_method(SurfacePreference preference);

}  // namespace ftcv
