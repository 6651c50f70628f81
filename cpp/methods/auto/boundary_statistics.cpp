#include "methods/auto/boundary_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "features/pixel_distance.hpp"
#include "find/statistics.hpp"

namespace ftcv {
namespace {

constexpr Index kSegmentSteps = 4;
// Thresholds for a segment's range, as fractions of the canvas's range.
constexpr double kMaxNearConstant = 0.01;
constexpr double kMaxFlat = 0.025;
constexpr double kMinEdge = 0.08;

// Each field is the maximum over the channels.
template <class Real>
struct Segment {
  Real range = 0;
  Real max_step = 0;
  Real rise = 0;  // from end to end
};

// Appends the vertical or horizontal segment from known pixel (y, x), if either direction has one.
template <class Real>
void add_segment(const Canvas<Real>& canvas, Index y, Index x, bool is_vertical,
                 std::vector<Segment<Real>>& segments) {
  const Field<Real>& values = canvas.values;
  const State* state = canvas.states.row(y) + x;
  const auto is_known = [&](Index sign) {
    const Index last = (is_vertical ? y : x) + sign * kSegmentSteps;
    const Index step = sign * (is_vertical ? values.pitch : 1);
    return last >= 0 && last < (is_vertical ? values.rows() : values.width()) &&
           (state[step] & state[2 * step] & state[3 * step] & state[4 * step]) == kKnown;
  };
  const Index sign = is_known(1) ? 1 : is_known(-1) ? -1 : 0;
  if (sign == 0) return;
  const Index step = sign * (is_vertical ? values.channels * values.pitch : 1);
  Segment<Real> segment;
  for (Index c = 0; c < values.channels; ++c) {
    const Real* pixel = values.row(y, c) + x;
    Real low = *pixel;
    Real high = low;
    for (Index k = 1; k <= kSegmentSteps; ++k) {
      low = std::min(low, pixel[k * step]);
      high = std::max(high, pixel[k * step]);
      segment.max_step =
          std::max(segment.max_step, std::abs(pixel[k * step] - pixel[(k - 1) * step]));
    }
    segment.range = std::max(segment.range, high - low);
    segment.rise = std::max(segment.rise, std::abs(pixel[kSegmentSteps * step] - *pixel));
  }
  segments.push_back(segment);
}

// Calls visit(run) for up to `max_count` runs. Their spacing is jittered, since holes may repeat.
template <class Visit>
void sample_runs(const HoleList& list, Index max_count, const Visit& visit) {
  const auto run_count = static_cast<Index>(list.runs.size());
  const Index step = ceil_div(run_count, max_count);
  for (Index first = 0, k = 1; first < run_count; first += step, ++k)
    visit(list.runs[std::min(first + k * 633 % 1024 * step / 1024, run_count - 1)]);
}

// Calls visit(run, y, x) for every `step`th boundary pixel.
template <class Visit>
void sample_boundaries(const HoleList& list, Index step, const Visit& visit) {
  constexpr Index kMaxRunCount = 4096;
  Index skipped_count = 0;
  sample_runs(list, kMaxRunCount, [&](const MaskRun& run) {
    list.for_each_on_boundary(run, [&](Index y, Index x) {
      if (++skipped_count < step) return;
      skipped_count = 0;
      visit(run, y, x);
    });
  });
}

template <class Real>
SegmentStatistics summarize_segments(const std::vector<Segment<Real>>& segments, double span) {
  constexpr double kMinSharpness = 0.6;
  constexpr double kMinReversals = 0.15;
  SegmentStatistics totals;
  if (segments.empty()) return totals;
  std::vector<Real> ranges;
  ranges.reserve(segments.size());
  double reversal_count = 0;
  for (const auto& [range, max_step, rise] : segments) {
    const bool is_flat = range <= kMaxFlat * span;
    const bool is_edge = range > kMinEdge * span;
    const bool is_sharp = max_step > kMinSharpness * range;
    totals.constant += range == 0 ? 1 : 0;
    totals.near_constant += range <= kMaxNearConstant * span ? 1 : 0;
    totals.flat += is_flat ? 1 : 0;
    totals.flat_or_sharp += is_flat || (is_sharp && (is_edge || rise == range)) ? 1 : 0;
    totals.steps += is_edge && is_sharp ? 1 : 0;
    totals.ramps += is_edge && !is_sharp ? 1 : 0;
    totals.max_step = std::max<double>(totals.max_step, max_step);
    totals.slope += is_edge || range > rise ? 0 : rise;
    reversal_count += range > rise ? 1 : 0;
    ranges.push_back(range);
  }
  const double count = totals.count = static_cast<double>(segments.size());
  totals.slope /= kSegmentSteps * std::max(count - totals.steps - totals.ramps, 1.0);
  totals.noise = reversal_count > kMinReversals * count ? find::compute_quantile(ranges, 0.75) : 0;
  for (double* total : {&totals.constant, &totals.near_constant, &totals.flat,
                        &totals.flat_or_sharp, &totals.steps, &totals.ramps})
    *total /= count;
  return totals;
}

}  // namespace

template <class Real>
SegmentStatistics sample_segments(const Canvas<Real>& canvas, const HoleList& list) {
  constexpr Index kRunCount = 10;
  std::vector<Segment<Real>> segments;
  segments.reserve(2 * kRunCount);
  sample_runs(list, kRunCount, [&](const MaskRun& run) {
    for (const Index x : {run.begin - 1, run.end}) {
      if (x >= 0 && x < canvas.states.width())
        add_segment(canvas, run.row, x, /*is_vertical=*/true, segments);
    }
  });
  return summarize_segments(segments, canvas.get_value_span());
}

template <class Real>
SegmentStatistics measure_segments(const Canvas<Real>& canvas, const HoleList& list) {
  std::vector<Segment<Real>> segments;
  // Segments overlap, so every third one still covers each step.
  sample_boundaries(list, 3, [&](const MaskRun& run, Index y, Index x) {
    add_segment(canvas, y, x, /*is_vertical=*/y == run.row, segments);
  });
  return summarize_segments(segments, canvas.get_value_span());
}

template <class Real>
double measure_frame(const Canvas<Real>& canvas, const HoleList& list) {
  constexpr Index kMaxDistance = 8;
  const Field<Real>& values = canvas.values;
  const double min_step = kMinEdge * canvas.get_value_span();
  double count = 0;
  double framed_count = 0;
  sample_boundaries(list, 7, [&](const MaskRun& run, Index y, Index x) {
    const Index step_y = y - run.row;
    const Index step_x = step_y != 0 ? 0 : x < run.begin ? -1 : 1;
    const auto get_pixel = [&](Index k) { return values.row(y + k * step_y) + x + k * step_x; };
    ++count;
    for (Index k = 1; k <= kMaxDistance && canvas.is_known(y + k * step_y, x + k * step_x); ++k) {
      if (get_pixel_distance(values, get_pixel(k - 1), get_pixel(k)) <= min_step ||
          get_pixel_distance(values, get_pixel(0), get_pixel(k)) <= 2 * min_step)
        continue;
      ++framed_count;
      return;
    }
  });
  return framed_count / std::max(count, 1.0);
}

template <class Real>
SegmentStatistics measure_border(const Canvas<Real>& canvas) {
  const Index height = canvas.states.rows();
  const Index width = canvas.states.width();
  const Index step = std::max(kSegmentSteps, (height + width) / 32);
  std::vector<Segment<Real>> segments;
  const auto add_if_known = [&](Index y, Index x, bool is_vertical) {
    if (canvas.states.row(y)[x] == kKnown) add_segment(canvas, y, x, is_vertical, segments);
  };
  for (Index x = 0; x < width; x += step) {
    for (const Index y : {Index{0}, height - 1}) add_if_known(y, x, /*is_vertical=*/false);
  }
  for (Index y = 0; y < height; y += step) {
    for (const Index x : {Index{0}, width - 1}) add_if_known(y, x, /*is_vertical=*/true);
  }
  return summarize_segments(segments, canvas.get_value_span());
}

template <class Real>
double measure_background(const Canvas<Real>& canvas, const HoleList& list, double tolerance) {
  constexpr Index kSampleCount = 48;
  const Field<Real>& values = canvas.values;
  std::vector<Real> samples;
  double total = 0;
  double background = 0;
  for (const Hole& hole : list.holes) {
    const std::vector<const Real*> pixels = list.list_boundary(hole, values);
    const auto pixel_count = static_cast<Index>(pixels.size());
    if (pixel_count == 0) continue;
    const Index count = std::min(kSampleCount, pixel_count);
    bool is_outlier[kSampleCount]{};
    for (Index c = 0; c < values.channels; ++c) {
      const auto get_value = [&](Index k) {
        return pixels[k * pixel_count / count][c * values.pitch];
      };
      samples.clear();
      for (Index k = 0; k < count; ++k) samples.push_back(get_value(k));
      const Real median = find::compute_quantile(samples, 0.5);
      for (Index k = 0; k < count; ++k)
        is_outlier[k] = is_outlier[k] || std::abs(get_value(k) - median) > tolerance;
    }
    const auto inlier_count = std::count(is_outlier, is_outlier + count, false);
    total += static_cast<double>(pixel_count);
    background += static_cast<double>(pixel_count * inlier_count) / static_cast<double>(count);
  }
  return background / std::max(total, 1.0);
}

template <class Real>
JumpStatistics measure_jumps(const Canvas<Real>& canvas, const HoleList& list, bool is_quick) {
  constexpr Index kMaxGap = 32;
  constexpr Index kQuickPairCount = 32;
  const Field<Real>& values = canvas.values;
  const double span = canvas.get_value_span();
  JumpStatistics jumps;
  double baseline_sum = 0;
  const auto add_pair = [&](const MaskRun& run, Index y, Index x) {
    // Positions count from (y, x) into the hole.
    const Index step_y = run.row - y;
    const Index step_x = step_y != 0 ? 0 : x < run.begin ? 1 : -1;
    const auto is_known = [&](Index k) { return canvas.is_known(y + k * step_y, x + k * step_x); };
    const auto get_pixel = [&](Index k) { return values.row(y + k * step_y) + x + k * step_x; };
    const auto get_difference = [&](Index a, Index b) {
      return get_pixel_distance(values, get_pixel(a), get_pixel(b)) / span;
    };
    Index gap = 2;
    while (gap <= kMaxGap && !is_known(gap)) ++gap;
    if (gap > kMaxGap) return;
    Index before = 0;
    Index after = 0;
    while (before < gap && is_known(-before - 1)) ++before;
    while (after < gap && is_known(gap + after + 1)) ++after;
    if (before + after < std::min(gap, kSegmentSteps)) return;
    const double jump = get_difference(0, gap);
    const double baseline = (get_difference(-before, 0) + get_difference(gap, gap + after)) *
                            static_cast<double>(gap) / static_cast<double>(before + after);
    ++jumps.count;
    jumps.ratio += jump;
    jumps.fraction += jump > std::max(kMaxFlat, 3 * baseline) ? 1 : 0;
    baseline_sum += baseline;
  };
  if (is_quick) {
    sample_runs(list, kQuickPairCount, [&](const MaskRun& run) {
      if (run.begin > 0) add_pair(run, run.row, run.begin - 1);
    });
  } else {
    sample_boundaries(list, 7, add_pair);
  }
  jumps.ratio /= baseline_sum + kMaxNearConstant;
  jumps.fraction /= std::max(jumps.count, 1.0);
  return jumps;
}

#define FTCV_INSTANTIATE(Real)                                                       \
  template SegmentStatistics sample_segments(const Canvas<Real>&, const HoleList&);  \
  template SegmentStatistics measure_segments(const Canvas<Real>&, const HoleList&); \
  template double measure_background(const Canvas<Real>&, const HoleList&, double);  \
  template JumpStatistics measure_jumps(const Canvas<Real>&, const HoleList&, bool); \
  template double measure_frame(const Canvas<Real>&, const HoleList&);               \
  template SegmentStatistics measure_border(const Canvas<Real>&);
FTCV_INSTANTIATE(float)
FTCV_INSTANTIATE(double)
#undef FTCV_INSTANTIATE

}  // namespace ftcv
