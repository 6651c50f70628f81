#include "methods/nonlocal/nonlocal.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "features/boundary_clamp.hpp"
#include "features/patches.hpp"
#include "methods/nonlocal/kernels.hpp"
#include "methods/nonlocal/patch_selection.hpp"
#include "methods/steered/steered.hpp"

namespace ftcv {
namespace {

constexpr Index kPatchSpacing = 4;
constexpr Index kSearchRadius = 12;
constexpr Index kSimilarCount = 48;
// Relative to the mean variance. The noise of known pixels is halved in each round.
constexpr float kKnownNoise = 0.04F;
constexpr float kMinNoise = 0.004F;
constexpr float kFilledNoise = 3;
constexpr float kStepGain = 1.1F;  // over-relaxation, since the rounds converge monotonically

const ExampleRegistration nonlocal_example({"nonlocal", [] { return make_non_local_method(1); },
                                            /*supports_volumes=*/false});

template <class Real>
class BayesRound {
 public:
  BayesRound(Canvas<Real>& canvas, int index)
      : canvas_(canvas),
        values_(canvas.values),
        known_noise_(std::max(std::ldexp(kKnownNoise, -index), kMinNoise)),
        comparer_(canvas),
        sums_(values_.extent, values_.channels + 1, [&] { canvas.context.checkpoint(); }) {
    canvas.context.parallel_for(
        sums_.rows(), sums_.pitch * sums_.channels,
        [&](Index begin, Index end) { std::fill(sums_.row(begin), sums_.row(end), Real{0}); });
  }

  void run(double progress_fraction) {
    const Box& box = canvas_.roi;
    const auto rows = list_covering_corners(box.begin[0], box.end[0], values_.rows(),
                                            canvas_.origin[0], kPatchSpacing);
    const auto columns = list_covering_corners(box.begin[2], box.end[2], values_.width(),
                                               canvas_.origin[2], kPatchSpacing);
    const auto selected = select_patches(canvas_, rows, columns);
    // Rows of patches that are four apart are disjoint, even where the border shifts them closer.
    constexpr Index kPhaseCount = 4;
    const auto count = static_cast<Index>(rows.size());
    for (Index phase = 0; phase < kPhaseCount; ++phase) {
      const auto estimate_rows = [&](Index begin, Index end) {
        Scratch scratch(values_.channels);
        for (Index row = begin; row < end; ++row) {
          for (const std::int32_t x : selected[row * kPhaseCount + phase])
            add_component({rows[row * kPhaseCount + phase], x}, scratch);
          canvas_.context.checkpoint();
        }
      };
      canvas_.context.parallel_for(ceil_div(count - phase, kPhaseCount),
                                   20'000 * static_cast<Index>(columns.size()), estimate_rows,
                                   progress_fraction / kPhaseCount);
    }
    box.for_each_row([&](Index y, Index) {
      canvas_.context.checkpoint_at(y);
      const State* states = canvas_.states.row(y);
      const Real* totals = sums_.row(y, values_.channels);
      for (Index c = 0; c < values_.channels; ++c) {
        Real* values = values_.row(y, c);
        const Real* sums = sums_.row(y, c);
        for (Index x = box.begin[2]; x < box.end[2]; ++x)
          values[x] += states[x] == kPending && totals[x] > 0 ? kStepGain * sums[x] / totals[x] : 0;
      }
    });
  }

 private:
  struct Scratch {
    explicit Scratch(Index channels)
        : samples((kSimilarCount * channels + kPatchPixels) * kPatchPixels),
          changes(channels * kPatchPixels) {}
    Buffer<Real> samples;
    Buffer<Real> changes;
    std::vector<std::int32_t> distances;
    std::vector<Index> similar;
  };

  [[nodiscard]] Index get_offset(Index y, Index x) const {
    return y * values_.channels * values_.pitch + x;
  }

