// Coarse nodes extend far past the rim, so a distant outlier such as a star would ring into a hole.
#include <algorithm>
#include <utility>

#include "engine/sample_codec.hpp"
#include "methods/pyramid/kernels.hpp"
#include "methods/pyramid/pyramid.hpp"

namespace ftcv {
namespace {

constexpr Index kRimWidth = 2;  // nodes, so that the range includes the slope across the rim
constexpr Index kMinGap = 4;    // nodes; a narrower hole depends little on coarse levels
constexpr Index kMinCheckpointSamples = Index{1} << 20;
constexpr int kRangeExtension = 3;  // times the rim's range, so that its slope can continue

// Extends `range` by the defined nodes around each run of undefined nodes in row (i, j).
template <class Real>
void include_rim(const Components<Real>& components, Index i, Index j, ChannelRange<Real>& range) {
  const Field<Real>& values = components.values;
  const Extent& size = values.extent;
  const auto include_outward = [&](Extent node, int axis, Index sign) {
    for (Index step = 0; step < kRimWidth; ++step) {
      node[axis] += sign;
      if (node[axis] < 0 || node[axis] >= size[axis]) return;
      const Index row = node[0] * size[1] + node[1];
      if (components.denominators.row(row)[node[2]] == 0) return;
      for (Index c = 0; c < values.channels; ++c) {
        range.lowest[c] = std::min(range.lowest[c], values.row(row, c)[node[2]]);
        range.highest[c] = std::max(range.highest[c], values.row(row, c)[node[2]]);
      }
    }
  };
  const Real* first = components.denominators.row(i * size[1] + j);
  const Real* end = first + size[2];
  for (const Real* gap = std::find(first, end, 0); gap != end;) {
    const Real* after = std::find_if(gap, end, [](Real weight) { return weight > 0; });
    include_outward({i, j, gap - first}, 2, -1);
    include_outward({i, j, after - first - 1}, 2, 1);
    // Every second node gives nearly the same range.
    for (Index x = gap - first; x < after - first; x += 2) {
      for (int side = 0; side < (size[1] > 1 ? 4 : 2); ++side)
        include_outward({i, j, x}, side / 2, side % 2 == 0 ? -1 : 1);
    }
    gap = std::find(after, end, 0);
  }
}

// Returns whether all four corners of some square on a coarse grid are undefined.
template <class Real>
bool has_wide_gap(const Field<Real>& weights) {
  const Index row_offset = std::min(kMinGap / 2, weights.extent[0] - 1) * weights.extent[1];
  for (Index row = 0; row + row_offset < weights.rows(); row += kMinGap / 2) {
    const Real* top = weights.row(row);
    const Real* bottom = weights.row(row + row_offset);
    for (Index x = 0; x + kMinGap / 2 < weights.width(); x += kMinGap / 2) {
      if (top[x] + bottom[x] + top[x + kMinGap / 2] + bottom[x + kMinGap / 2] == 0) return true;
    }
  }
  return false;
}

template <class Real>
std::pair<Real, Real> get_clamp_bounds(const ChannelRange<Real>& rim, Index c) {
  const Real extension = kRangeExtension * (rim.highest[c] - rim.lowest[c]);
  return {rim.lowest[c] - extension, rim.highest[c] + extension};
}

template <class Real>
bool is_within_bounds(const ChannelRange<Real>& rim, const ChannelRange<Real>& full_range) {
  for (std::size_t c = 0; c < full_range.lowest.size(); ++c) {
    const auto [low, high] = get_clamp_bounds(rim, static_cast<Index>(c));
    if (rim.empty() || full_range.lowest[c] < low || full_range.highest[c] > high) return false;
  }
  return true;
}

}  // namespace

template <class Real>
void clamp_outliers(Context& context, const Components<Real>& components) {
  if (!has_wide_gap(components.denominators)) return;
  const Field<Real>& values = components.values;
  ChannelRange<Real> full_range(values.channels);  // of all defined components
  for (Index c = 0; c < values.channels; ++c) {
    if (values.count() > kMinCheckpointSamples) context.checkpoint();
    get_kernels<PyramidKernels<Real>>().extend_range(values.view(), components.denominators.row(0),
                                                     c, &full_range.lowest[c],
                                                     &full_range.highest[c]);
  }
  ChannelRange<Real> rim(values.channels);
  // Interleaved rows allow an early exit on the majority of canvases, which have no outlier.
  constexpr Index kStride = 16;
  for (Index first = 0; first < kStride; ++first) {
    for (Index row = first; row < values.rows(); row += kStride) {
      context.checkpoint_at(row);
      include_rim(components, row / values.extent[1], row % values.extent[1], rim);
    }
    if (is_within_bounds(rim, full_range)) return;
  }
  for (Index c = 0; c < values.channels && !rim.empty(); ++c) {
    const auto [low, high] = get_clamp_bounds(rim, c);
    for (Index row = 0; row < values.rows(); ++row) {
      context.checkpoint_at(row);
      Real* line = values.row(row, c);
      for (Index x = 0, width = values.width(); x < width; ++x)
        line[x] = std::min(std::max(line[x], low), high);
    }
  }
}

template void clamp_outliers(Context&, const Components<float>&);
template void clamp_outliers(Context&, const Components<double>&);

}  // namespace ftcv
