#include "rim/classification.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "rim/shadow.hpp"

namespace ftcv::rim {
namespace {

// Differences are in units of the noise level. The "consensus" of a step is its squared mean root,
// a robust estimate of its difference, and a "score" is that times its significance. The thresholds
// trade the gain on rough masks against the loss on exact ones, on generated damage. Step 0 is the
// most likely to be contaminated, and the cheapest false positive.
constexpr double kMinStepSignificance = 3.5;  // in standard errors
constexpr double kMinFirstScore = 1.5;
constexpr double kMinThoroughFirstScore = 1.1;
constexpr double kMinLaterScore = 6;
constexpr double kMinSideScore = 6;  // for contamination that extends further on one side
constexpr double kMinOutlineSideScore = 4;
constexpr double kMinShadowConsensus = 0.3;   // of the rays on one side
constexpr double kMinFaintDifference = 0.75;  // mean, for a step next to confirmed contamination
constexpr double kMinSideFraction = 0.15;     // of the rays or the mean root; less is negligible

using Color = std::array<double, kComponents>;

// Returns the mean signed root over steps [begin, end).
Color get_mean_root(const RaySums<double>& sums, int begin, int end) {
  double count = 0;
  Color total{};
  for (int k = begin; k < std::min(end, kRaySteps); ++k) {
    count += sums.counts[k];
    for (int c = 0; c < kComponents; ++c) total[c] += sums.roots[c][k];
  }
  for (double& root : total) root /= std::max(count, 1.0);
  return total;
}

Color get_mean_root(const RaySums<double>& sums, int step) {
  return get_mean_root(sums, step, step + 1);
}

double get_consensus(const RaySums<double>& sums, int step) {
  const Color root = get_mean_root(sums, step);
  return dot(root, root);
}

template <class Real>
Real get_mean_magnitude(const RaySums<Real>& sums, int begin, int end) {
  Real count = 0;
  Real total = 0;
  for (int k = begin; k < end; ++k) {
    count += sums.counts[k];
    for (const auto& component : sums.magnitudes) total += component[k];
  }
  return total / std::max<Real>(count, 1);
}

// Returns the image's typical difference between pixels, which is the cost of discarding one.
template <class Real>
Real estimate_noise(const RaySums<Real>& total) {
  constexpr int kFirstFarStep = 7;
  constexpr Real kMinRelativeNoise = 0.004F;  // of the strongest step, for noise-free images
  Real strongest = 0;
  for (int k = 0; k < kRaySteps; ++k)
    strongest = std::max(strongest, get_mean_magnitude(total, k, k + 1));
  return std::max(
      get_mean_magnitude(total, total.counts[kFirstFarStep] > 2 ? kFirstFarStep : 0, kRaySteps),
      kMinRelativeNoise * strongest);
}

template <class Real>
RaySums<double> normalize_sums(Real noise, const RaySums<Real>& sums) {
  RaySums<double> scaled;
  const Real scale = 1 / noise;
  const Real root_scale = std::sqrt(scale);
  for (int k = 0; k < kRaySteps; ++k) scaled.counts[k] = static_cast<double>(sums.counts[k]);
  for (int c = 0; c < kComponents; ++c) {
    FTCV_NO_UNROLL
    for (int k = 0; k < kRaySteps; ++k) {
      scaled.differences[c][k] = static_cast<double>(sums.differences[c][k] * scale);
      scaled.magnitudes[c][k] = static_cast<double>(sums.magnitudes[c][k] * scale);
      scaled.roots[c][k] = static_cast<double>(sums.roots[c][k] * root_scale);
    }
  }
  return scaled;
}

class RimClassifier {
 public:
  template <class Real>
  RimClassifier(const DirectionSet& directions, const DirectionSums<Real>& sums,
                const RaySums<Real>& total, Real noise, RimCheck rim_check)
      : directions_(directions),
        min_first_score_(rim_check == RimCheck::kQuick ? kMinFirstScore : kMinThoroughFirstScore),
        min_shadow_activity_(rim_check == RimCheck::kQuick ? 3 : 1.5),
        total_(normalize_sums(noise, total)) {
    sums_.reserve(sums.size());
    for (const RaySums<Real>& rays : sums) sums_.push_back(normalize_sums(noise, rays));
  }

