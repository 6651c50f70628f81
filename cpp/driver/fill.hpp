// Runs a method on a batch of images, in place.
#pragma once

#include <functional>

#include "engine/method.hpp"
#include "rim/rim.hpp"

namespace ftcv {

// Totals over a batch. Counts are in pixels.
struct FillResult {
  Index damaged_count = 0;
  Index unfilled_count = 0;
  bool channels_agree = true;  // all channels have the same mask
  Index visited_count = 0;     // pixels of all canvases, a measure of the work
  RimLength rim;

  void add(const FillResult& other) {
    damaged_count += other.damaged_count;
    unfilled_count += other.unfilled_count;
    channels_agree = channels_agree && other.channels_agree;
    visited_count += other.visited_count;
    rim.add(other.rim);
  }
};

// Fills get_task(i) for each i in [0, task_count). All images have one shape, with no empty axis.
FillResult fill_images(Context& context, const Method& method, RimCheck rim_check, Index task_count,
                       const std::function<FillTask(Index)>& get_task);

// Sets the contaminated pixels in `flags`, which must be zeroed. With the quick check, they are the
// pixels that a fill would not read.
RimLength flag_contaminated_rim(Context& context, Source source, RimCheck rim_check,
                                const WritableView& flags);

// Returns how many pixels beyond its bounding box the fill of a hole of `depth` can read.
Index get_reach(const Method& method, RimCheck rim_check, Index depth);

}  // namespace ftcv
