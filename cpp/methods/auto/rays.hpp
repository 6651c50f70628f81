// Boundary interpolation, for content that is flat or smooth between sharp steps.
//
// Each pixel samples the first known pixel v_i in each of 8 directions, so nothing behind the
// boundary contributes. Sample i has weight w_i = g_i / d_i, where d_i is its distance. The gain
// g_i is larger if the opposite sample is similar, more so along an axis, and largest if their
// color is rare on the boundary and continues behind it, as a ruled line or a band does. It is
// small for a rare color that ends immediately, as a cut letter does. Samples within a tolerance of
// each other form a cluster, and
//
//   u = sum of w_i v_i / sum of w_i, over the cluster with the greatest sum of w_i.
//
// That is the segmented inpainting of the papers, with clusters that are local to one pixel.
#pragma once

#include "engine/canvas.hpp"
#include "features/hole_list.hpp"

namespace ftcv {

struct RayOptions {
  double tolerance;      // between the samples of a cluster, in the canvas's units
  double slope;          // added to `tolerance` for each pixel between two samples
  bool prefers_nearest;  // takes the cluster of the nearest sample, with weights 1 / d_i^2
  bool fades;  // into the pyramid's fill, deep in a hole, where rays would show as streaks
};

// Fills every pending pixel in the ROI of a 2-D canvas.
template <class Real>
void interpolate_boundaries(Canvas<Real>& canvas, const HoleList& list, const RayOptions& options);

}  // namespace ftcv
