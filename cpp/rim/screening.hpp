// Screening: a test on a few short rays per block, which clears nearly all of a clean rim.
#pragma once

#include "engine/damage_index.hpp"

namespace ftcv::rim {

struct ScreeningResult {
  Index length = 0;  // of the rim that had rays, in cells
  Cells candidates;
};

ScreeningResult screen_rim(Context& context, const Source& source, const DamageIndex& damage);

}  // namespace ftcv::rim
