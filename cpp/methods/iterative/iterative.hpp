// Repeats the fill of one_step.hpp with a growing radius. Each step treats the pixels filled so far
// as known, so a hole closes from its rim inward, and retains more detail near the rim.
#pragma once

#include "engine/method.hpp"
#include "features/steps.hpp"

namespace ftcv {

// Fills every pending pixel, unless the schedule's limit prevents it.
template <class Real>
void fill_iteratively(Canvas<Real>& canvas, const Schedule& schedule);

Method make_iterative_method(const Schedule& schedule);

}  // namespace ftcv
