// The fill of one_step.hpp, at the smallest radius that defines every damaged pixel.
//
// Radii are tested on bitmaps of the known pixels, so the image is transformed only once. If no
// radius suffices, it falls back to the iterative method.
#pragma once

#include "engine/method.hpp"
#include "features/steps.hpp"

namespace ftcv {

Method make_multi_step_method(const Schedule& schedule);

}  // namespace ftcv
