// Reads and writes samples of any type, byte order and alignment.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "base/half.hpp"
#include "base/view.hpp"

namespace ftcv {

// Returns visit(Sample{}), where Sample is the C++ type that `type` stands for.
template <class Visit>
auto dispatch_sample_type(SampleType type, const Visit& visit) {
  switch (type) {
    case SampleType::kUint8:
      return visit(std::uint8_t{});
    case SampleType::kInt8:
      return visit(std::int8_t{});
    case SampleType::kUint16:
      return visit(std::uint16_t{});
    case SampleType::kInt16:
      return visit(std::int16_t{});
    case SampleType::kFloat16:
      return visit(Half{});
    case SampleType::kFloat32:
      return visit(float{});
    case SampleType::kInt32:
      return visit(std::int32_t{});
    case SampleType::kUint32:
      return visit(std::uint32_t{});
    case SampleType::kFloat64:
      return visit(double{});
    case SampleType::kInt64:
      return visit(std::int64_t{});
    case SampleType::kUint64:
      return visit(std::uint64_t{});
    case SampleType::kLongDouble:
      break;
  }
  return visit(0.0L);
}

inline Index get_sample_size(SampleType type) {
  return dispatch_sample_type(type, [](auto sample) { return Index{sizeof sample}; });
}

template <class Sample>
bool is_finite(Sample sample) {
  if constexpr (std::is_same_v<Sample, Half>) {
    return (sample.bits & 0x7c00U) != 0x7c00U;
  } else if constexpr (std::is_floating_point_v<Sample>) {
    return std::isfinite(sample);
  } else {
    return true;
  }
}

template <class Sample>
bool is_positive(Sample sample) {
  if constexpr (std::is_same_v<Sample, Half>) {
    return static_cast<float>(sample) > 0;
  } else {
    return sample > 0;
  }
}

template <class Sample>
Sample read_sample(const std::uint8_t* bytes, bool swapped) {
  std::array<std::uint8_t, sizeof(Sample)> native;
  std::memcpy(native.data(), bytes, sizeof(Sample));
  if (swapped) std::reverse(native.begin(), native.end());
  Sample sample;
  std::memcpy(static_cast<void*>(&sample), native.data(), sizeof sample);
  return sample;
}

template <class Sample>
void write_sample(Sample sample, std::uint8_t* bytes, bool swapped) {
  std::memcpy(bytes, &sample, sizeof sample);
  if (swapped) std::reverse(bytes, bytes + sizeof sample);
}

// Whether each row is contiguous, with its channels interleaved.
inline bool is_packed(const ConstView& view) {
  const Index size = get_sample_size(view.type);
  return view.strides[2] == view.channels * size &&
         (view.channels == 1 || view.channel_stride == size);
}

// `source` and `target` must have the same shape and sample type.
inline void copy_samples(const ConstView& source, const WritableView& target) {
  const Index width = source.extent[2];
  const Index size = get_sample_size(source.type);
  const bool packed = is_packed(source) && is_packed(target.as_const());
  for (Index row = 0; row < get_row_count(source.extent); ++row) {
    if (packed) {
      std::memcpy(target.row(row), source.row(row), width * source.channels * size);
      continue;
    }
    for (Index c = 0; c < source.channels; ++c) {
      const std::uint8_t* source_row = source.row(row, c);
      std::uint8_t* target_row = target.row(row, c);
      for (Index x = 0; x < width; ++x)
        std::memcpy(target_row + x * target.strides[2], source_row + x * source.strides[2], size);
    }
  }
}

}  // namespace ftcv