  // Lists the kSimilarCount nearest patches in raster order, which also resolves ties.
  void find_similar_patches(Corner corner, Scratch& scratch) const {
    const PatchQuery query = comparer_.make_query(corner, [](Index, Index) { return 8; });
    const Extent corner_range{values_.rows() - kPatchSide + 1, 1, values_.width() - kPatchSide + 1};
    const Box window = make_unit_box({corner.y, 0, corner.x}).expand(kSearchRadius, corner_range);
    const Index width = window.extent()[2];
    auto& distances = scratch.distances;
    distances.resize(get_volume(window.extent()));
    window.for_each_row([&](Index y, Index) {
      comparer_.compute_distances(
          query, {static_cast<std::int32_t>(y), static_cast<std::int32_t>(window.begin[2])}, width,
          &distances[(y - window.begin[0]) * width]);
    });
    // Select by bisection on the distance, which has no branch to mispredict.
    const Index target_count = std::min(kSimilarCount, static_cast<Index>(distances.size()));
    const auto count_within = [&](std::int32_t limit) {
      std::int32_t count = 0;
      for (const std::int32_t distance : distances) count += distance <= limit ? 1 : 0;
      return count;
    };
    std::int32_t limit = 0;
    Index closer_count = 0;
    for (std::int32_t step = 1 << 25; step > 0 && closer_count < target_count; step /= 2) {
      const Index count = count_within(limit + step - 1);
      if (count > target_count) continue;
      limit += step;
      closer_count = count;
    }
    scratch.similar.resize(target_count + 1);
    Index ties = target_count - closer_count;
    Index* next = scratch.similar.data();
    const std::int32_t* distance = distances.data();
    window.for_each_row([&](Index y, Index) {
      const Index first = get_offset(y, window.begin[2]);
      for (Index offset = first; offset < first + width; ++offset, ++distance) {
        *next = offset;
        next += *distance < limit ? 1 : 0;
        if (*distance == limit && ties-- > 0) ++next;
      }
    });
    scratch.similar.resize(next - scratch.similar.data());
  }

  // Estimates the patch at `corner`, and adds its windowed change to `sums_`.
  void add_component(Corner corner, Scratch& scratch) const {
    std::array<Real, kPatchPixels> noise;
    for (Index i = 0; i < kPatchPixels; ++i) {
      const bool is_known =
          canvas_.states.row(corner.y + i / kPatchSide)[corner.x + i % kPatchSide] == kKnown;
      noise[i] = is_known ? known_noise_ : kFilledNoise;
    }
    find_similar_patches(corner, scratch);
    const Index target = get_offset(corner.y, corner.x);
    const Index* similar = scratch.similar.data();
    const auto count = static_cast<Index>(scratch.similar.size());
    const PatchGroup<Real> group{values_.view(), target, similar, count, unit_, noise.data()};
    const Real variance = get_kernels<NonLocalKernels<Real>>().estimate(
        group, scratch.changes.data(), scratch.samples.data());
    for (Index y = 0; y < kPatchSide; ++y) {
      for (Index c = 0; c <= values_.channels; ++c) {
        Real* sums = sums_.row(corner.y + y, c) + corner.x;
        const Real* changes = &scratch.changes[c * kPatchPixels + y * kPatchSide];
        for (Index x = 0; x < kPatchSide; ++x) {
          const auto weight = static_cast<Real>(kPatchWindow[y] * kPatchWindow[x]);
          sums[x] += c == values_.channels ? weight : variance > 0 ? weight * changes[x] : 0;
        }
      }
    }
  }

  Canvas<Real>& canvas_;
  const Field<Real>& values_;
  Real known_noise_;
  Real unit_ = canvas_.get_unit_scale();
  PatchComparer comparer_;
  Field<Real> sums_;  // of the weighted changes of each channel, and of the weights
};

template <class Real>
void fill_non_local(Canvas<Real>& canvas, int rounds) {
  constexpr double kInitialProgress = 0.05;
  const Box original_roi =
      std::exchange(canvas.roi, canvas.roi.expand(kSearchRadius + kPatchSide / 2, canvas.extent()));
  fill_steered(canvas, {3}, kInitialProgress);
  canvas.roi = original_roi;
  if (std::min(canvas.extent()[0], canvas.extent()[2]) >= kPatchSide) {
    for (int round = 0; round < rounds; ++round)
      BayesRound<Real>(canvas, round)
          .run(canvas.reserve_progress((StateMap::kFillFraction - kInitialProgress) / rounds));
  }
  clamp_to_boundaries(canvas, HoleList(canvas));
  canvas.mark_all_filled();
}

}  // namespace

Method make_non_local_method(int rounds) {
  const MarginPolicy margin_policy{[](Index depth) { return depth + 18; }, 2 * kCellSize, 384};
  return Method::make_per_region(margin_policy, 20'000,
                                 [rounds](auto& canvas) { fill_non_local(canvas, rounds); });
}

}  // namespace ftcv
