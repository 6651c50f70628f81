// The palette of an image: its distinct colors, compared byte for byte.
#pragma once

#include <cstdint>
#include <vector>

#include "base/view.hpp"
#include "parallel/context.hpp"

namespace ftcv {

enum class PaletteOrder : std::uint8_t { kFirstSeen, kAny };

struct Palette {
  std::vector<std::uint8_t> samples;  // color by color, in the image's type and byte order
  std::vector<double> counts;         // pixels per color
};

// Writes the palette index of each pixel whose `selection` byte is odd to `indices`; -1 otherwise.
Palette index_colors(Context& context, const ConstView& image, const ConstView& selection,
                     PaletteOrder order, std::int32_t* indices);

}  // namespace ftcv
