#include "video/propagation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <type_traits>

#include "base/platform.hpp"
#include "base/sample_access.hpp"

namespace ftcv::video {
namespace {

// A batch advances in lockstep, so it reads one frame at a time and its loads are independent.
constexpr Index kTracksPerBatch = 512;
// A track ends when its error exceeds that of the pixel's best sample by this factor.
constexpr float kMaxErrorRatio = 3;

// Looks up a position in patches that may overlap. It tries the most recently used patch first.
template <class Value>
class PatchLookup {
 public:
  PatchLookup(const std::vector<FieldPatch<Value>>& patches, const Value& default_value)
      : patches_(patches), default_value_(default_value) {}

  const Value& operator()(Index y, Index x) {
    if (!contains(current_, y, x) && !select_patch(y, x)) return default_value_;
    const auto& [begin, end] = current_.box;
    return current_.values[(y - begin[0]) * (end[2] - begin[2]) + x - begin[2]];
  }

 private:
  static bool contains(const FieldPatch<Value>& patch, Index y, Index x) {
    const auto& [begin, end] = patch.box;
    return y >= begin[0] && y < end[0] && x >= begin[2] && x < end[2];
  }

  bool select_patch(Index y, Index x) {
    for (const FieldPatch<Value>& patch : patches_) {
      if (!contains(patch, y, x)) continue;
      current_ = patch;
      return true;
    }
    return false;
  }

  const std::vector<FieldPatch<Value>>& patches_;
  Value default_value_;
  FieldPatch<Value> current_{};
};

// `coordinate` must be greater than -0.5.
Index round_to_pixel(float coordinate) {
  return static_cast<Index>(coordinate + 0.5F);  // NOLINT(*-roundings)
}

// Falls faster than 1 / variance, because the errors of neighboring frames are correlated.
double compute_weight(double variance) { return 1 / (variance * variance + 1e-60); }

// The trajectory of one damaged pixel: its current position, and its index in the batch.
struct Track {
  float y;
  float x;
  float error_sum;  // of the flow vectors so far
  std::int32_t pixel;
};

template <class Sample, bool kSwapped = false>
struct TypedReader {
  static double read(const std::uint8_t* sample) {
    using Number = std::conditional_t<std::is_same_v<Sample, Half>, float, double>;
    return static_cast<Number>(read_sample<Sample>(sample, kSwapped));
  }
};

// Reads any sample type, with a call for each sample.
struct IndirectReader {
  double (*read)(const std::uint8_t* sample);
};

IndirectReader make_indirect_reader(const ConstView& image) {
  return dispatch_sample_type(image.type, [&](auto sample) {
    using Sample = decltype(sample);
    return IndirectReader{image.swapped ? TypedReader<Sample, true>::read
                                        : TypedReader<Sample>::read};
  });
}

template <class Reader>
class Propagator {
 public:
  Propagator(Reader reader, const std::vector<Frame>& frames, Index target_index, Index radius)
      : reader_(reader),
        frames_(frames),
        target_index_(target_index),
        radius_(radius),
        image_(frames[target_index].image),
        base_values_(kTracksPerBatch * image_.channels) {}

