#include "find/frame_statistics.hpp"

namespace ftcv::find {
namespace {

constexpr float kMinGradient = 0.02F;      // as a fraction of the range
constexpr float kMinMeanGradient = 0.06F;  // the same, in the mean frame
constexpr float kLumaLevels = 1024;
constexpr float kMinAgreement = 0.8F;

void vote_gradient_signs(const float* before, const float* after, Index count, float threshold,
                         std::int8_t* votes) {
  for (Index x = 0; x < count; ++x) {
    const float gradient = after[x] - before[x];
    votes[x] = static_cast<std::int8_t>(votes[x] + static_cast<int>(gradient > threshold) -
                                        static_cast<int>(gradient < -threshold));
  }
}

void count_changes(const float* values, Index count, float scale, int threshold,
                   std::int16_t* previous, std::uint8_t* change_counts) {
  for (Index x = 0; x < count; ++x) {
    const auto level =
        static_cast<std::int16_t>(std::min(std::max(values[x] * scale, -3e4F), 3e4F));
    change_counts[x] += static_cast<int>(std::abs(level - previous[x]) > threshold);
    previous[x] = level;
  }
}

}  // namespace

FrameStatistics::FrameStatistics(Index width, Index height, Index channels)
    : sums(channels, {width, height}),
      change_counts(width, height),
      votes_(2 * channels, {width, height}),
      previous_luma_(width, height) {}

bool FrameStatistics::can_add(const ConstView& frame) const {
  return frame.extent == Extent{height(), 1, width()} &&
         frame.channels == static_cast<Index>(sums.size()) && frame_count < kMaxFrames;
}

void FrameStatistics::add(Context& context, const NormalizedImage& frame, float value_range) {
  range = value_range;
  const float threshold = kMinGradient * range;
  const int change_threshold =
      frame_count > 0 ? static_cast<int>(kMinGradient * kLumaLevels) : 1 << 20;
  context.parallel_for_each(height(), 4 * frame.channels() * frame.width(), [&](Index y) {
    count_changes(frame.row(y), width(), kLumaLevels / range, change_threshold,
                  previous_luma_.row(y), change_counts.row(y));
    for (Index c = 0; c < frame.channels(); ++c) {
      const float* line = frame.row(y, c);
      std::transform(line, line + width(), sums[c].row(y), sums[c].row(y), std::plus<>());
      vote_gradient_signs(line, line + 2, width() - 2, threshold, votes_[2 * c].row(y) + 1);
      if (y > 0 && y + 1 < height())
        vote_gradient_signs(frame.row(y - 1, c), frame.row(y + 1, c), width(), threshold,
                            votes_[2 * c + 1].row(y));
    }
  });
  ++frame_count;
}

void FrameStatistics::halve() {
  const auto halve_plane = [](auto& plane) {
    for (auto& value : plane.values) value /= 2;
  };
  std::for_each(sums.begin(), sums.end(), halve_plane);
  std::for_each(votes_.begin(), votes_.end(), halve_plane);
  halve_plane(change_counts);
  frame_count /= 2;
}

double FrameStatistics::compute_moving_fraction() const {
  Index moving_count = 0;
  for (Index k = 0; k < change_counts.size(); ++k) moving_count += is_moving(k) ? 1 : 0;
  return static_cast<double>(moving_count) / static_cast<double>(change_counts.size());
}

float FrameStatistics::compute_agreement(Index pixel, int axis, float presence) const {
  int max_votes = 0;
  for (std::size_t k = axis; k < votes_.size(); k += 2)
    max_votes = std::max(max_votes, std::abs(votes_[k][pixel]));
  return std::min(static_cast<float>(max_votes) / (presence * frame_count), 1.0F);
}

BytePlane FrameStatistics::find_static_edges(float presence) const {
  BytePlane mask(width(), height());
  const auto threshold = static_cast<int>(std::ceil(kMinAgreement * presence * frame_count));
  for (std::size_t k = 0; k < votes_.size(); ++k) {
    const Index step = k % 2 == 0 ? 1 : width();
    const Plane<float>& sum = sums[k / 2];
    for (Index pixel = step; pixel + step < mask.size(); ++pixel) {
      if (std::abs(votes_[k][pixel]) >= threshold &&
          std::abs(sum[pixel + step] - sum[pixel - step]) > kMinMeanGradient * range * frame_count)
        mask[pixel] = 1;
    }
  }
  return mask;
}

}  // namespace ftcv::find
