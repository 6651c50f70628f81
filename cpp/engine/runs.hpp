// Connected-component labeling on the horizontal runs of a mask, by union-find.
#pragma once

#include <array>
#include <vector>

#include "base/view.hpp"

namespace ftcv {

// Columns [begin, end) of a row.
struct MaskRun {
  Index row;
  Index begin;
  Index end;
  Index root;  // the index of its component's first run, once `label_runs` has returned
};

// Sets each run's `root`. `runs` are in raster order, in a mask of size `extent`. Runs that touch
// at a corner are connected, and so are those at the two ends of a `wrapped` axis.
void label_runs(std::vector<MaskRun>& runs, const Extent& extent,
                const std::array<bool, 3>& wrapped = {});

}  // namespace ftcv
