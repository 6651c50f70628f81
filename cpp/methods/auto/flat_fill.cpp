#include "methods/auto/flat_fill.hpp"

#include <algorithm>
#include <vector>

#include "features/pixel_distance.hpp"
#include "methods/auto/bridges.hpp"
#include "methods/auto/rays.hpp"

namespace ftcv {
namespace {

// Replaces each boundary pixel by the mean of its neighbors along the boundary that are within
// `tolerance` of it, or rays would propagate noise and JPEG ringing into the hole. Known pixels are
// never stored, so the image is unaffected.
template <class Real>
void denoise_boundaries(const Canvas<Real>& canvas, const HoleList& list, Real tolerance) {
  constexpr Index kRadius = 4;
  const Field<Real>& values = canvas.values;
  const Index channels = values.channels;
  std::vector<Real*> pixels;
  std::vector<Real> means;
  const auto add_mean = [&](Index y, Index x, bool is_vertical) {
    const Index position = is_vertical ? y : x;
    const Index size = is_vertical ? values.rows() : values.width();
    const Index state_step = is_vertical ? values.pitch : 1;
    const Index step = is_vertical ? channels * values.pitch : 1;
    const State* state = canvas.states.row(y) + x;
    const Real* pixel = pixels.emplace_back(values.row(y) + x);
    const Real* similar[2 * kRadius + 1];
    Index count = 0;
    for (Index k = std::max(-kRadius, -position); k <= std::min(kRadius, size - 1 - position);
         ++k) {
      similar[count] = pixel + k * step;
      count += state[k * state_step] == kKnown &&
               get_pixel_distance(values, pixel, pixel + k * step) <= tolerance;
    }
    for (Index c = 0; c < channels; ++c) {
      const Index offset = c * values.pitch;
      Real sum = 0;
      for (Index k = 0; k < count; ++k) sum += similar[k][offset] - pixel[offset];
      means.push_back(pixel[offset] + sum / static_cast<Real>(count));
    }
  };
  for (const Hole& hole : list.holes) {
    if (are_equal(values, list.list_boundary(hole, values))) continue;
    for (const MaskRun& run : hole)
      list.for_each_on_boundary(run, [&](Index y, Index x) { add_mean(y, x, y == run.row); });
  }
  const Real* mean = means.data();
  for (Real* pixel : pixels) {
    for (Index c = 0; c < channels; ++c) pixel[c * values.pitch] = *mean++;
  }
}

}  // namespace

template <class Real>
void fill_flat(Canvas<Real>& canvas, const HoleList& list, const SegmentStatistics& segments,
               bool hides_edges) {
  constexpr double kMinTolerance = 0.04;  // of the canvas's range
  // Variation along the boundary of an atlas's chart is texture, which must be preserved.
  const double noise = hides_edges ? 0 : segments.noise;
  const double tolerance = std::max(kMinTolerance * canvas.get_value_span(), 2 * noise);
  if (noise > 0) denoise_boundaries(canvas, list, static_cast<Real>(tolerance));
  const bool is_atlas = hides_edges && canvas.values.channels > 1;
  // Along the gradient, the slope is up to twice its mean over the directions of the boundaries.
  const RayOptions options{tolerance, 2 * segments.slope, hides_edges, is_atlas};
  const auto min_step = static_cast<Real>(2 * tolerance);
  DrawnBridges<Real> bridges;
  if (!is_atlas && 2 * segments.max_step > min_step) bridges = draw_bridges(canvas, list, min_step);
  if (bridges.has_bands) {
    interpolate_boundaries(canvas, HoleList(canvas, /*lists_noise=*/true), options);
  } else {
    interpolate_boundaries(canvas, list, options);
  }
  for (const auto& [sample, value] : bridges.line_samples) *sample = value;
}

template void fill_flat(Canvas<float>&, const HoleList&, const SegmentStatistics&, bool);
template void fill_flat(Canvas<double>&, const HoleList&, const SegmentStatistics&, bool);

}  // namespace ftcv
