#include "fuzzy/transform.hpp"

#include <cmath>
#include <utility>

namespace ftcv {

template <class Real>
void DirectTransform<Real>::compute(Index node_row, Index begin, Index end, Real undefined,
                                    Real* components, Index component_pitch, Real* denominators) {
  constexpr Index kRowsPerBatch = 8;
  constexpr Index kRowsPerCheckpoint = 256;
  const Axis<Real>& axis = partition_.axes[2];
  const Index width = values_.pitch;
  const Index begin_x = axis.support_begin(begin);
  const Index end_x = begin_x + round_up(axis.support_end(end - 1) - begin_x, kLineBlock);
  Real* totals = scratch_.data();
  Real* means = totals + width;

  std::array<WeightedRow<Real>, kRowsPerBatch> rows;
  Index added_count = 0;
  Index batch_size = 0;
  const auto flush_batch = [&] {
    get_real_kernels<Real>().accumulate_rows(rows.data(), batch_size, width, values_.channels,
                                             added_count == 0, begin_x, end_x, means, totals);
    added_count += std::exchange(batch_size, 0);
  };
  partition_.for_each_support_row(node_row, [&](Index row, Real weight) {
    rows[batch_size++] = weights_.get_row(values_, row, weight);
    if (batch_size < kRowsPerBatch) return;
    flush_batch();
    if (added_count % kRowsPerCheckpoint == 0) context_.checkpoint();
  });
  flush_batch();
  get_real_kernels<Real>().reduce_columns(axis.tables(), {means, width, values_.channels}, totals,
                                          begin, end, undefined, components, component_pitch,
                                          denominators);
}

template <class Real>
void expand_row(const Axis<Real>& axis, const Channels<Real>& nodes, Index begin, Index end,
                Real* pixels, Index pitch, bool lenient) {
  get_real_kernels<Real>().expand_nodes(axis.tables(), nodes, begin, end, pixels, pitch);
  for (Index c = 0; lenient && c < nodes.count; ++c, pixels += pitch) {
    const Real* line = nodes.first + c * nodes.pitch;
    for (Index x = begin; x < end; ++x) {
      const Real low = line[axis.low[x]];
      if (std::isnan(pixels[x])) pixels[x] = std::isnan(low) ? line[axis.high[x]] : low;
    }
  }
}

template <class Real>
void RowInterpolator<Real>::select_row(Index pixel_row) {
  const auto& [slow, middle, fast] = partition_.axes;
  const Index i = middle.sample_count() == 1 ? pixel_row : pixel_row / middle.sample_count();
  const Index j = pixel_row - i * middle.sample_count();
  const auto wrap_index = [length = rows_.extent[0]](Index node) {
    return node < length ? node : node % length;
  };
  const Index low_row = wrap_index(slow.low[i]) * middle.node_count();
  const Index high_row = wrap_index(slow.high[i]) * middle.node_count();
  corners_ = {rows_.row(low_row + middle.low[j]), rows_.row(low_row + middle.high[j]),
              rows_.row(high_row + middle.low[j]), rows_.row(high_row + middle.high[j])};
  slow_blend_ = slow.blend[i];
  middle_blend_ = middle.blend[j];
}

template <class Real>
const Real* RowInterpolator<Real>::interpolate(const RowPair<Real>& pair, Index begin, Index end,
                                               int slot) {
  const auto [low, high, blend] = pair;
  if (low == high) return low;
  Real* result = scratch_.data() + slot * rows_.channels * rows_.pitch;
  for (Index c = 0; c < rows_.channels; ++c) {
    const Index first = c * rows_.pitch + begin;
    get_real_kernels<Real>().mix_rows(low + first, high + first, blend, result + first,
                                      end - begin);
    for (Index k = first; lenient_ && k < first + end - begin; ++k) {
      if (std::isnan(result[k])) result[k] = std::isnan(low[k]) ? high[k] : low[k];
    }
  }
  return result;
}

template <class Real>
RowPair<Real> RowInterpolator<Real>::get_final_pair(Index begin, Index end) {
  const Real* low_row = interpolate({corners_[0], corners_[1], middle_blend_}, begin, end, 0);
  if (corners_[0] == corners_[2]) return {low_row, low_row, 0};
  return {low_row, interpolate({corners_[2], corners_[3], middle_blend_}, begin, end, 1),
          slow_blend_};
}

template <class Real>
RowPair<Real> RowInterpolator<Real>::compute_pair(Index begin, Index end) {
  if (!lenient_) return get_final_pair(begin, end);
  const Real* result = compute(begin, end);
  return {result, result, 0};
}

template class DirectTransform<float>;
template class DirectTransform<double>;
template class RowInterpolator<float>;
template class RowInterpolator<double>;
template void expand_row(const Axis<float>&, const Channels<float>&, Index, Index, float*, Index,
                         bool);
template void expand_row(const Axis<double>&, const Channels<double>&, Index, Index, double*, Index,
                         bool);

}  // namespace ftcv
