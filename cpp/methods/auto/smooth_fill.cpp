#include "methods/auto/smooth_fill.hpp"

#include <atomic>

#include "methods/spline/spline.hpp"

namespace ftcv {
namespace {

constexpr Index kRangeMargin = 40;  // pixels from the ROI's center that set the spline's range

// Calls visit(pixel, row) for the pending pixels of `box`, possibly on several threads.
template <class Visit>
void for_each_pending(const StateMap& map, const Box& box, const Visit& visit) {
  const Extent size = box.extent();
  map.context.parallel_for_each(get_row_count(size), 8 * size[2], [&](Index index) {
    const Index i = box.begin[0] + index / size[1];
    const Index j = box.begin[1] + index % size[1];
    const Index row = i * map.extent()[1] + j;
    for (Index x = map.pending_bits.find_next_set(row, box.begin[2]); x < box.end[2];
         x = map.pending_bits.find_next_set(row, x + 1))
      visit(Extent{i, j, x}, row);
  });
}

// Requests a wider canvas if the fill exceeds the canvas's range, which would clip ridge tops.
template <class Real>
void require_range(const Canvas<Real>& canvas, const SmoothnessMap& smoothness_map) {
  Box range_box = canvas.roi;
  for (int axis = 0; axis < 3; ++axis) {
    const Index margin = kRangeMargin - canvas.roi.extent()[axis] / 2;
    range_box.begin[axis] -= margin;
    range_box.end[axis] += margin;
  }
  if (canvas.get_shortfall(range_box) == 0) return;
  std::atomic<bool> is_clipped{false};
  for_each_pending(canvas, smoothness_map.smooth_box, [&](const Extent& pixel, Index row) {
    for (Index c = 0; c < canvas.values.channels; ++c) {
      const Real value = canvas.values.row(row, c)[pixel[2]] / canvas.scale;
      if ((value < canvas.range.lowest[c] || value > canvas.range.highest[c]) &&
          smoothness_map.get_smoothness(pixel) > 0)
        is_clipped = true;
    }
  });
  if (is_clipped) canvas.require_box(range_box);
}

}  // namespace

template <class Real>
void fill_by_smoothness(Canvas<Real>& canvas, const SmoothnessMap& smoothness_map,
                        const std::array<double, 3>& spacing,
                        const std::function<void(double)>& fill_rough) {
  const Box& box = smoothness_map.smooth_box;
  const double fraction = StateMap::kFillFraction * (smoothness_map.has_rough ? 0.7 : 1);
  const SplineTask task{box,
                        [&](const Extent& pixel) { return smoothness_map.get_smoothness(pixel); },
                        /*is_exact=*/false};
  fill_spline(canvas, {{}, {}, spacing}, task, canvas.reserve_progress(fraction));
  require_range(canvas, smoothness_map);
  if (!smoothness_map.has_rough) return;

  const Field<Real>& values = canvas.values;
  const Field<Real> spline(box.extent(), values.channels);
  const auto get_saved = [&](const Extent& pixel, Index c) -> Real& {
    const auto [i, j, x] = Box{pixel, pixel}.to_local(box.begin).begin;
    return spline.row(i * spline.extent[1] + j, c)[x];
  };
  for_each_pending(canvas, box, [&](const Extent& pixel, Index row) {
    for (Index c = 0; c < values.channels; ++c) get_saved(pixel, c) = values.row(row, c)[pixel[2]];
  });
  fill_rough(StateMap::kFillFraction - fraction);
  for_each_pending(canvas, box, [&](const Extent& pixel, Index row) {
    const auto weight = static_cast<Real>(smoothness_map.get_smoothness(pixel));
    for (Index c = 0; c < values.channels; ++c) {
      Real& value = values.row(row, c)[pixel[2]];
      value += weight * (get_saved(pixel, c) - value);
    }
  });
}

template void fill_by_smoothness(Canvas<float>&, const SmoothnessMap&, const std::array<double, 3>&,
                                 const std::function<void(double)>&);
template void fill_by_smoothness(Canvas<double>&, const SmoothnessMap&,
                                 const std::array<double, 3>&, const std::function<void(double)>&);

}  // namespace ftcv
