// The nonlocal method's hot loop. No inline code belongs here.
#pragma once

#include "features/kernels.hpp"

namespace ftcv {

constexpr Index kPatchPixels = kPatchSide * kPatchSide;

// Each patch is identified by the offset of its top left pixel in channel 0 of `values`.
template <class Real>
struct PatchGroup {
  FieldView<Real> values;
  Index target;
  const Index* similar;
  Index count;
  Real unit;          // scales values to a range near 1
  const Real* noise;  // per pixel of the target, relative to the group's mean variance
};

template <class Real>
struct NonLocalKernels {
  // Writes, for each channel, the difference from the target patch to its expectation under the
  // group's Gaussian model. Returns the group's mean variance; if it is 0, `changes` is invalid.
  // `scratch` holds (count * channels + kPatchPixels) * kPatchPixels values.
  Real (*estimate)(const PatchGroup<Real>& group, Real* changes, Real* scratch);
};

}  // namespace ftcv
