// The points at which a sharp edge or a thin line runs into a hole in flat content.
#pragma once

#include <array>
#include <vector>

#include "base/point.hpp"
#include "engine/canvas.hpp"
#include "features/hole_list.hpp"

namespace ftcv {

constexpr Index kProfileRadius = 4;  // pixels to each side of an edge
constexpr Index kProfileBins = 4;    // for each pixel

template <class Real>
struct Crossing {
  Point position;
  Point direction;  // of length 1, along the edge and into the hole
  // Known pixels across the edge. Bin k is the one nearest to the line that passes at
  // k / kProfileBins - kProfileRadius along i * direction.
  std::array<const Real*, 2 * kProfileRadius * kProfileBins + 1> profile;
};

// Edges are differences above `min_step` between boundary pixels. A cluttered boundary gives none.
template <class Real>
std::vector<Crossing<Real>> find_crossings(const Canvas<Real>& canvas, const HoleList& list,
                                           const Hole& hole, Real min_step);

}  // namespace ftcv
