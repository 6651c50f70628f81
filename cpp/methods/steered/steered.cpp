#include "methods/steered/steered.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "features/boundary_clamp.hpp"
#include "methods/steered/level_interpolator.hpp"

namespace ftcv {
namespace {

// A coarse level skips pixels of a smaller depth: the finer level fills those without it.
constexpr int kMinCoarseDepth = 2;

// Passes before the last only refine the tensor, in which deeper pixels have almost no weight.
constexpr int kEarlyEndDepth = 4;
constexpr Index kEarlyMargin = 3;
constexpr int kRefinedTensorDepth = 8;  // in deeper holes, early passes use 2 neighbors per sector
constexpr int kEnergyEndDepth = 4;      // from this depth, too few known pixels give a low energy

// The smoothness from which a second neighbor per sector reveals the slope, and not just noise.
constexpr double kSmoothFieldThreshold = 0.75;

const ExampleRegistration steered_example({"steered", [] { return make_steered_method({}); }});

// Returns 0 for a noisy image and 1 for a smooth field, from the ratio of second to first
// differences of the known pixels.
template <class Real>
Real estimate_smoothness(const Canvas<Real>& canvas) {
  constexpr double kTargetCount = 500;  // triples of known pixels
  constexpr Index kMinRowStep = 4;
  const Extent& extent = canvas.extent();
  const auto pixel_count = static_cast<double>(get_volume(extent));
  const double density = 1 - static_cast<double>(canvas.pending_count) / pixel_count;
  const double triple_count = pixel_count * density * density * density;
  // An odd step avoids aliasing with JPEG blocks.
  const Index row_step = std::max(kMinRowStep, static_cast<Index>(triple_count / kTargetCount)) | 1;
  Real sums[2][kLineBlock]{};
  const Real scale = canvas.get_unit_scale();
  const Index row_count = get_row_count(extent);
  for (Index row = std::min(row_step, row_count) / 2; row < row_count; row += row_step) {
    get_kernels<SteeredKernels<Real, 2>>().sum_differences(
        canvas.values.view(), canvas.states.row(0), row / extent[1], row % extent[1], scale, sums);
  }
  const double first = std::accumulate(sums[0], sums[0] + kLineBlock, 0.0);
  const double second = std::accumulate(sums[1], sums[1] + kLineBlock, 0.0);
  if (first == 0) return 0;
  return static_cast<Real>(std::clamp(
      (kNoisyRatio - std::sqrt(second / first)) / (kNoisyRatio - kSmoothRatio), 0.0, 1.0));
}

// Marks a node as known if its weight exceeds `kMinFraction` of the max weight in its neighborhood.
// A node at the rim of a hole averages pixels on one side only, which would displace edges.
template <class Real>
Field<State> classify_nodes(Context& context, const Field<Real>& denominators) {
  constexpr Real kMinFraction = 0.6F;
  Field<State> states(denominators.extent, 1);
  const Index middle_size = states.extent[1];
  const Index width = states.width();
  context.parallel_for(states.rows(), 2 * width, [&](Index begin, Index end) {
    std::vector<Real> column_max;
    for (Index row = begin; row < end; ++row) {
      column_max.assign(width + 2, 0);
      const Box row_start = make_unit_box({row / middle_size, row % middle_size, 0});
      row_start.expand(1, states.extent).for_each_row([&](Index i, Index j) {
        const Real* other = denominators.row(i * middle_size + j);
        for (Index x = 0; x < width; ++x) column_max[x + 1] = std::max(column_max[x + 1], other[x]);
      });
      const Real* weights = denominators.row(row);
      State* state = states.row(row);
      for (Index x = 0; x < width; ++x) {
        const Real max_weight = std::max({column_max[x], column_max[x + 1], column_max[x + 2]});
        state[x] = weights[x] > kMinFraction * max_weight ? kKnown : kPending;
      }
    }
  });
  return states;
}

template <int kRank, class Real>
class SteeredFiller {
 public:
  using Shape = Geometry<kRank>;

  SteeredFiller(const SteeredOptions& options, const Canvas<Real>& canvas)
      : options_(options),
        scale_(canvas.get_unit_scale()),
        pending_fraction_(static_cast<double>(canvas.pending_count) /
                          static_cast<double>(get_volume(canvas.extent()))) {
    inputs_.smoothness = estimate_smoothness(canvas);
    for (int axis = 0; axis < 3; ++axis)
      inputs_.spacing[axis] = static_cast<Real>(options.spacing[axis]);
  }

