// The texture fill of the wide holes on a canvas that may have thin ones too.
#pragma once

#include "engine/canvas.hpp"
#include "features/hole_list.hpp"
#include "methods/steered/steered.hpp"

namespace ftcv {

constexpr Index kWideDepth = 15;  // pixels
constexpr Index kMinTextureMargin = 64;

// Returns whether an ROI pixel of `hole` is over `kWideDepth` from every undamaged pixel.
bool is_wide(const StateMap& map, const Hole& hole);

// Fills the wide holes with texture, and the others with the steered method.
template <class Real>
void fill_wide_holes(Canvas<Real>& canvas, const HoleList& list, const SteeredOptions& options);

}  // namespace ftcv
