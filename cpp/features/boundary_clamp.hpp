// Coarse levels, second neighbors and patches all read past a hole's boundary. Where that boundary
// is nearly constant, the pixels behind it must not affect the fill.
#pragma once

#include "engine/canvas.hpp"
#include "features/hole_list.hpp"

namespace ftcv {

// Clamps each hole whose boundary has a small range in every channel to that range, extended by a
// quarter of its width at both ends. A constant boundary gives that constant.
// `only_constant` skips all other holes, so that a spline can restore a peak.
template <class Real>
void clamp_to_boundaries(Canvas<Real>& canvas, const HoleList& list, bool only_constant = false);

}  // namespace ftcv
