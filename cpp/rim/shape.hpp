// Classifies the mask's shape around a block, which limits the kinds of contamination it can have.
#pragma once

#include <cstdint>

#include "rim/neighborhood.hpp"
#include "rim/rim.hpp"

namespace ftcv::rim {

enum class MaskShape : std::uint8_t {
  kStroke,  // may have a halo, an outline or a shadow
  kSolid,   // a blob or a small rectangle: may have a halo, but a clean margin ends it
  kBox,     // thick with straight sides: drawn around the damage, and not traced from it
};

// Loads `block` into `neighborhood`. Damage in a volume always counts as a stroke. The thorough
// check expects a rough mask, so it also classifies the stems of bold capitals as strokes.
MaskShape classify_mask_shape(Neighborhood& neighborhood, const Box& block, RimCheck rim_check);

}  // namespace ftcv::rim
