// Fills with a spline where the known pixels are smooth, and with another method elsewhere.
//
// In blocks of 32 pixels, curvature.hpp compares second and first differences at distances 1 and 4.
// The latter detects a gentle slope that quantization hides. This gives a smoothness s in [0, 1],
// which is interpolated between the blocks, and the result is
//
//   u = s (spline) + (1 - s) (steered, or the pyramid on a signal).
//
// Only one fill is computed if s is 0 or 1 everywhere. A color image has a stricter threshold, and
// uses a spline only if most of the damage is in smooth areas. Narrow stripes use the steered fill,
// which continues them. The spline stops when its updates are small relative to the error that its
// validation trials predict.
#pragma once

#include <array>
#include <functional>

#include "kernels/speck_batch.hpp"
#include "methods/auto/smoothness_map.hpp"

namespace ftcv {

// fill_rough(fraction) runs the other method and reports that fraction of the canvas's progress.
template <class Real>
void fill_by_smoothness(Canvas<Real>& canvas, const SmoothnessMap& smoothness_map,
                        const std::array<double, 3>& spacing,
                        const std::function<void(double)>& fill_rough);

// Flags the specks on a smooth surface as needing a canvas, where a spline can fill them.
template <class Real>
void defer_smooth_specks(SpeckBatch<Real>& batch);

}  // namespace ftcv