  void fill(const Level<Real>& level, bool is_coarse, double progress) const {
    const Box& roi = level.roi;
    const Field<State>& states = *level.weights.states;
    const DistanceTransform depths(level.context, states, Shape::kMaxDepth);
    const int max_depth = depths.find_max_depth(roi, states);
    // In a narrow strip, no search reaches the far side of the hole and no edge can be followed.
    constexpr int kStripSweeps = 48;
    Extent sides = states.extent;
    std::sort(sides.begin(), sides.end());
    if (max_depth > std::max<Index>(sides[1], kEarlyEndDepth))
      return fill_pyramid(level, kStripSweeps, progress);
    const bool is_deep = max_depth > Shape::kFadeDepth;
    const double initial_progress = (is_deep ? 0.5 : 0.15) * progress;
    if (is_deep) {
      initialize_from_coarser(level, initial_progress);
    } else {
      fill_pyramid(level, /*sweeps=*/1, initial_progress);
    }
    const int pass_count = is_coarse ? 1 : get_pass_count(max_depth);
    const double pass_progress = (progress - initial_progress) / pass_count;
    const KrigingPass early = plan_early_pass(roi.expand(kEarlyMargin, states.extent), max_depth);
    KrigingPass last = plan_last_pass(roi, is_coarse);
    last.has_core = max_depth == Shape::kMaxDepth;
    if (kRank == 2 && max_depth > 2) last.hull = KnownHull(states, roi);
    LevelInterpolator<kRank, Real> interpolator(level, depths, inputs_, scale_);
    for (int remaining = pass_count - 1; remaining >= 0; --remaining)
      interpolator.run_pass(remaining > 0 ? early : last, pass_progress);
  }

 private:
  [[nodiscard]] KrigingPass plan_early_pass(const Box& box, int max_depth) const {
    if (options_.effort == 3) return {box, 1, kEarlyEndDepth, {2, kDenseSpacing}, {}};
    const KrigingQuality medium{max_depth > kRefinedTensorDepth ? 2 : 1, kSparseSpacing};
    return {box, 1, kEarlyEndDepth, medium, {}, kRank == 2 ? kEnergyEndDepth : 0, kRank == 2};
  }

  [[nodiscard]] KrigingPass plan_last_pass(const Box& box, bool is_coarse) const {
    const int begin_depth = is_coarse ? kMinCoarseDepth : 1;
    KrigingPass pass{box, begin_depth, Shape::kMaxDepth, {2, kDenseSpacing}, {1, kSparseSpacing}};
    if (options_.effort == 3) {
      pass.medium.neighbors_per_sector = 3;
    } else if (kRank == 2) {
      if (inputs_.smoothness < kSmoothFieldThreshold)
        pass.high = std::exchange(pass.medium, {1, kDenseSpacing});
      pass.low_end_depth = is_coarse ? Shape::kFadeDepth / 2 - 1 : kEnergyEndDepth;
      pass.uses_energy = !is_coarse;
    }
    return pass;
  }

  // A little thin damage needs one pass, because the known pixels determine the edges. Few and
  // scattered known pixels need a third.
  [[nodiscard]] int get_pass_count(int max_depth) const {
    if (options_.effort != 2) return options_.effort;
    if (pending_fraction_ < 0.2 && max_depth <= 2) return 1;
    return pending_fraction_ > 0.75 && max_depth <= Shape::kFadeDepth ? 3 : 2;
  }

  void initialize_from_coarser(const Level<Real>& level, double progress) const {
    const Components<Real> coarser = downsample(level, 0.1 * progress);
    clamp_outliers(level.context, coarser);
    const Field<State> known = classify_nodes(level.context, coarser.denominators);
    fill(level.make_coarser(coarser.values, {&known}), /*is_coarse=*/true, 0.7 * progress);
    refine_level(level, coarser.values, /*sweeps=*/1, 0.2 * progress);
  }

  const SteeredOptions& options_;
  KrigingInputs<Real> inputs_{};
  Real scale_;
  double pending_fraction_;
};

}  // namespace

template <class Real>
void fill_steered(SpeckBatch<Real>& batch, const SteeredOptions& options) {
  const Real spacing[]{static_cast<Real>(options.spacing[0]), 1,
                       static_cast<Real>(options.spacing[2])};
  get_kernels<SteeredKernels<Real, 2>>().fill_specks(batch, spacing);
}

template <class Real>
void fill_steered(Canvas<Real>& canvas, const SteeredOptions& options, double fraction) {
  const double progress = canvas.reserve_progress(fraction);
  if (canvas.extent()[1] == 1) {
    SteeredFiller<2, Real>(options, canvas).fill(make_level(canvas), /*is_coarse=*/false, progress);
  } else {
    SteeredFiller<3, Real>(options, canvas).fill(make_level(canvas), /*is_coarse=*/false, progress);
  }
}

template void fill_steered(SpeckBatch<float>&, const SteeredOptions&);
template void fill_steered(SpeckBatch<double>&, const SteeredOptions&);
template void fill_steered(Canvas<float>&, const SteeredOptions&, double);
template void fill_steered(Canvas<double>&, const SteeredOptions&, double);

Method make_steered_method(const SteeredOptions& options) {
  const MarginPolicy margin_policy{[](Index depth) { return depth + 2; }};
  const auto fill_batch = [options](auto& batch) { fill_steered(batch, options); };
  return {margin_policy, [=](FillScheduler& scheduler) {
            scheduler.set_batch_fill({fill_batch, fill_batch});
            scheduler.fill_regions(margin_policy, kSteeredCost, [&](auto& canvas) {
              fill_steered(canvas, options, StateMap::kFillFraction);
              clamp_to_boundaries(canvas, HoleList(canvas));
              canvas.mark_all_filled();
            });
          }};
}

}  // namespace ftcv
