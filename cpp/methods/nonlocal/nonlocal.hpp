// Non-local Bayes, as an F-transform whose components are estimated from similar patches nearby.
//
// It starts from the steered fill. For a patch p of 8 x 8 pixels, the 48 most similar patches
// within 12 pixels give a mean m and a covariance C. The component is the patch's expectation under
// that Gaussian model:
//
//   F = m + C (C + N)^-1 (p - m).
//
// The noise covariance N is diagonal: small at known pixels, and large at filled ones. Components
// are blended with triangular windows, and this is repeated `rounds` times. patch_selection.hpp
// skips the patches with a small expected error.
#pragma once

#include "engine/method.hpp"

namespace ftcv {

Method make_non_local_method(int rounds);

}  // namespace ftcv