  [[nodiscard]] Classification classify() const {
    Classification result;
    for (int step = 0; step < kMaxRimWidth; ++step) {
      // From one side of a hole alone, a real edge cannot be distinguished from an outline.
      if (step > 0 && find_lone_side(directions_, sums_, step) >= 0) break;
      if (is_step_contaminated(step)) result.width = step + 1;
    }
    result.may_have_shadow = may_have_shadow(result.width);
    if (result.width == 0) return result;
    result.is_outline = has_outer_edge();
    for (int step = 1; step < result.width; ++step)
      result.has_clean_margin =
          result.has_clean_margin || get_consensus(total_, step) > 4 * get_consensus(total_, 0);
    result.width = extend_to_faint_steps(result.width);
    for (int direction = 0; direction < directions_.size(); ++direction)
      result.widths[direction] = static_cast<std::uint8_t>(compute_side_width(direction, result));
    return result;
  }

 private:
  // Sums the rays within 45 degrees of `direction`.
  [[nodiscard]] RootSums<double> sum_sector(int direction, int step, int c) const {
    RootSums<double> side;
    for (const int other : directions_.all[direction].sector) {
      side.count += sums_[other].counts[step];
      side.roots += sums_[other].roots[c][step];
      side.magnitudes += sums_[other].magnitudes[c][step];
    }
    return side;
  }

  // Whether the gradient vanishes after `step`, unlike that of a ridge or valley. Every slope
  // flattens eventually, so one that was steeper at an earlier step must fall to nearly 0.
  [[nodiscard]] bool has_ended(int step, int c) const {
    const double root = get_mean_root(total_, step)[c];
    double peak = 1;  // relative to this step
    for (int k = 0; k < step; ++k) peak = std::max(peak, get_mean_root(total_, k)[c] / root);
    // With no other side to compare, only an abrupt end separates contamination from a soft edge.
    if (find_lone_side(directions_, sums_, step) >= 0 &&
        3 * get_mean_root(total_, step + 2)[c] / root > 1)
      return false;
    const double next = get_mean_root(total_, step + 3, step + 6)[c] / root;
    const double far =
        std::abs(get_mean_root(total_, std::max<int>(step + 2, kMaxRimWidth), kRaySteps)[c] / root);
    constexpr double kMaxFadedRatio = 0.6;  // of roots, so about a third of the difference
    return next < kMaxFadedRatio && far < kMaxFadedRatio && (peak == 1 || 4 * far < peak);
  }

  // A real edge lies on one side only. Where the outlines of letters merge, rays along the text
  // line never leave them, so two opposite sides suffice for an outline.
  [[nodiscard]] bool is_on_all_sides(int step, int c) const {
    constexpr int kFirstMergingStep = 1;  // narrower outlines do not merge
    const double mean = get_mean_root(total_, step)[c];
    std::array<double, kMaxDirections> fractions{};  // lower bound of each side's mean, over `mean`
    bool on_every_side = true;
    for (int direction = 0; direction < directions_.size(); ++direction) {
      const auto [count, roots, magnitudes] = sum_sector(direction, step, c);
      if (count < kMinSideFraction * total_.counts[step]) continue;
      const double error_bound = step > 0 ? 2 * std::sqrt(magnitudes) / std::abs(mean) : 0;
      const double fraction = fractions[direction] = (roots / mean - error_bound) / count;
      if (step >= kFirstMergingStep &&
          std::min(fraction, fractions[directions_.all[direction].opposite]) > 0.5)
        return true;
      on_every_side = on_every_side && fraction >= kMinSideFraction;
    }
    return on_every_side;
  }

  [[nodiscard]] bool is_step_contaminated(int step) const {
    constexpr double kSmallRayCount = 14;  // so few rays, as of one speck, often agree by chance
    const double scarcity = kSmallRayCount / std::max(total_.counts[step], 1.0);
    const double min_score =
        (step == 0 ? min_first_score_ : kMinLaterScore) * (1 + scarcity * scarcity * scarcity);
    for (int c = 0; c < kComponents; ++c) {
      const RootSums<double> sums{total_.counts[step], total_.roots[c][step],
                                  total_.magnitudes[c][step]};
      const double significance = std::sqrt(compute_t_squared(sums));
      if (significance > kMinStepSignificance &&
          significance * get_consensus(total_, step) > min_score && has_ended(step, c) &&
          is_on_all_sides(step, c))
        return true;
    }
    return false;
  }

