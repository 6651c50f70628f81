// Converts the samples of one channel to floating-point working values, and back.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <type_traits>

#include "base/half.hpp"

namespace ftcv {

template <class Sample>
using WorkingType =
    std::conditional_t<sizeof(Sample) <= 2 || std::is_same_v<Sample, float>, float, double>;

// The general case: `Real` represents every `Sample` exactly.
template <class Sample, class Real, class = void>
struct SampleConverter {
  static constexpr bool kNeedsRange = false;

  [[nodiscard]] Real encode(Sample sample) const { return static_cast<Real>(sample); }
  [[nodiscard]] Sample decode(Real value) const {
    return static_cast<Sample>(std::is_integral_v<Sample> ? std::nearbyint(value) : value);
  }
};

// 64-bit integers and long doubles are encoded relative to `base`, to preserve their precision.
template <class Sample>
struct SampleConverter<Sample, double,
                       std::enable_if_t<std::is_integral_v<Sample> && sizeof(Sample) == 8>> {
  static constexpr bool kNeedsRange = true;
  Sample low = 0;
  Sample high = 0;
  Sample base = 0;

  void set_range(Sample min_sample, Sample max_sample) {
    // Below this, doubles have ample precision, and results do not depend on the range.
    constexpr double kMinBase = 0x1p40;
    low = min_sample;
    high = max_sample;
    base = std::clamp<Sample>(0, low, high);
    if (std::abs(static_cast<double>(base)) < kMinBase) base = 0;
  }
  // Differences are unsigned, so that they cannot overflow.
  [[nodiscard]] double encode(Sample sample) const {
    const auto difference = static_cast<std::uint64_t>(sample) - static_cast<std::uint64_t>(base);
    return sample >= base ? static_cast<double>(difference) : -static_cast<double>(0 - difference);
  }
  [[nodiscard]] Sample decode(double value) const {
    if (value <= encode(low)) return low;
    if (value >= encode(high)) return high;
    const auto distance = static_cast<std::uint64_t>(std::nearbyint(std::abs(value)));
    return static_cast<Sample>(static_cast<std::uint64_t>(base) +
                               (value < 0 ? 0 - distance : distance));
  }
};

template <>
struct SampleConverter<long double, double> {
  static constexpr bool kNeedsRange = true;
  long double low = 0;
  long double high = 0;
  long double base = 0;
  int exponent = 0;

  void set_range(long double min_sample, long double max_sample) {
    low = min_sample;
    high = max_sample;
    base = std::clamp(0.0L, low, high);
    std::frexp(std::max(base - low, high - base), &exponent);
  }
  [[nodiscard]] double encode(long double sample) const {
    return static_cast<double>(std::ldexp(sample - base, -exponent));
  }
  [[nodiscard]] long double decode(double value) const {
    return std::clamp(base + std::ldexp(static_cast<long double>(value), exponent), low, high);
  }
};

}  // namespace ftcv
