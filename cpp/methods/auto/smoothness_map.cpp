#include "methods/auto/smoothness_map.hpp"

#include <algorithm>

#include "methods/auto/kernels.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/spline/selection.hpp"

namespace ftcv {
namespace {

constexpr Index kMinBlockSide = 32;  // pixels
constexpr Index kMaxLineCount = 100;
constexpr double kTargetPixelCount = 200;
constexpr double kMinPixelCount = 12;
constexpr double kMinSmoothness = 0.8;  // a lower maximum does not justify a spline
constexpr Index kRowSampleCost = 100;
constexpr Index kBlockCost = 2000;

struct Sampling {
  Index distance;
  double strictness;
};
// Quantization and noise hide a gentle slope between adjacent pixels, but not at distance 4.
constexpr Sampling kSamplings[] = {{1, 1}, {4, 2}};

// Returns a larger side where known pixels are isolated, which they are not around a solid hole.
Index compute_block_side(const StateMap& map) {
  Index known_count = 0;
  Index run_count = 0;
  for (Index row = 0, step = map.states.rows() / 8 + 1; row < map.states.rows(); row += step) {
    known_count += map.states.width();
    for (Index w = 0; w < map.pending_bits.word_count(); ++w) {
      const Word word = map.pending_bits.row(row)[w];
      known_count -= count_set_bits(word);
      run_count += count_set_bits(word & ~(word << 1U));
    }
  }
  const double isolation =
      std::min(static_cast<double>(run_count) / static_cast<double>(known_count + 1), 1.0);
  return kMinBlockSide + static_cast<Index>(4 * kMinBlockSide * isolation * isolation);
}

// Samples two rows of `box` with the vector kernel, which rejects nearly all of a photograph.
template <class Real>
CurvatureSums sample_rows(const Canvas<Real>& canvas, const Box& box, Index distance, Real scale) {
  const Extent size = box.extent();
  CurvatureSums sums;
  for (const Index quarter : {1, 3}) {
    const auto [count, slope, curvature] = get_kernels<AutoKernels<Real>>().sum_curvature(
        canvas.values.view(), canvas.states.row(0), box.begin[0] + size[0] * quarter / 4,
        box.begin[1] + size[1] * quarter / 4, {box.begin[2], box.end[2]}, distance, scale);
    sums.add({count, slope, curvature}, 1);
  }
  return sums;
}

// Samples lines of `box` along each axis in turn, until the sums are conclusive.
template <class Real>
CurvatureSums sample_lines(const Canvas<Real>& canvas, const Box& box, Index distance,
                           double scale) {
  constexpr Index kStrides[] = {633, 424, 773};  // in 1024ths of a side; these spread lines evenly
  const Field<Real>& values = canvas.values;
  const Extent size = box.extent();
  const Extent steps{values.extent[1] * values.pitch, values.pitch, 1};
  CurvatureSums sums;
  for (Index line = 0; line < kMaxLineCount && sums.count < kTargetPixelCount; ++line) {
    for (int axis = 2; axis >= 0; --axis) {
      if (size[axis] <= 2 * distance || line >= get_volume(size) / size[axis]) continue;
      Extent start = box.begin;
      for (int other = 0; other < 3; ++other) {
        if (other != axis)
          start[other] += (512 + line * kStrides[other]) % 1024 * size[other] / 1024;
      }
      const Index row = start[0] * values.extent[1] + start[1];
      const State* states = canvas.states.row(row) + start[2];
      const Index step = distance * steps[axis];
      sums.add_line(
          StridedLine<Real>{values.row(row) + start[2], axis == 2 ? step : step * values.channels,
                            ceil_div(size[axis], distance), values.channels, values.pitch},
          scale, [=](Index k) { return states[k * step] == kKnown; });
      if (sums.is_rough()) return sums;
    }
    if (sums.slope_energy == 0 && sums.count > kMinPixelCount) return sums;
  }
  sums.coherent_energy = sums.curvature_energy * compute_coherence(canvas, box, distance, scale);
  return sums;
}

}  // namespace

template <class Measure>
std::vector<CurvatureSums> SmoothnessMap::pool_blocks(Context& context, Index cost,
                                                      const Measure& measure) const {
  std::vector<CurvatureSums> blocks(get_volume(grid_));
  context.parallel_for_each(get_volume(grid_), cost, [&](Index index) {
    // Normalize to means, so that a block's weight is independent of its sample count.
    const CurvatureSums sums = measure(get_block_box(index));
    blocks[index].add(sums, 1 / std::max(sums.count, kMinPixelCount));
  });
  std::vector<CurvatureSums> pooled(blocks.size());
  for (Index axis = 2, step = 1; axis >= 0; step *= grid_[axis--]) {
    if (grid_[axis] == 1) continue;
    pooled = blocks;
    for (Index first = 0; first < get_volume(grid_); first += step * grid_[axis]) {
      for (Index index = first; index + step < first + step * grid_[axis]; ++index) {
        pooled[index].add(blocks[index + step], 0.5);
        pooled[index + step].add(blocks[index], 0.5);
      }
    }
    std::swap(blocks, pooled);
  }
  return blocks;
}

template <class Real>
std::optional<SmoothnessMap> SmoothnessMap::try_build(const Canvas<Real>& canvas) {
  const Index side = compute_block_side(canvas);
  const bool is_scattered = side > 2 * kMinBlockSide;  // few runs of three known pixels
  const Real scale = canvas.get_unit_scale();
  SmoothnessMap smoothness_map(canvas.extent(), side);
  std::vector<std::optional<double>> measured;
  for (const Sampling& sampling : kSamplings) {
    if (sampling.distance > 1 && is_scattered) continue;
    const double strictness = sampling.strictness * get_strictness(canvas.values.channels);
    const auto rows = smoothness_map.pool_blocks(
        canvas.context, kRowSampleCost,
        [&](const Box& box) { return sample_rows(canvas, box, sampling.distance, scale); });
    const auto may_be_smooth = [&](const auto& sums) { return sums.may_be_smooth(strictness); };
    if (!is_scattered && std::none_of(rows.begin(), rows.end(), may_be_smooth)) continue;
    const auto lines = smoothness_map.pool_blocks(canvas.context, kBlockCost, [&](const Box& box) {
      return sample_lines(canvas, box, sampling.distance, scale);
    });
    measured.resize(lines.size());
    const double depth =
        estimate_hole_depth(canvas, {1, 1, 1}) / static_cast<double>(sampling.distance);
    for (std::size_t k = 0; k < lines.size(); ++k) {
      if (lines[k].count < 0.9) continue;
      const double smoothness =
          lines[k].get_smoothness(strictness) * (1 - lines[k].get_stripe_score(depth));
      measured[k] = std::max(measured[k].value_or(0), smoothness);
    }
  }
  if (measured.empty() || *std::max_element(measured.begin(), measured.end()) < kMinSmoothness)
    return std::nullopt;
  smoothness_map.fill_unmeasured(canvas.context, measured);
  // A photograph gains too little from a spline to justify two fills, unlike a scan or a map.
  const double min_fraction = canvas.values.channels >= 3 ? 0.5 : 0;
  return smoothness_map.summarize(canvas, min_fraction) ? std::optional(std::move(smoothness_map))
                                                        : std::nullopt;
}

SmoothnessMap::SmoothnessMap(const Extent& extent, Index side)
    : extent_(extent),
      grid_{ceil_div(extent[0], side), ceil_div(extent[1], side), ceil_div(extent[2], side)} {}

Box SmoothnessMap::get_block_box(Index block) const {
  Box box;
  for (int axis = 2; axis >= 0; block /= grid_[axis--]) {
    if (grid_[axis] > 1) box.begin[axis] = block % grid_[axis] * extent_[axis] / grid_[axis];
    box.end[axis] = (block % grid_[axis] + 1) * extent_[axis] / grid_[axis];
  }
  return box;
}

// Interpolates the blocks without a measurement, such as those in the middle of a wide hole.
void SmoothnessMap::fill_unmeasured(Context& context,
                                    const std::vector<std::optional<double>>& measured) {
  smoothness_ = Field<float>(grid_, 1);
  const Field<State> states(grid_, 1);
  for (Index block = 0; block < get_volume(grid_); ++block) {
    const Index row = block / grid_[2];
    smoothness_.row(row)[block % grid_[2]] = static_cast<float>(measured[block].value_or(0));
    states.row(row)[block % grid_[2]] = measured[block] ? kKnown : kPending;
  }
  fill_pyramid<float>({context, smoothness_, {&states}, {}, {{}, grid_}}, /*sweeps=*/0, 0);
}

// Sets `smooth_box` and `has_rough`. Returns whether some damaged block reaches `kMinSmoothness`,
// and the mean smoothness of the damage exceeds `min_fraction`.
bool SmoothnessMap::summarize(const StateMap& map, double min_fraction) {
  bool has_smooth = false;
  double surplus = 0;
  for (Index block = 0; block < get_volume(grid_); ++block) {
    const float smoothness = smoothness_.row(block / grid_[2])[block % grid_[2]];
    const Box box = get_block_box(block);
    const Extent size = box.extent();
    const Box support = box.expand(*std::max_element(size.begin(), size.end()) / 2 + 1);
    const Box damage = map.get_bounding_box(map.pending_bits, support.intersect(map.roi));
    if (damage.empty()) continue;
    surplus += (smoothness - min_fraction) * static_cast<double>(get_volume(damage.extent()));
    if (smoothness > 0) smooth_box.include(damage);
    has_rough = has_rough || smoothness < 1;
    has_smooth = has_smooth || smoothness >= kMinSmoothness;
  }
  return has_smooth && (min_fraction == 0 || surplus > 0);
}

double SmoothnessMap::get_smoothness(const Extent& pixel) const {
  Extent low{};
  Extent high{};
  std::array<double, 3> weights{};
  for (int axis = 0; axis < 3; ++axis) {
    if (grid_[axis] == 1) continue;
    const double side = static_cast<double>(extent_[axis]) / static_cast<double>(grid_[axis]);
    const double position = std::max((static_cast<double>(pixel[axis]) + 0.5) / side - 0.5, 0.0);
    low[axis] = static_cast<Index>(position);
    high[axis] = std::min(low[axis] + 1, grid_[axis] - 1);
    const double t = position - static_cast<double>(low[axis]);
    weights[axis] = t * t * (3 - 2 * t);  // smoothstep: kinks would show in a hillshade
  }
  const auto interpolate = [&](int axis, const auto& get_value) {
    const double first = get_value(low[axis]);
    return weights[axis] == 0 ? first : first + weights[axis] * (get_value(high[axis]) - first);
  };
  return interpolate(0, [&](Index i) {
    return interpolate(1, [&](Index j) {
      return interpolate(2, [&](Index k) { return smoothness_.row(i * grid_[1] + j)[k]; });
    });
  });
}

template std::optional<SmoothnessMap> SmoothnessMap::try_build(const Canvas<float>&);
template std::optional<SmoothnessMap> SmoothnessMap::try_build(const Canvas<double>&);

}  // namespace ftcv