  // Whether differences are large beyond `width`, and the rays of a side agree on a luminance step.
  [[nodiscard]] bool may_have_shadow(int width) const {
    constexpr double kMinRayCount = 24;
    double activity = 0;
    int end = width;
    for (; end < kMaxRimWidth - 1 && total_.counts[end] >= kMinRayCount; ++end)
      activity = std::max(activity, get_mean_magnitude(total_, end, end + 1));
    if (activity <= min_shadow_activity_) return false;
    for (int step = width; step < end; ++step) {
      for (int direction = 0; direction < directions_.size(); ++direction) {
        const RootSums<double> side = sum_sector(direction, step, 0);
        if (side.roots * side.roots > kMinShadowConsensus * side.count * side.count) return true;
      }
    }
    return false;
  }

  // Whether a later step has the opposite sign to the first, or exceeds it.
  [[nodiscard]] bool has_outer_edge() const {
    constexpr double kMinConsensus = 0.3;
    for (int step = 1; step < kMaxRimWidth; ++step) {
      const bool is_reversed = dot(get_mean_root(total_, step), get_mean_root(total_, 0)) < 0;
      if (get_consensus(total_, step) - (is_reversed ? 0 : get_consensus(total_, 0)) >
          kMinConsensus)
        return true;
    }
    return false;
  }

  // Once contamination is confirmed, up to two fainter steps are added without a significance test.
  [[nodiscard]] int extend_to_faint_steps(int width) const {
    for (int step = width; step < kMaxRimWidth && step <= width + 1 && total_.counts[step] > 2;
         ++step) {
      Color mean;
      for (int c = 0; c < kComponents; ++c)
        mean[c] = total_.differences[c][step] / total_.counts[step];
      if (std::sqrt(dot(mean, mean)) > kMinFaintDifference) width = step + 1;
    }
    return width;
  }

  [[nodiscard]] int compute_side_width(int direction, const Classification& result) const {
    const Index end = std::min<Index>(result.width + kMaxShadowOffset - 1, kMaxRimWidth);
    int width = result.width;
    for (int step = width; step < end; ++step) {
      const double count = sum_sector(direction, step, 0).count;
      if (count <= 5) break;
      Color root;
      for (int c = 0; c < kComponents; ++c) root[c] = sum_sector(direction, step, c).roots / count;
      if (dot(root, root) * std::sqrt(count) >
          (result.is_outline ? kMinOutlineSideScore : kMinSideScore))
        width = step + 1;
    }
    return width;
  }

  const DirectionSet& directions_;
  double min_first_score_;
  double min_shadow_activity_;
  DirectionSums<double> sums_;
  RaySums<double> total_;
};

}  // namespace

template <class Real>
int find_lone_side(const DirectionSet& directions, const DirectionSums<Real>& sums, int step) {
  const auto has_fewer_rays = [step](const auto& a, const auto& b) {
    return a.counts[step] < b.counts[step];
  };
  const auto dominant = std::max_element(sums.begin(), sums.end(), has_fewer_rays);
  const auto direction = static_cast<int>(dominant - sums.begin());
  Real other_count = 0;
  for (const int other : directions.all[direction].outside) other_count += sums[other].counts[step];
  return 4 * other_count < dominant->counts[step] ? direction : -1;
}

template <class Real>
Classification classify_rim(const DirectionSet& directions, const DirectionSums<Real>& sums,
                            RimCheck rim_check) {
  RaySums<Real> total;
  for (const RaySums<Real>& rays : sums) total.add(rays);
  const Real noise = estimate_noise(total);
  if (!(noise >= std::numeric_limits<Real>::min())) return {};
  return RimClassifier(directions, sums, total, noise, rim_check).classify();
}

#define FTCV_INSTANTIATE(Real)                                                       \
  template int find_lone_side(const DirectionSet&, const DirectionSums<Real>&, int); \
  template Classification classify_rim(const DirectionSet&, const DirectionSums<Real>&, RimCheck);
FTCV_INSTANTIATE(float)
FTCV_INSTANTIATE(double)
FTCV_INSTANTIATE(long double)

}  // namespace ftcv::rim
