#include "methods/pyramid/pyramid.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "features/boundary_clamp.hpp"
#include "methods/pyramid/kernels.hpp"

namespace ftcv {
namespace {

constexpr double kOverRelaxation = 1.4;       // speeds up convergence
constexpr double kTension = 0.2;              // a pure thin plate overshoots beside edges
constexpr double kFullWeightFraction = 0.75;  // of a node's support
constexpr Index kStencilRadius = 2;           // rows
constexpr Index kRowColors = kStencilRadius + 1;
constexpr Index kSerialSlab = Index{1} << 14;    // samples that fit a core's private cache
constexpr Index kParallelSlab = Index{1} << 21;  // samples that justify threads in each phase
constexpr Index kPyramidTile = 128;              // a canvas and its levels then fit in cache
// The fractions of a level's time for downsampling and for the coarser levels.
constexpr double kDownsampleProgress = 0.15;
constexpr double kCoarserProgress = 0.25;
constexpr Index kRelaxMargin = 4;  // pixels around the ROI that relaxation includes

const ExampleRegistration pyramid_example({"pyramid", make_pyramid_method});

template <class Real>
LevelLines<Real> get_level_lines(const Level<Real>& level) {
  const auto [states, confidence] = level.weights;
  return {level.values.view(),
          states != nullptr ? states->row(0) : nullptr,
          confidence != nullptr ? confidence->row(0) : nullptr,
          {level.origin[0] % 2, level.origin[1] % 2, level.origin[2] % 2}};
}

// Returns the step weights for laplacian^2 - tension * laplacian. In n dimensions, the biharmonic
// stencil is 2n (2n + 1) at the center, -4n and 1 at distances 1 and 2 along an axis, and 2 on a
// diagonal. An axis of size 1 cancels under mirroring.
template <class Real>
PlateWeights<Real> compute_plate_weights(const Extent& extent) {
  const auto count = std::count_if(extent.begin(), extent.end(), [](Index n) { return n > 1; });
  const double rank = std::max(static_cast<double>(count), 1.0);
  const double stencil_rank = extent[1] == 1 ? 2 : 3;
  const double rate = kOverRelaxation / (2 * rank * (2 * rank + 1 + kTension));
  const auto scale = [rate](double weight) { return static_cast<Real>(rate * weight); };
  return {scale(4 * stencil_rank + kTension), scale(-1), scale(4 * rank + kTension)};
}

// Returns the components, and whether any is undefined. See `PyramidKernels::downsample`.
template <class Real>
std::pair<Components<Real>, bool> downsample(const Level<Real>& level, Real full_weight,
                                             Real max_weight, double progress) {
  const Field<Real>& values = level.values;
  Extent size{};
  for (int axis = 0; axis < 3; ++axis)
    size[axis] = (level.origin[axis] % 2 + values.extent[axis]) / 2 + 1;
  Components<Real> result{{size, values.channels, [&] { level.context.checkpoint(); }}, {size, 1}};
  std::atomic<bool> has_undefined{false};
  const auto downsample_rows = [&](Index begin, Index end) {
    const Field<Real> scratch({1, 1, values.width()}, values.channels + 1);
    if (get_kernels<PyramidKernels<Real>>().downsample(
            get_level_lines(level), begin, end, result.values.view(), result.denominators.row(0),
            full_weight, max_weight, scratch.row(0)))
      has_undefined = true;
  };
  level.context.parallel_for(get_row_count(size), values.count() / get_row_count(size),
                             downsample_rows, progress);
  return {std::move(result), has_undefined};
}

// Returns the denominator that gives confidence 1: one pixel's weight on the first level. On
// coarser levels it is larger, or nodes at the rim would move the rim inward and leave a crease.
template <class Real>
Real get_full_weight(const Level<Real>& level) {
  if (level.weights.confidence == nullptr) return 1;
  Real weight = kFullWeightFraction;
  for (const Index size : level.values.extent) weight *= size > 1 ? 2 : 1;
  return weight;
}

// Copies the heaviest component to the undefined ones. Downsampling cannot reduce a size of 2.
template <class Real>
void fill_coarsest(const Components<Real>& top) {
  const Field<Real>& values = top.values;
  const auto get_sample = [&](const Field<Real>& field, Index pixel, Index c) -> Real& {
    return field.row(pixel / values.width(), c)[pixel % values.width()];
  };
  const Index count = get_volume(values.extent);
  Index heaviest = 0;
  for (Index pixel = 1; pixel < count; ++pixel) {
    if (get_sample(top.denominators, pixel, 0) > get_sample(top.denominators, heaviest, 0))
      heaviest = pixel;
  }
  for (Index pixel = 0; pixel < count; ++pixel) {
    for (Index c = 0; get_sample(top.denominators, pixel, 0) == 0 && c < values.channels; ++c)
      get_sample(values, pixel, c) = get_sample(values, heaviest, c);
  }
}

template <class Real>
void relax_level(const Level<Real>& level, const std::vector<RowSpan>& uncertain, int sweeps,
                 double progress) {
  const auto& kernels = get_kernels<PyramidKernels<Real>>();
  const Field<Real>& values = level.values;
  const Box relax_box = level.roi.expand(kRelaxMargin);
  // A counting sort by color. Spans of one color do not read each other.
  const auto get_color = [&](const RowSpan& span) {
    return (level.origin[0] + span.i) % kRowColors * kRowColors +
           (level.origin[1] + span.j) % kRowColors;
  };
  std::array<Index, kRowColors * kRowColors + 2> starts{};
  for (const RowSpan& span : uncertain) ++starts[get_color(span) + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  auto ends = starts;
  std::vector<RowSpan> sorted(uncertain.size());
  Index pixel_count = 0;
  bool touches_border = false;
  for (const RowSpan& span : uncertain) {
    const Box box{{span.i, span.j, span.begin}, {span.i + 1, span.j + 1, span.end}};
    if (relax_box.intersect(box).empty()) continue;
    sorted[ends[get_color(span) + 1]++] = span;
    pixel_count += span.end - span.begin;
    touches_border = touches_border || span.begin == 0 || span.end + 2 > values.width();
  }
  if (pixel_count == 0) return level.context.add_progress(progress);
  for (Index row = 0; touches_border && row < values.rows(); ++row)
    kernels.mirror_row(values.view(), row);

  const LevelLines<Real> lines = get_level_lines(level);
  const PlateWeights<Real> plate = compute_plate_weights<Real>(values.extent);
  const auto total = static_cast<Index>(sorted.size());
  // Each slab runs all phases (sweeps x colors) while it is in cache. Each phase lags the previous
  // one by the stencil radius, so the result equals that of repeated sweeps over the whole level.
  const Index plane_samples = values.count() / values.extent[0];
  const Index slab =
      std::max(4 * kRowColors,
               (level.context.can_parallelize() ? kParallelSlab : kSerialSlab) / plane_samples);
  const Index color_count = kRowColors * kRowColors;
  std::vector<Index> done_counts(sweeps * color_count);
  for (Index front = slab; front - slab < values.extent[0] + kStencilRadius * kRowColors * sweeps;
       front += slab) {
    for (Index phase = 0; phase < sweeps * color_count; ++phase) {
      const RowSpan* first = sorted.data() + starts[phase % color_count + 1] + done_counts[phase];
      const RowSpan* last = sorted.data() + ends[phase % color_count + 1];
      if (first == last) continue;
      const Index limit = front - kStencilRadius * (phase / kRowColors);
      const auto is_ready = [limit](const RowSpan& span) { return span.i < limit; };
      const Index count = std::partition_point(first, last, is_ready) - first;
      done_counts[phase] += count;
      const auto relax_spans = [&](Index begin, Index end) {
        kernels.relax_spans(lines, plate, first + begin, end - begin);
      };
      level.context.parallel_for(
          count, 2 * values.channels * pixel_count / total, relax_spans,
          progress * static_cast<double>(count) / static_cast<double>(total * sweeps));
    }
  }
}

}  // namespace

template <class Real>
Level<Real> Level<Real>::make_coarser(const Field<Real>& components,
                                      const PixelWeights<Real>& coarse_weights) const {
  Level level{context, components, coarse_weights, {}, {}};
  for (int axis = 0; axis < 3; ++axis) {
    level.origin[axis] = origin[axis] / 2;
    level.roi.begin[axis] = (roi.begin[axis] + origin[axis] % 2) / 2;
    level.roi.end[axis] = (roi.end[axis] + origin[axis] % 2) / 2 + 1;
  }
  level.roi = level.roi.expand(kRelaxMargin / 2, components.extent);
  return level;
}

template <class Real>
Components<Real> downsample(const Level<Real>& level, double progress) {
  return downsample(level, Real{1}, std::numeric_limits<Real>::max(), progress).first;
}

template <class Real>
void refine_level(const Level<Real>& level, const Field<Real>& coarser, int sweeps,
                  double progress) {
  const auto& kernels = get_kernels<PyramidKernels<Real>>();
  const Field<Real>& values = level.values;
  const LevelLines<Real> lines = get_level_lines(level);
  const Index max_row_spans = values.width() / (2 * kLineBlock) + 2;
  std::vector<RowSpan> uncertain;
  Index count = 0;
  Box{{}, values.extent}.for_each_row([&](Index i, Index j) {
    if (j == 0) level.context.checkpoint_at(i);
    if (static_cast<Index>(uncertain.size()) < count + max_row_spans)
      uncertain.resize(2 * count + 8 * max_row_spans);
    const RowSpan row{static_cast<std::int32_t>(i), static_cast<std::int32_t>(j), 0,
                      static_cast<std::int32_t>(values.width())};
    count = kernels.find_uncertain_spans(lines, row, &uncertain[count]) - uncertain.data();
  });
  uncertain.resize(count);
  const auto blend_spans = [&](Index begin, Index end) {
    kernels.blend_spans(lines, coarser.view(), &uncertain[begin], end - begin);
  };
  level.context.parallel_for(count, values.count() / std::max<Index>(2 * count, 1), blend_spans,
                             progress / (1 + sweeps));
  if (sweeps > 0) relax_level(level, uncertain, sweeps, progress * sweeps / (1 + sweeps));
}

template <class Real>
void fill_pyramid(const Level<Real>& level, int sweeps, double progress) {
  const auto [coarser, has_undefined] =
      downsample(level, get_full_weight(level), Real{1}, kDownsampleProgress * progress);
  const Extent& size = coarser.values.extent;
  double remaining = (1 - kDownsampleProgress) * progress;
  if (has_undefined && *std::max_element(size.begin(), size.end()) > 2) {
    remaining -= kCoarserProgress * progress;
    if (level.weights.confidence == nullptr) clamp_outliers(level.context, coarser);
    fill_pyramid(level.make_coarser(coarser.values, {nullptr, &coarser.denominators}), sweeps,
                 kCoarserProgress * progress);
  } else if (has_undefined) {
    fill_coarsest(coarser);
  }
  refine_level(level, coarser.values, sweeps, remaining);
}

template struct Level<float>;
template struct Level<double>;
template Components<float> downsample(const Level<float>&, double);
template Components<double> downsample(const Level<double>&, double);
template void refine_level(const Level<float>&, const Field<float>&, int, double);
template void refine_level(const Level<double>&, const Field<double>&, int, double);
template void fill_pyramid(const Level<float>&, int, double);
template void fill_pyramid(const Level<double>&, int, double);

Method make_pyramid_method() {
  return Method::make_per_region(
      {[](Index depth) { return depth + kStencilRadius; }, 2 * kCellSize, kPyramidTile},
      kPyramidCost, [](auto& canvas) {
        fill_pyramid(make_level(canvas), kPyramidSweeps,
                     canvas.reserve_progress(StateMap::kFillFraction));
        clamp_to_boundaries(canvas, HoleList(canvas));
        canvas.mark_all_filled();
      });
}

}  // namespace ftcv
