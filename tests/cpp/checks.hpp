// Declarations and test images that all checks of the core share.
#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "base/view.hpp"

namespace checks {

using ftcv::Index;

constexpr Index kChannels = 3;

void check(bool condition, const std::string& description);

// Each returns a checksum of its results.
std::uint64_t check_fills(const std::string& skipped_method);
std::uint64_t check_detectors();
std::uint64_t check_network();
std::uint64_t check_propagation();

template <class Value>
std::uint64_t compute_checksum(const std::vector<Value>& values) {
  std::uint64_t checksum = 0;
  for (const Value value : values)
    checksum = checksum * 31 + static_cast<std::uint64_t>(value * 131072);
  return checksum;
}

template <class Sample>
ftcv::WritableView make_view(std::vector<Sample>& samples, const ftcv::Extent& extent) {
  const Index channels = static_cast<Index>(samples.size()) / ftcv::get_volume(extent);
  const Index pixel_stride = channels * static_cast<Index>(sizeof(Sample));
  return {reinterpret_cast<std::uint8_t*>(samples.data()),
          sizeof(Sample) == 1   ? ftcv::SampleType::kUint8
          : sizeof(Sample) == 4 ? ftcv::SampleType::kFloat32
                                : ftcv::SampleType::kFloat64,
          extent,
          {extent[1] * extent[2] * pixel_stride, extent[2] * pixel_stride, pixel_stride},
          channels,
          sizeof(Sample)};
}

template <class Sample>
struct Image {
  ftcv::Extent extent;
  std::vector<Sample> samples;
  std::vector<std::uint8_t> damaged;
  bool wrapped = false;

  // get_value(y, z, x, random_number) is negative for a damaged pixel. Uniform noise from 0 to
  // `max_noise` is added to each sample.
  template <class Value>
  Image(const ftcv::Extent& image_extent, unsigned max_noise, const Value& get_value)
      : extent(image_extent) {
    std::minstd_rand random;  // NOLINT(*-random-generator-seed): the same image every time
    ftcv::Box{{}, image_extent}.for_each_row([&](Index y, Index z) {
      for (Index x = 0; x < image_extent[2]; ++x) {
        const float value = get_value(y, z, x, random());
        damaged.push_back(value < 0 ? 1 : 0);
        for (Index c = 0; c < kChannels; ++c) {
          const auto noisy = value + static_cast<float>(random() % (max_noise + 1));
          samples.push_back(static_cast<Sample>(value < 0 ? 0 : noisy));
        }
      }
    });
  }
};

}  // namespace checks
