// Ray profiles: the differences between consecutive pixels of a ray, for any sample type.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>
#include <vector>

#include "base/sample_access.hpp"
#include "engine/fill_task.hpp"
#include "rim/directions.hpp"

namespace ftcv::rim {

// Luminance and two opponent colors, so that noise, which is mostly gray, cannot hide a color cast.
constexpr int kComponents = 3;

template <class Real, int kSteps>
using Profile = std::array<std::array<Real, kSteps>, kComponents>;

// The accumulator type for differences of a `Sample`.
template <class Sample>
using Accumulator =
    std::conditional_t<sizeof(Sample) <= 2, float,
                       std::conditional_t<(sizeof(Sample) > 8), long double, double>>;

template <class Sample>
Accumulator<Sample> subtract_samples(Sample a, Sample b) {
  using Real = Accumulator<Sample>;
  if constexpr (sizeof(Sample) < 8) {
    return static_cast<Real>(a) - static_cast<Real>(b);
  } else if constexpr (std::is_integral_v<Sample>) {
    const auto wrapped = static_cast<std::uint64_t>(a) - static_cast<std::uint64_t>(b);
    return a >= b ? static_cast<Real>(wrapped) : -static_cast<Real>(0 - wrapped);
  } else {
    constexpr Real kHeadroom = 0x1p-32;
    return a * kHeadroom - b * kHeadroom;
  }
}

// The byte offsets of a ray's pixels. A short ray repeats its last pixel, giving zero differences.
template <int kSteps>
using RayOffsets = std::array<Index, kSteps + 1>;

// Ends the ray before its first transparent pixel, and returns the new step count.
template <class Sample, int kSteps>
int truncate_at_transparent(const Source& source, RayOffsets<kSteps>& offsets, int steps) {
  const std::uint8_t* alpha = source.image.data + source.alpha * source.image.channel_stride;
  for (int k = 0; k <= steps; ++k) {
    if (is_positive(read_sample<Sample>(alpha + offsets[k], source.image.swapped))) continue;
    steps = std::max(k - 1, 0);
    std::fill(offsets.begin() + steps, offsets.end(), offsets[steps]);
  }
  return steps;
}

// Step k is pixel k minus pixel k + 1. Color channel c is added to component c modulo 3.
template <class Sample, int kSteps>
Profile<Accumulator<Sample>, kSteps> read_profile(const Source& source,
                                                  const RayOffsets<kSteps>& offsets) {
  using Real = Accumulator<Sample>;
  const ConstView& image = source.image;
  Profile<Real, kSteps> profile{};
  int color_count = 0;
  for (Index c = 0; c < image.channels; ++c) {
    if (c == source.alpha) continue;
    std::array<Sample, kSteps + 1> samples;
    const std::uint8_t* first = image.data + c * image.channel_stride;
    for (int k = 0; k <= kSteps; ++k)
      samples[k] = read_sample<Sample>(first + offsets[k], image.swapped);
    auto& component = profile[color_count++ % kComponents];
    for (int k = 0; k < kSteps; ++k) component[k] += subtract_samples(samples[k], samples[k + 1]);
  }
  if (color_count == 1) return profile;
  auto& [first, second, third] = profile;
  for (int k = 0; k < kSteps; ++k) {  // an orthonormal transform, so the units are unchanged
    const Real outer_sum = first[k] + third[k];
    third[k] = (first[k] - third[k]) * Real{0.70710678F};
    first[k] = (outer_sum + second[k]) * Real{0.57735027F};
    second[k] = (outer_sum - 2 * second[k]) * Real{0.40824829F};
  }
  return profile;
}

// The mean of signed square roots is robust to the few rays that cross an edge.
template <class Real>
Real signed_sqrt(Real value) {
  return std::copysign(std::sqrt(std::abs(value)), value);
}

// Sums over a set of signed square roots.
template <class Real>
struct RootSums {
  Real count = 0;
  Real roots = 0;
  Real magnitudes = 0;  // the squares of the roots
};

// Returns the square of Student's t for the mean root.
template <class Real>
Real compute_t_squared(const RootSums<Real>& sums) {
  constexpr Real kMaxAgreement = 0.98F;  // otherwise a few equal values would give infinite t
  const auto [count, roots, magnitudes] = sums;
  if (!(count > 2 && magnitudes > 0)) return 0;
  const Real agreement = std::min(roots / count * (roots / magnitudes), kMaxAgreement);
  return agreement / (1 - agreement) * (count - 1);
}

// Sums over the profiles of many rays, per step.
template <class Real>
struct RaySums {
  using Differences = Profile<Real, kRaySteps>;
  std::array<Real, kRaySteps> counts{};  // rays that reach each step
  Differences differences{};
  Differences magnitudes{};  // absolute differences
  Differences roots{};       // signed square roots of the differences

  void add_ray(const Differences& ray, int steps) {
    for (int k = 0; k < kRaySteps; ++k) counts[k] += k < steps ? 1 : 0;
    for (int c = 0; c < kComponents; ++c) {
      FTCV_NO_UNROLL
      for (int k = 0; k < kRaySteps; ++k) {
        differences[c][k] += ray[c][k];
        magnitudes[c][k] += std::abs(ray[c][k]);
        roots[c][k] += signed_sqrt(ray[c][k]);
      }
    }
  }

  void add(const RaySums& other, Real weight = 1) {
    for (int k = 0; k < kRaySteps; ++k) counts[k] += weight * other.counts[k];
    for (int c = 0; c < kComponents; ++c) {
      FTCV_NO_UNROLL
      for (int k = 0; k < kRaySteps; ++k) {
        differences[c][k] += weight * other.differences[c][k];
        magnitudes[c][k] += weight * other.magnitudes[c][k];
        roots[c][k] += weight * other.roots[c][k];
      }
    }
  }
};

// Indexed by direction.
template <class Real>
using DirectionSums = std::vector<RaySums<Real>>;

template <class Real>
void accumulate_sums(DirectionSums<Real>& total, const DirectionSums<Real>& addend, Real weight) {
  for (std::size_t direction = 0; direction < addend.size(); ++direction) {
    if (addend[direction].counts[0] > 0) total[direction].add(addend[direction], weight);
  }
}

}  // namespace ftcv::rim
