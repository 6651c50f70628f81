// Continues the edges and thin lines of flat content across a hole, at any angle.
//
// Two crossings are joined if they have the same profile and lie on one line or arc. The profile is
// drawn along that curve, which splits the hole into areas of one color for rays.hpp to fill.
#pragma once

#include <utility>
#include <vector>

#include "engine/canvas.hpp"
#include "features/hole_list.hpp"

namespace ftcv {

template <class Real>
struct DrawnBridges {
  bool has_bands = false;  // bands were drawn, and their pixels marked as filled
  // Pointers into the canvas, and the values to write. A thin line between two areas is the
  // boundary of neither, so the caller draws it over the finished fill.
  std::vector<std::pair<Real*, Real>> line_samples;
};

// Draws the bridges of all holes. An edge is a difference greater than `min_step`.
template <class Real>
DrawnBridges<Real> draw_bridges(Canvas<Real>& canvas, const HoleList& list, Real min_step);

}  // namespace ftcv
