// Fills one frame of a clip by propagating pixels from neighboring frames along the optical flow.
#pragma once

#include <vector>

#include "base/view.hpp"
#include "parallel/context.hpp"

namespace ftcv::video {

// A displacement in pixels. All errors in this file are RMS values in one common unit.
struct FlowVector {
  float x;
  float y;
  float error;  // of the value that is sampled at the destination
};

// Optical flow is smooth, so each square of pixels with this side shares one flow vector.
constexpr Index kFlowCellSide = 2;

// The row-major values of a field in a box around some holes. `box` is in field elements.
template <class Value>
struct FieldPatch {
  Box box;
  const Value* values;
};

struct Frame {
  ConstView image;                        // with its holes filled spatially
  std::vector<FieldPatch<float>> errors;  // of that fill; 0 at known pixels and outside the patches
  std::vector<FieldPatch<FlowVector>> backward_flow;  // undefined outside the patches
  std::vector<FieldPatch<FlowVector>> forward_flow;
};

// Traces each of `count` pixels (flat indices in frames[target_index]) along the flow in both
// directions, up to the first frame in which it is known. The samples on the trajectory are
// weighted by their expected error, and by a triangular window that ends at `radius` + 1 frames.
// Writes the weighted mean minus the pixel's current value to `changes`.
void propagate_along_flow(Context& context, const std::vector<Frame>& frames, Index target_index,
                          Index radius, const Index* pixels, Index count, double* changes);

}  // namespace ftcv::video
