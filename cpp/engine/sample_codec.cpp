#include "engine/sample_codec.hpp"

#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "base/sample_access.hpp"
#include "engine/sample_converter.hpp"
#include "kernels/kernels.hpp"

namespace ftcv {
namespace {

template <class Sample>
auto get_type_limits() {
  if constexpr (std::is_same_v<Sample, Half>) {
    return std::pair(-Half::kMax, Half::kMax);
  } else {
    return std::pair(std::numeric_limits<Sample>::lowest(), std::numeric_limits<Sample>::max());
  }
}

template <class Real>
class VectorizedCodec : public SampleCodec<Real> {
 public:
  VectorizedCodec(const ConstView& image, const Field<State>& states)
      : image_(image),
        states_(states),
        is_packed_uint8_(image.type == SampleType::kUint8 && image.channels <= 4 &&
                         is_packed(image) && states.width() >= kLineBlock) {}

  void load(Index begin, Index end, const Field<Real>& values,
            ChannelRange<Real>& range) const override {
    if constexpr (std::is_same_v<Real, float>) {
      if (is_packed_uint8_ && states_.extent[1] == 1) {
        kernels_.load_pixels(image_.row(begin), image_.strides[0], states_.row(begin),
                             values.view(), begin, end, range.lowest.data(), range.highest.data());
        return;
      }
    }
    for (Index row = begin; row < end; ++row) {
      for (Index c = 0; c < image_.channels; ++c) {
        kernels_.load[static_cast<int>(image_.type)](
            image_.row(row, c), image_.strides[2], states_.row(row), values.row(row, c),
            states_.width(), &range.lowest[c], &range.highest[c]);
      }
    }
  }

  void store(const WritableView& image, Index row, Index begin, Index end, const Real* values,
             Real scale, const ChannelRange<Real>& range) const override {
    if (is_packed_uint8_) {
      begin +=
          kernels_.store_pixels({values + begin, states_.pitch, image.channels},
                                states_.row(row) + begin, range.lowest.data(), range.highest.data(),
                                image.row(row) + begin * image.channels, end - begin);
      if (begin == end) return;
    }
    kernels_.store[static_cast<int>(image.type)](
        {values + begin, states_.pitch, image.channels}, states_.row(row) + begin, scale,
        range.lowest.data(), range.highest.data(), image.row(row) + begin * image.strides[2],
        image.strides[2], image.channel_stride, end - begin);
  }

  void set_to_type_range(ChannelRange<Real>& range) override {
    dispatch_sample_type(image_.type, [&](auto sample) {
      const auto [type_min, type_max] = get_type_limits<decltype(sample)>();
      std::fill(range.lowest.begin(), range.lowest.end(), static_cast<Real>(type_min));
      std::fill(range.highest.begin(), range.highest.end(), static_cast<Real>(type_max));
    });
  }

 private:
  const RealKernels<Real>& kernels_ = get_real_kernels<Real>();
  ConstView image_;
  const Field<State>& states_;
  bool is_packed_uint8_;  // up to four interleaved channels, as in OpenCV
};

template <class Sample, class Real>
class ScalarCodec : public SampleCodec<Real> {
 public:
  ScalarCodec(const ConstView& image, const Field<State>& states)
      : image_(image), states_(states), converters_(image.channels) {
    if constexpr (SampleConverter<Sample, Real>::kNeedsRange) {
      for (Index c = 0; c < image.channels; ++c) {
        Sample low = std::numeric_limits<Sample>::max();
        Sample high = std::numeric_limits<Sample>::lowest();
        for (Index row = 0; row < states.rows(); ++row) {
          for_each_known(row, c, [&](Index, Sample sample) {
            low = std::min(low, sample);
            high = std::max(high, sample);
          });
        }
        if (low <= high) converters_[c].set_range(low, high);
      }
    }
  }

  void load(Index begin, Index end, const Field<Real>& field,
            ChannelRange<Real>& range) const override {
    for (Index line = begin * image_.channels; line < end * image_.channels; ++line) {
      const Index row = line / image_.channels;
      const Index c = line % image_.channels;
      Real* values = field.row(row, c);
      std::fill_n(values, states_.width(), Real{0});
      Real low = range.lowest[c];
      Real high = range.highest[c];
      for_each_known(row, c, [&, converter = converters_[c]](Index x, Sample sample) {
        const Real value = values[x] = converter.encode(sample);
        low = std::min(low, value);
        high = std::max(high, value);
      });
      range.lowest[c] = low;
      range.highest[c] = high;
    }
  }

  void store(const WritableView& image, Index row, Index begin, Index end, const Real* values,
             Real scale, const ChannelRange<Real>& range) const override {
    const State* states = states_.row(row);
    for (Index c = 0; c < image.channels; ++c, values += states_.pitch) {
      std::uint8_t* bytes = image.row(row, c);
      for (Index x = begin; x < end; ++x) {
        if (states[x] != kFilled) continue;
        const Real value = std::min(range.highest[c], std::max(range.lowest[c], values[x] * scale));
        write_sample(converters_[c].decode(value), bytes + x * image.strides[2], image.swapped);
      }
    }
  }

  void set_to_type_range(ChannelRange<Real>& range) override {
    constexpr Real kMaxReal = std::numeric_limits<Real>::max();
    const auto [type_min, type_max] = get_type_limits<Sample>();
    for (Index c = 0; c < image_.channels; ++c) {
      if constexpr (SampleConverter<Sample, Real>::kNeedsRange) {
        converters_[c].low = type_min;
        converters_[c].high = type_max;
      }
      range.lowest[c] = std::max(converters_[c].encode(static_cast<Sample>(type_min)), -kMaxReal);
      range.highest[c] = std::min(converters_[c].encode(static_cast<Sample>(type_max)), kMaxReal);
    }
  }

 private:
  template <class Visit>
  void for_each_known(Index row, Index channel, const Visit& visit) const {
    const State* states = states_.row(row);
    const std::uint8_t* bytes = image_.row(row, channel);
    for (Index x = 0, width = states_.width(); x < width; ++x, bytes += image_.strides[2]) {
      if (states[x] == kKnown) visit(x, read_sample<Sample>(bytes, image_.swapped));
    }
  }

  ConstView image_;
  const Field<State>& states_;
  std::vector<SampleConverter<Sample, Real>> converters_;
};

}  // namespace

template <class Real>
std::unique_ptr<SampleCodec<Real>> SampleCodec<Real>::create(const ConstView& image,
                                                             const Field<State>& states) {
  if (get_real_kernels<Real>().load[static_cast<int>(image.type)] != nullptr && image.aligned &&
      !image.swapped) {
    return std::make_unique<VectorizedCodec<Real>>(image, states);
  }
  return dispatch_sample_type(image.type, [&](auto sample) -> std::unique_ptr<SampleCodec> {
    using Sample = decltype(sample);
    if constexpr (std::is_same_v<Real, WorkingType<Sample>>) {
      return std::make_unique<ScalarCodec<Sample, Real>>(image, states);
    } else {
      throw std::invalid_argument("image.type " + std::to_string(static_cast<int>(image.type)) +
                                  ": expected float for types before kInt32, and otherwise double");
    }
  });
}

template class SampleCodec<float>;
template class SampleCodec<double>;

}  // namespace ftcv
