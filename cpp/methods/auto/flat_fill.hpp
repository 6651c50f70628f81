// The fill of content that is flat or smooth between sharp steps: pages, drawings and depth maps.
#pragma once

#include "methods/auto/boundary_statistics.hpp"

namespace ftcv {

// Continues the edges that cross the boundaries, and interpolates between them. With `hides_edges`,
// each pixel continues its nearest surface.
template <class Real>
void fill_flat(Canvas<Real>& canvas, const HoleList& list, const SegmentStatistics& segments,
               bool hides_edges);

}  // namespace ftcv