  void run(const Index* pixels, Index count, double* changes) {
    const Index channels = image_.channels;
    std::fill_n(changes, count * channels, 0);
    PatchLookup get_error(frames_[target_index_].errors, 0.0F);
    std::vector<Track> starts;
    for (Index k = 0; k < count; ++k) {
      const Index y = pixels[k] / image_.extent[2];
      const Index x = pixels[k] % image_.extent[2];
      const std::uint8_t* pixel = image_.data + image_.get_offset({y, 0, x});
      for (Index c = 0; c < channels; ++c)
        base_values_[k * channels + c] = reader_.read(pixel + c * image_.channel_stride);
      const float error = get_error(y, x);
      min_variances_[k] = error * error;
      weight_sums_[k] = compute_weight(min_variances_[k]);
      if (min_variances_[k] > 0)
        starts.push_back(
            {static_cast<float>(y), static_cast<float>(x), 0, static_cast<std::int32_t>(k)});
    }
    for (const Index direction : {-1, 1}) {
      tracks_ = starts;
      const auto last_index = static_cast<Index>(frames_.size()) - 1;
      const Index available = direction < 0 ? target_index_ : last_index - target_index_;
      for (Index step = 1; step <= std::min(radius_, available) && !tracks_.empty(); ++step) {
        const Frame& from = frames_[target_index_ + direction * (step - 1)];
        const Frame& to = frames_[target_index_ + direction * step];
        advance(direction < 0 ? from.backward_flow : from.forward_flow);
        remove_lost_tracks(step);
        compute_weights(to.errors, step);
        accumulate_samples(to.image, changes);
      }
    }
    for (Index k = 0; k < count; ++k) {
      for (Index c = 0; c < channels && weight_sums_[k] > 0; ++c)
        changes[k * channels + c] /= weight_sums_[k];
    }
  }

 private:
  // Noise accumulates in quadrature, and a bias in the flow linearly. This is a compromise.
  static float compute_drift_scale(Index steps) { return 1 / std::sqrt(static_cast<float>(steps)); }

  // Each stage of a step is a separate short loop, so that many memory loads are in flight.
  void advance(const std::vector<FieldPatch<FlowVector>>& patches) {
    static constexpr FlowVector kUndefined{0, 0, std::numeric_limits<float>::infinity()};
    PatchLookup get_flow(patches, kUndefined);
    for (Track& track : tracks_) {
      const FlowVector& flow = get_flow(round_to_pixel(track.y) / kFlowCellSide,
                                        round_to_pixel(track.x) / kFlowCellSide);
      track = {track.y + flow.y, track.x + flow.x, track.error_sum + flow.error, track.pixel};
    }
  }

  // Removes the tracks that have no flow, have left the image, or exceed kMaxErrorRatio.
  void remove_lost_tracks(Index step_count) {
    const float drift_scale = compute_drift_scale(step_count);
    const auto bottom = static_cast<float>(image_.extent[0]);
    const auto right = static_cast<float>(image_.extent[2]);
    const auto is_lost = [&](const Track& track) {
      const float drift = track.error_sum * track.error_sum * drift_scale;
      return !(track.y > -0.5F && track.y + 0.5F < bottom && track.x > -0.5F &&
               track.x + 0.5F < right && std::isfinite(drift) &&
               drift <= kMaxErrorRatio * kMaxErrorRatio * min_variances_[track.pixel]);
    };
    tracks_.erase(std::remove_if(tracks_.begin(), tracks_.end(), is_lost), tracks_.end());
  }

  void compute_weights(const std::vector<FieldPatch<float>>& patches, Index step_count) {
    const auto count = static_cast<Index>(tracks_.size());
    PatchLookup get_error(patches, 0.0F);
    for (Index k = 0; k < count; ++k)
      errors_[k] = get_error(round_to_pixel(tracks_[k].y), round_to_pixel(tracks_[k].x));
    const float drift_scale = compute_drift_scale(step_count);
    for (Index k = 0; k < count; ++k) {
      const Track& track = tracks_[k];
      const float variance =
          track.error_sum * track.error_sum * drift_scale + errors_[k] * errors_[k];
      min_variances_[track.pixel] = std::min(min_variances_[track.pixel], variance);
      weights_[k] = variance;
    }
    const double temporal_weight =
        1 - static_cast<double>(step_count) / static_cast<double>(radius_ + 1);
    for (Index k = 0; k < count; ++k) weights_[k] = temporal_weight * compute_weight(weights_[k]);
  }

