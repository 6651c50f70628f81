// Segments the strokes of a line of text by their color.
#pragma once

#include "find/text_box.hpp"

namespace ftcv::find {

// Returns 2 for strokes, 1 for their rim and 0 elsewhere. `bias` is added to each color's logit.
BytePlane segment_text(Context& context, TextBox box, float bias);

}  // namespace ftcv::find
