#include "engine/canvas.hpp"

#include <algorithm>
#include <atomic>
#include <limits>
#include <mutex>

#include "kernels/kernels.hpp"

namespace ftcv {
namespace {

template <class Real>
constexpr Real kEpsilon = std::numeric_limits<Real>::epsilon();

template <class Real>
bool has_tiny_values(Context& context, const Field<Real>& values) {
  constexpr Real kTiny = std::numeric_limits<Real>::min() / kEpsilon<Real>;
  const Index row_length = values.pitch * values.channels;
  std::atomic<bool> found{false};
  context.parallel_for(values.rows(), row_length / 4, [&](Index begin, Index end) {
    const Index count = (end - begin) * row_length;
    if (get_real_kernels<Real>().has_tiny_value(values.row(begin), count, kTiny)) found = true;
  });
  return found;
}

}  // namespace

template <class Real>
Canvas<Real>::Canvas(Context& call_context, const RegionCrop& crop, double progress_fraction)
    : StateMap(call_context, crop, progress_fraction),
      values(extent(), task.source.image.channels, [&] { call_context.checkpoint(); }),
      range(values.channels),
      codec_(SampleCodec<Real>::create(task.source.image, states)) {
  std::mutex range_mutex;
  const auto load = [&](Index begin, Index end) {
    ChannelRange<Real> local_range(values.channels);
    codec_->load(begin, end, values, local_range);
    const std::scoped_lock lock(range_mutex);
    range.include(local_range);
  };
  context.parallel_for(values.rows(), values.width() * values.channels, load,
                       reserve_progress(kLoadFraction));
  rescale_extreme_values();
  const Index alpha = task.source.alpha;
  // Premultiplying is pointless if alpha is constant, and would erase the color if none is visible.
  if (alpha >= 0 && range.lowest[alpha] < range.highest[alpha] && range.highest[alpha] * scale > 0)
    premultiply_alpha();
}

// Differences and stencil sums of values near the largest float would overflow. Those of values
// near the smallest are subnormal, which is about 100 times slower on some CPUs.
template <class Real>
void Canvas<Real>::rescale_extreme_values() {
  constexpr Real kDownscale = Real{1} / 65536;
  constexpr Real kUpscale = 1 / kEpsilon<Real> / kEpsilon<Real>;
  constexpr Real kMaxMagnitude = std::numeric_limits<Real>::max() * kDownscale;
  const Real max_magnitude =
      std::max(-*std::min_element(range.lowest.begin(), range.lowest.end()),
               *std::max_element(range.highest.begin(), range.highest.end()));
  const SampleType type = task.source.image.type;
  if (max_magnitude > kMaxMagnitude) {
    scale = kDownscale;
  } else if ((type == SampleType::kFloat32 || type == SampleType::kFloat64) &&
             max_magnitude < kMaxMagnitude / kUpscale && has_tiny_values(context, values)) {
    scale = kUpscale;
  } else {
    return;
  }
  const Index length = values.pitch * values.channels;
  context.parallel_for(values.rows(), length, [&](Index begin, Index end) {
    for (Real* value = values.row(begin); value != values.row(end); ++value) *value *= scale;
  });
}

// Multiplies the other channels by alpha over its maximum, so that the color of transparent pixels
// does not affect the fill, and updates `range`.
template <class Real>
void Canvas<Real>::premultiply_alpha() {
  const Index alpha = task.source.alpha;
  const Index channels = values.channels;
  max_alpha_ = range.highest[alpha] * scale;
  ChannelRange<Real>& visible = visible_range_.emplace(channels);
  ChannelRange<Real> weighted(channels);
  std::mutex range_mutex;
  context.parallel_for(values.rows(), 3 * values.width() * channels, [&](Index begin, Index end) {
    ChannelRange<Real> local_visible(channels);
    ChannelRange<Real> local_weighted(channels);
    const Real inverse_scale = 1 / scale;
    const auto include = [inverse_scale](ChannelRange<Real>& target, Index c, Real value) {
      target.lowest[c] = std::min(target.lowest[c], value * inverse_scale);
      target.highest[c] = std::max(target.highest[c], value * inverse_scale);
    };
    for (Index line = begin * channels; line < end * channels; ++line) {
      const Index row = line / channels;
      const Index c = line % channels;
      const Real* weights = values.row(row, alpha);
      Real* samples = values.row(row, c);
      for (Index x = 0; x < values.width(); ++x) {
        if (states.row(row)[x] != kKnown) continue;
        if (weights[x] > 0 || c == alpha) include(local_visible, c, samples[x]);
        if (c != alpha) samples[x] = weights[x] > 0 ? samples[x] * (weights[x] / max_alpha_) : 0;
        include(local_weighted, c, samples[x]);
      }
    }
    const std::scoped_lock lock(range_mutex);
    visible.include(local_visible);
    weighted.include(local_weighted);
  });
  // Unscaling rounds the smallest values, which could move them outside the known range.
  for (Index c = 0; c < channels; ++c) {
    if (visible.lowest[c] > visible.highest[c]) continue;
    for (Real* bound : {&visible.lowest[c], &visible.highest[c]})
      *bound = std::min(std::max(*bound, range.lowest[c]), range.highest[c]);
  }
  range = std::move(weighted);
}

template <class Real>
void Canvas<Real>::unpremultiply_alpha() {
  if (!visible_range_) return;
  range = *visible_range_;
  constexpr Real kMinOpacity = 1e-4F;
  const Index alpha = task.source.alpha;
  context.parallel_for_each(values.rows(), values.width() * values.channels, [&](Index row) {
    const Real* weights = values.row(row, alpha);
    for (Index c = 0; c < values.channels; ++c) {
      Real* samples = values.row(row, c);
      for (Index x = 0; c != alpha && x < values.width(); ++x)
        samples[x] /= std::max(weights[x] / max_alpha_, kMinOpacity);
    }
  });
}

template <class Real>
Real Canvas<Real>::get_value_span() const {
  Real max_span = std::numeric_limits<Real>::min();
  for (Index c = 0; c < values.channels; ++c) {
    max_span = std::max(max_span, range.highest[c] * scale - range.lowest[c] * scale);
  }
  return max_span;
}

template <class Real>
Index Canvas<Real>::store(const std::vector<Box>& boxes, const Extent& canvas_origin) {
  unpremultiply_alpha();
  return store_rows(boxes, canvas_origin, [&](Index row, Index begin, Index end) {
    if (has_known())
      codec_->store(task.target.image, row, begin, end, values.row(row), 1 / scale, range);
  });
}

template class Canvas<float>;
template class Canvas<double>;

}  // namespace ftcv
