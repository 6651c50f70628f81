// The smoothness test for the windows of a batch of specks.
#include <algorithm>
#include <cmath>

#include "methods/auto/smooth_fill.hpp"

namespace ftcv {
namespace {

// Returns a power of two that prevents overflow and underflow in the squares of doubles.
template <class Real>
double compute_scale(const SpeckBatch<Real>& batch, Index lane) {
  constexpr int kMinExponent = -1000;
  double magnitude = 0;
  for (Index c = 0; sizeof(Real) == sizeof(double) && c < batch.channels; ++c) {
    for (const Index corner : {0, kWindowSide - 1, kWindowPixels - 1})
      magnitude =
          std::max<double>(magnitude, std::abs(batch.values[c * kWindowPixels + corner][lane]));
  }
  return magnitude > 0 ? std::ldexp(1.0, -std::max(std::ilogb(magnitude), kMinExponent)) : 1;
}

template <class Real>
bool is_smooth(const SpeckBatch<Real>& batch, Index lane) {
  const double scale = compute_scale(batch, lane);
  const auto add_line = [&](CurvatureSums& sums, Index first, Index step, Index channels) {
    sums.add_line(StridedLine<Real>{&batch.values[first][lane], step * kLineBlock, kWindowSide,
                                    channels, kWindowPixels * kLineBlock},
                  scale, [&](Index k) { return batch.known[first + k * step][lane] > 0; });
    return !sums.is_rough();
  };
  if (CurvatureSums sample; !add_line(sample, kWindowSide, 1, 1)) return false;
  CurvatureSums sums;
  for (const Index line : {3, 9, 0, 12, 2, 10}) {  // rows and columns that no speck covers
    if (!add_line(sums, line, kWindowSide, batch.channels) ||
        !add_line(sums, line * kWindowSide, 1, batch.channels))
      return false;
  }
  return sums.get_smoothness(get_strictness(batch.channels)) == 1;
}

}  // namespace

template <class Real>
void defer_smooth_specks(SpeckBatch<Real>& batch) {
  for (Index lane = 0; lane < batch.window_count; ++lane)
    batch.needs_canvas[lane] = is_smooth(batch, lane);
}

template void defer_smooth_specks(SpeckBatch<float>&);
template void defer_smooth_specks(SpeckBatch<double>&);

}  // namespace ftcv