  // Adds each weighted sample to `changes`, and removes the tracks that are at a known pixel.
  void accumulate_samples(const ConstView& frame, double* changes) {
    const ConstView image = frame;  // a copy, which no store can alias
    auto output = tracks_.begin();
    for (Index k = 0, count = static_cast<Index>(tracks_.size()); k < count; ++k) {
      const Track& track = tracks_[k];
      const double weight = weights_[k];
      weight_sums_[track.pixel] += weight;
      const double* base_values = &base_values_[track.pixel * image.channels];
      double* sums = changes + track.pixel * image.channels;
      if (errors_[k] == 0) {
        add_bilinear(image, track, weight, base_values, sums);
        continue;
      }
      // A filled pixel is too smooth and too uncertain to benefit from interpolation.
      const std::uint8_t* sample = image.data + round_to_pixel(track.y) * image.strides[0] +
                                   round_to_pixel(track.x) * image.strides[2];
      FTCV_NO_UNROLL
      for (Index c = 0; c < image.channels; ++c)
        sums[c] += weight * (reader_.read(sample + c * image.channel_stride) - base_values[c]);
      *output++ = track;
    }
    tracks_.erase(output, tracks_.end());
  }

  void add_bilinear(const ConstView& image, const Track& track, double weight,
                    const double* base_values, double* sums) const {
    const float y = std::max(track.y, 0.0F);
    const float x = std::max(track.x, 0.0F);
    const auto top = static_cast<Index>(y);
    const auto left = static_cast<Index>(x);
    const double y_fraction = y - static_cast<float>(top);
    const double x_fraction = x - static_cast<float>(left);
    const Index y_offset = top + 1 < image.extent[0] ? image.strides[0] : 0;
    const Index x_offset = left + 1 < image.extent[2] ? image.strides[2] : 0;
    const std::uint8_t* corner = image.data + top * image.strides[0] + left * image.strides[2];
    for (Index c = 0; c < image.channels; ++c, corner += image.channel_stride) {
      const auto interpolate_row = [&](const std::uint8_t* first) {
        return reader_.read(first) - base_values[c] +
               x_fraction * (reader_.read(first + x_offset) - reader_.read(first));
      };
      const double upper = interpolate_row(corner);
      sums[c] += weight * (upper + y_fraction * (interpolate_row(corner + y_offset) - upper));
    }
  }

  Reader reader_;
  const std::vector<Frame>& frames_;
  Index target_index_;
  Index radius_;
  const ConstView& image_;
  std::vector<double> base_values_;
  std::vector<Track> tracks_;
  // For each track: the fill error at its position, and the weight of that sample.
  std::array<float, kTracksPerBatch> errors_{};
  std::array<double, kTracksPerBatch> weights_{};
  // For each pixel.
  std::array<double, kTracksPerBatch> weight_sums_{};
  std::array<float, kTracksPerBatch> min_variances_{};
};

}  // namespace

void propagate_along_flow(Context& context, const std::vector<Frame>& frames, Index target_index,
                          Index radius, const Index* pixels, Index count, double* changes) {
  const ConstView& image = frames[target_index].image;
  const auto run = [&](auto reader) {
    const auto run_batches = [&](Index begin, Index end) {
      Propagator propagator(reader, frames, target_index, radius);
      for (Index batch = begin; batch < end; ++batch) {
        const Index first = batch * kTracksPerBatch;
        propagator.run(pixels + first, std::min(kTracksPerBatch, count - first),
                       changes + first * image.channels);
      }
    };
    context.parallel_for(ceil_div(count, kTracksPerBatch),
                         4 * radius * image.channels * kTracksPerBatch, run_batches);
  };
  // Only the common sample types of video get a separate instantiation.
  const auto has_type = [&](SampleType type) { return image.type == type && !image.swapped; };
  if (has_type(SampleType::kUint8)) return run(TypedReader<std::uint8_t>{});
  if (has_type(SampleType::kUint16)) return run(TypedReader<std::uint16_t>{});
  if (has_type(SampleType::kInt16)) return run(TypedReader<std::int16_t>{});
  if (has_type(SampleType::kFloat32)) return run(TypedReader<float>{});
  if (has_type(SampleType::kFloat64)) return run(TypedReader<double>{});
  run(make_indirect_reader(image));
}

}  // namespace ftcv::video
