// Statistics of the known pixels on the hole boundaries of a 2-D canvas. All thresholds are
// fractions of the canvas's range, so they are invariant to the scale and offset of the values.
#pragma once

#include "engine/canvas.hpp"
#include "features/hole_list.hpp"

namespace ftcv {

// Statistics of segments of 5 known pixels along a boundary.
struct SegmentStatistics {
  double count = 0;
  // The fractions of the segments with:
  double constant = 0;       // no variation
  double near_constant = 0;  // a range of at most 1%
  double flat = 0;           // at most 2.5%
  double flat_or_sharp = 0;  // at most 2.5%, or mostly between two adjacent pixels
  double steps = 0;          // over 8%, mostly between two adjacent pixels
  double ramps = 0;          // over 8%, spread over the segment
  // In the canvas's units:
  double max_step = 0;
  double slope = 0;  // the mean change per pixel, on the segments under 8%; noise adds 0
  double noise = 0;  // the third quartile of the ranges, or 0 if nearly all segments are monotonic
};

// Samples both ends of a few runs, which suffices to reject most regions of a photograph.
template <class Real>
SegmentStatistics sample_segments(const Canvas<Real>& canvas, const HoleList& list);

template <class Real>
SegmentStatistics measure_segments(const Canvas<Real>& canvas, const HoleList& list);

// Measures the segments on the border of the canvas, which is farthest from the holes.
template <class Real>
SegmentStatistics measure_border(const Canvas<Real>& canvas);

// Returns the fraction of the boundaries with a strong, abrupt edge a few pixels behind them.
template <class Real>
double measure_frame(const Canvas<Real>& canvas, const HoleList& list);

// Returns the fraction of the boundaries within `tolerance` of their hole's median color.
template <class Real>
double measure_background(const Canvas<Real>& canvas, const HoleList& list, double tolerance);

// Statistics of pairs of boundary pixels on opposite sides of a hole.
struct JumpStatistics {
  // Their mean difference over that of equally distant known pixels; about 1 without hidden edges.
  double ratio = 0;
  double fraction = 0;  // of the pairs whose difference is an edge
  double count = 0;
};

// With `is_quick`, samples only a few horizontal pairs.
template <class Real>
JumpStatistics measure_jumps(const Canvas<Real>& canvas, const HoleList& list, bool is_quick);

}  // namespace ftcv
