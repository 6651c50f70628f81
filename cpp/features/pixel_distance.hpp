// The distance between two pixels of a Field.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/buffer.hpp"

namespace ftcv {

// Returns the max absolute difference over the channels. `a` and `b` point to channel 0.
template <class Real>
Real get_pixel_distance(const Field<Real>& values, const Real* a, const Real* b) {
  Real distance = std::abs(*a - *b);
  for (Index c = 1; c < values.channels; ++c)
    distance = std::max(distance, std::abs(a[c * values.pitch] - b[c * values.pitch]));
  return distance;
}

template <class Real>
bool are_equal(const Field<Real>& values, const std::vector<const Real*>& pixels) {
  return std::all_of(pixels.begin(), pixels.end(), [&](const Real* pixel) {
    return get_pixel_distance(values, pixel, pixels.front()) == 0;
  });
}

}  // namespace ftcv
