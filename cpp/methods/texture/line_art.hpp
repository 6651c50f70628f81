// Inpainting of line art: thin strokes on a uniform background. No source patch has the direction
// that a curve needs next, so the strokes are extended by interpolating curves instead.
#pragma once

#include "engine/canvas.hpp"

namespace ftcv {

// Fills the holes with the background, and with curves between the strokes that enter them. Returns
// false, and changes nothing, if the canvas is not line art.
template <class Real>
bool draw_line_art(Canvas<Real>& canvas);

}  // namespace ftcv
