// Detects static overlays in a clip whose scene moves.
#pragma once

#include "find/frame_statistics.hpp"

namespace ftcv::find {

// If `has_roi`, the user has selected this area of the clip, so it may lie entirely in a black bar.
// A logo must be visible in at least the fraction `presence` of the frames.
BytePlane detect_logo(Context& context, const FrameStatistics& stats, bool has_roi, float presence);

}  // namespace ftcv::find
