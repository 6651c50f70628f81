// The default method: content.hpp classifies each region by its known pixels and selects a fill.
//
//   flat or piecewise smooth                  flat_fill.hpp
//   a smooth field                            smooth_fill.hpp
//   a wide hole in a textured color image     wide_holes.hpp
//   anything else                             steered, or the pyramid on a signal
#pragma once

#include <array>

#include "engine/method.hpp"

namespace ftcv {

struct AutoOptions {
  bool is_signal = false;      // one spatial axis, and so no edges to follow
  bool allows_texture = true;  // only for a 2-D image that is not a measurement
  std::array<double, 3> spacing{1, 1, 1};
};

Method make_auto_method(const AutoOptions& options);

}  // namespace ftcv
