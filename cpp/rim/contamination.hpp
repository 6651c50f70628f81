// Converts the classification of a block to a set of contaminated pixels.
#pragma once

#include <vector>

#include "rim/classification.hpp"
#include "rim/neighborhood.hpp"

namespace ftcv::rim {

// A set of known pixels in a box of at most `kWordBits` columns, as one word per row.
struct ContaminatedPixels {
  Box box;
  std::vector<Word> rows;

  void add_to(const Source& source, PixelSet& target) const;
};

// Returns the known pixels within the classified width of a start, or along its shadow offset.
ContaminatedPixels mark_contaminated_pixels(const Source& source, const Box& block,
                                            const std::vector<RayStart>& starts,
                                            const Classification& classification);

}  // namespace ftcv::rim
