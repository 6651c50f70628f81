// IEEE 754 half-precision (binary16) numbers.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

namespace ftcv {

// The conversions support finite values only.
struct Half {
  static constexpr float kMax = 65504;

  std::uint16_t bits = 0;

  Half() = default;

  // Rounds to nearest, with ties to even.
  explicit Half(float value) {
    const float magnitude = std::abs(value);
    std::uint32_t float_bits = 0;
    std::memcpy(&float_bits, &magnitude, sizeof float_bits);
    const std::uint32_t rounded =
        magnitude < 0x1p-14F
            ? static_cast<std::uint32_t>(std::nearbyint(magnitude * 0x1p24F))
            : (float_bits - (112U << 23U) + 0xfffU + (float_bits >> 13U & 1U)) >> 13U;
    bits = static_cast<std::uint16_t>(rounded | (std::signbit(value) ? 0x8000U : 0U));
  }

  explicit operator float() const {
    const std::uint32_t magnitude = bits & 0x7fffU;
    const std::uint32_t float_bits = (magnitude << 13U) + (112U << 23U);
    float normal = 0;
    std::memcpy(&normal, &float_bits, sizeof normal);
    const float value = magnitude < 0x400U ? static_cast<float>(magnitude) * 0x1p-24F : normal;
    return bits == magnitude ? value : -value;
  }
};

}  // namespace ftcv
