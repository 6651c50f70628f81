#include "methods/spline/selection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "engine/cells.hpp"

namespace ftcv {
namespace {

constexpr Index kMaxGapRadius = 24;
constexpr double kMinSampleCount = 12;
constexpr double kMaxSmallHoleDepth = 7;
constexpr double kMaxThirdOrderDepth = 64;  // in deeper holes, order 3 amplifies any error

// Sums over samples and channels. P_m is the prediction of order m, and P_0 the nearest pixel.
struct ValidationStats {
  double count = 0;
  double distances = 0;                // to the nearest pixel, averaged over the two sides
  std::array<double, 4> errors{};      // (truth - P_m)^2
  std::array<double, 2> increments{};  // (P_(m+2) - P_(m+1))^2

  void add(const ValidationStats& other, double weight) {
    count += weight * other.count;
    distances += weight * other.distances;
    for (std::size_t k = 0; k < errors.size(); ++k) errors[k] += weight * other.errors[k];
    for (std::size_t k = 0; k < increments.size(); ++k)
      increments[k] += weight * other.increments[k];
  }
};

constexpr int kPixelsPerSide = 3;
constexpr std::size_t kTapCount = std::size_t{2} * kPixelsPerSide;
using Offsets = std::array<Index, kTapCount>;  // from the nearest pair outward

// Returns the weights at offset 0 of the polynomials through the first 2, 4 and 6 pixels.
auto compute_lagrange_weights(const Offsets& offsets) {
  std::array<std::array<double, kTapCount>, kPixelsPerSide> weights{};
  for (int k = 0; k < 2 * kPixelsPerSide; ++k) {
    double numerator = 1;
    double denominator = 1;
    for (int other = 0; other < 2 * kPixelsPerSide; ++other) {
      if (other != k) {
        numerator *= static_cast<double>(offsets[other]);
        denominator *= static_cast<double>(offsets[other] - offsets[k]);
      }
      if (other % 2 == 1 && other >= k) weights[other / 2][k] = numerator / denominator;
    }
  }
  return weights;
}

// Predicts `pixel` from the known pixels along `axis` that are from `distance` to `max_distance`
// away, and adds the errors, multiplied by `unit`, to `stats`.
template <class Real>
void validate_pixel(const Canvas<Real>& canvas, const Extent& pixel, int axis, Index distance,
                    Index max_distance, double unit, ValidationStats& stats) {
  const Extent& extent = canvas.extent();
  const Index row = pixel[0] * extent[1] + pixel[1];
  const State* state = canvas.states.row(row) + pixel[2];
  const Index stride = axis == 2 ? 1 : canvas.states.pitch * (axis == 0 ? extent[1] : 1);
  Offsets offsets{};
  for (const int side : {0, 1}) {
    const Index sign = 2 * side - 1;
    const Index limit =
        std::min(max_distance, side == 0 ? pixel[axis] : extent[axis] - 1 - pixel[axis]);
    int found_count = 0;
    for (Index steps = distance; found_count < kPixelsPerSide && steps <= limit; ++steps) {
      offsets[2 * found_count + side] = sign * steps;
      found_count += state[sign * steps * stride] == kKnown ? 1 : 0;
    }
    if (found_count < kPixelsPerSide) return;
  }
  const auto weights = compute_lagrange_weights(offsets);
  const Index step = axis == 2 ? 1 : stride * canvas.values.channels;
  // Gaps wider than requested have larger errors, and would dominate without this weight.
  const double gap_weight =
      static_cast<double>(distance * distance) / static_cast<double>(-offsets[0] * offsets[1]);
  ValidationStats sample{1, static_cast<double>(offsets[1] - offsets[0]) / 2};
  for (Index c = 0; c < canvas.values.channels; ++c) {
    const Real* value = canvas.values.row(row, c) + pixel[2];
    std::array<double, kPixelsPerSide> errors{};
    for (int k = 0; k < 2 * kPixelsPerSide; ++k) {
      const double difference = unit * (static_cast<double>(value[offsets[k] * step]) - *value);
      for (int m = 0; m < kPixelsPerSide; ++m) errors[m] += weights[m][k] * difference;
      if (k < 2) sample.errors[0] += difference * difference / 2;
    }
    for (int m = 0; m < kPixelsPerSide; ++m) sample.errors[m + 1] += errors[m] * errors[m];
    for (int m = 0; m + 1 < kPixelsPerSide; ++m)
      sample.increments[m] += (errors[m + 1] - errors[m]) * (errors[m + 1] - errors[m]);
  }
  stats.add(sample, gap_weight * gap_weight);
}

// Validates at known pixels of `box` from the R3 low-discrepancy sequence, which covers it evenly
// and does not alias with its rows or with a periodic pattern.
template <class Real>
ValidationStats cross_validate(const Canvas<Real>& canvas, const Box& box, double distance,
                               const Spacing& spacing, const SampleWeight& sample_weight) {
  constexpr double kIncrements[] = {0.8191725133961645, 0.6710436067037893, 0.5497004779019703};
  const Extent size = box.extent();
  const double target_count =
      std::clamp(static_cast<double>(canvas.pending_count) / 4, 80.0, 400.0);
  const double unit = canvas.get_unit_scale();
  std::array<double, 3> position{0.5, 0.5, 0.5};
  ValidationStats total;
  double sample_count = 0;
  for (Index i = 0; i < get_volume(size) && sample_count < target_count; ++i) {
    if (static_cast<double>(i) >= 40 * target_count) break;
    Extent pixel{};
    for (int axis = 0; axis < 3; ++axis) {
      position[axis] += kIncrements[axis] - (position[axis] + kIncrements[axis] < 1 ? 0 : 1);
      pixel[axis] =
          box.begin[axis] + std::lround(position[axis] * static_cast<double>(size[axis] - 1));
    }
    if (canvas.states.row(pixel[0] * canvas.extent()[1] + pixel[1])[pixel[2]] != kKnown) continue;
    for (int axis = 0; axis < 3; ++axis) {
      if (canvas.extent()[axis] == 1) continue;
      ValidationStats sample;
      const auto steps = static_cast<Index>(std::ceil(distance / spacing[axis]));
      validate_pixel(canvas, pixel, axis, steps, 2 * kMaxGapRadius, unit, sample);
      if (sample.count == 0) continue;
      sample_count += std::max(sample.count, 0.25);
      sample.distances *= spacing[axis];
      total.add(sample, sample_weight ? sample_weight(pixel) : 1);
    }
  }
  return total;
}

// Returns the t in [0, 1] for which (1 - t) P_(order-1) + t P_order has the least squared error.
double find_best_blend(const ValidationStats& stats, int order) {
  constexpr double kRounding = 1e-18;  // relative, for squared errors
  const double step = stats.increments[order - 2];
  if (stats.errors[order] <= kRounding * stats.errors[0] || step == 0) return 1;
  return std::clamp((stats.errors[order - 1] - stats.errors[order]) / (2 * step) + 0.5, 0.0, 1.0);
}

// A surface averages over the entire rim, whereas a line has only a few pixels, so a `blend` of
// `full_blend` or more gives zero tension. Below that, the decay length decreases with `blend`.
double blend_to_tension(const ValidationStats& stats, double blend, double full_blend) {
  if (blend >= full_blend) return 0;
  const double mean_distance = stats.distances / stats.count;
  return length_to_tension(1 + mean_distance * std::sqrt(blend / (full_blend - blend)));
}

double select_thin_plate_tension(const ValidationStats& stats) {
  // Relative to the nearest pixel, linear interpolation errs 0.5 on a random walk and 0 on a slope.
  const double roughness = stats.errors[0] > 0 ? stats.errors[1] / stats.errors[0] : 0;
  return blend_to_tension(stats, std::max(find_best_blend(stats, 2), 3 * (0.55 - roughness)), 0.5);
}

// Order 3 takes three times as long, so a cubic must already remove most of the linear error.
bool prefers_third_order(const ValidationStats& stats) {
  return find_best_blend(stats, 3) > 0.2 && stats.errors[2] <= 0.25 * stats.errors[1];
}

}  // namespace

double estimate_hole_depth(const StateMap& map, const Spacing& spacing) {
  const BitRows& bits = map.pending_bits;
  const Index middle_size = map.extent()[1];
  Extent run_counts{};
  for (Index row = 0; row < map.states.rows(); ++row) {
    const Word* words = bits.row(row);
    for (Index w = 0; w < bits.word_count(); ++w) {
      if (words[w] == 0) continue;
      const std::array predecessors{row >= middle_size ? bits.row(row - middle_size)[w] : 0,
                                    row % middle_size > 0 ? bits.row(row - 1)[w] : 0,
                                    words[w] << 1U | (w > 0 ? words[w - 1] >> 63U : 0)};
      for (int axis = 0; axis < 3; ++axis)
        run_counts[axis] += count_set_bits(words[w] & ~predecessors[axis]);
    }
  }
  double min_length = std::numeric_limits<double>::infinity();
  for (int axis = 0; axis < 3; ++axis) {
    if (map.extent()[axis] > 1)
      min_length = std::min(min_length, spacing[axis] / static_cast<double>(run_counts[axis]));
  }
  return min_length * static_cast<double>(map.pending_count) / 2;
}

template <class Real>
SplineSelection select_spline(const Canvas<Real>& canvas, const Box& roi, const Spacing& spacing,
                              const SampleWeight& sample_weight) {
  const double depth = estimate_hole_depth(canvas, spacing);
  const Box box = roi.expand(kCellSize, canvas.extent());
  double distance = std::min(depth, double{kMaxGapRadius});
  ValidationStats stats = cross_validate(canvas, box, distance, spacing, sample_weight);
  while (stats.count < kMinSampleCount && distance > 1) {
    distance /= 2;
    stats = cross_validate(canvas, box, distance, spacing, sample_weight);
  }
  if (stats.count == 0) return {depth, 2, {}, 0};
  const double min_error = *std::min_element(stats.errors.begin(), stats.errors.end());
  SplineSelection selection{depth,
                            prefers_third_order(stats) && depth <= kMaxThirdOrderDepth ? 3 : 2,
                            {0, 0, select_thin_plate_tension(stats),
                             blend_to_tension(stats, find_best_blend(stats, 3), 0.7)},
                            std::sqrt(min_error / stats.count)};
  // A feature no larger than a small hole, such as a star, seems rough at that gap width.
  if (selection.order < 3 && distance > 1 && depth <= kMaxSmallHoleDepth) {
    const ValidationStats narrow_gap = cross_validate(canvas, box, 1, spacing, sample_weight);
    if (narrow_gap.count < kMinSampleCount) return selection;
    selection.tensions[2] = std::min(selection.tensions[2], select_thin_plate_tension(narrow_gap));
    if (prefers_third_order(narrow_gap) && find_best_blend(narrow_gap, 3) == 1)
      selection = {depth, 3, {0, 0, selection.tensions[2], 0}, selection.error};
  }
  return selection;
}

template SplineSelection select_spline(const Canvas<float>&, const Box&, const Spacing&,
                                       const SampleWeight&);
template SplineSelection select_spline(const Canvas<double>&, const Box&, const Spacing&,
                                       const SampleWeight&);

}  // namespace ftcv
