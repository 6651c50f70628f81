// Accumulates the per-pixel statistics of a clip that logo detection needs.
#pragma once

#include "find/normalized_image.hpp"
#include "find/plane.hpp"

namespace ftcv::find {

// Sums over frames. The gradient at an overlay's edge keeps its sign, even if it is translucent.
class FrameStatistics {
 public:
  static constexpr float kMaxFrames = 100;

  FrameStatistics(Index width, Index height, Index channels);

  // `value_range` is the range of the clip's values so far, normalized like `frame`.
  void add(Context& context, const NormalizedImage& frame, float value_range);
  // Halves the weight of the accumulated frames, so that the counters do not overflow.
  void halve();

  [[nodiscard]] bool can_add(const ConstView& frame) const;
  [[nodiscard]] Index width() const { return change_counts.width; }
  [[nodiscard]] Index height() const { return change_counts.height; }
  // Whether a pixel changes in more than 15% of the frames.
  [[nodiscard]] bool is_moving(Index pixel) const {
    return static_cast<float>(change_counts[pixel]) > 0.15F * frame_count;
  }
  [[nodiscard]] double compute_moving_fraction() const;
  // Returns the net fraction of frames whose gradient along x (axis 0) or y (1) has one sign,
  // divided by `presence` (the fraction of frames that show a logo) and clamped to 1.
  [[nodiscard]] float compute_agreement(Index pixel, int axis, float presence) const;
  [[nodiscard]] BytePlane find_static_edges(float presence) const;

  std::vector<Plane<float>> sums;  // for each channel
  BytePlane change_counts;
  float frame_count = 0;
  float range = 1;

 private:
  std::vector<Plane<std::int8_t>> votes_;  // gradient signs, for each channel along x and y
  Plane<std::int16_t> previous_luma_;      // the previous frame's luma, in 1/1024 of the range
};

}  // namespace ftcv::find
