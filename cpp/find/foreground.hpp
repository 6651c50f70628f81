// The strokes of one color in a text box, and a classifier of whether they are text.
#pragma once

#include "find/text_box.hpp"

namespace ftcv::find {

struct Foreground {
  Color color;
  BytePlane strokes;
  Index pixel_count = 0;  // 0 if the logit is too low for text
  float stroke_width = 1;
  float logit = 0;          // whether the strokes are text
  float network_logit = 0;  // the network's mean logit on the strokes

  Foreground(const TextBox& box, Color stroke_color);
};

// Returns the mask of the strokes and their rim: an antialiased edge, an outline or a shadow.
BytePlane segment_with_rim(Context& context, const TextBox& box, const Foreground& foreground);

}  // namespace ftcv::find
