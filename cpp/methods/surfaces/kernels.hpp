// The surfaces method's hot loop. No inline code belongs here.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

constexpr Index kRayLanes = 32;  // consecutive pixels of a row whose rays are cast together
constexpr Index kGuidePlanes = 3;

template <class Real>
struct SurfaceScene {
  // Each row has a plane that is 255 at known pixels, followed by the guide's planes, if any.
  // Each line has kRayLanes bytes of padding at both ends.
  FieldView<std::uint8_t> bytes;
  FieldView<Real> values;  // pending pixels hold the smooth fill
  const State* states;
  Index begin[2];  // the rows and columns to fill
  Index end[2];
  Index parity[2];  // 1 if row 0, or column 0, lies between nodes
  Index channel;
  Real unit;       // the reciprocal of the value range
  Real tolerance;  // how far the smooth fill may be from the plane, in RMS residuals
  int preference;  // -1 prefers the low surface, 1 the high one, and 0 neither
};

template <class Real>
struct SurfaceKernels {
  // Fills the pending pixels of `count` alternate rows from `first`. Fill the node rows first.
  void (*fill)(const SurfaceScene<Real>& scene, Index first, Index count);
};

}  // namespace ftcv
