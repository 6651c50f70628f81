// Finds specks: holes of a few pixels in a 2-D image, for which a canvas costs more than the fill.
#pragma once

#include <array>
#include <vector>

#include "engine/regions.hpp"
#include "kernels/speck_batch.hpp"

namespace ftcv {

struct Speck {
  using Bits = std::array<std::uint16_t, kWindowSide>;  // one word per row of the window
  Index top;                                            // of the window, which may cross the border
  Index left;
  Bits known;
  Bits pending;           // excludes other holes in the window
  bool declined = false;  // the batch fill rejected it, so it needs a canvas
};

// Appends the specks of `region` to `specks`, if the region contains no other damage.
void list_specks(const Source& source, const DamageIndex& damage, const DamageRegion& region,
                 std::vector<Speck>& specks);

}  // namespace ftcv
