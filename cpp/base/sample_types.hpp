// Trivial types that the kernels share with the rest of the core. No inline code belongs here.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ftcv {

using Index = std::ptrdiff_t;

constexpr Index kWordBits = 64;  // bits in a `Word`
constexpr Index kLineBlock = 8;  // samples; a multiple of the vector width of every instruction set
constexpr Index kPrefetchRows = 8;  // prefetch distance in the caller's arrays, in rows

// A non-owning view of a `Field`, for kernels. `first` points to its first sample.
template <class T>
struct FieldView {
  T* first;
  Index extent[3];
  Index channels;
  Index pitch;
};

// Types before kInt32 are processed as float, and the others as double.
enum class SampleType : std::uint8_t {
  kUint8,
  kInt8,
  kUint16,
  kInt16,
  kFloat16,
  kFloat32,
  kInt32,
  kUint32,
  kFloat64,
  kInt64,
  kUint64,
  kLongDouble
};

// The state of a pixel. Bit 0: its value may be read. Bit 1: it is damaged and must be filled.
using State = std::uint8_t;
constexpr State kIgnored = 0;
constexpr State kKnown = 1;
constexpr State kPending = 2;
constexpr State kFilled = kKnown | kPending;

}  // namespace ftcv
