// The image pyramid on which patches are compared, with four bytes per pixel.
//
// Three bytes are color. The fourth is roughness, the magnitude of the detail that downsampling has
// removed, so that grass does not match a green wall. Damaged pixels hold the smooth fill.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

#include "engine/canvas.hpp"
#include "features/patches.hpp"

namespace ftcv::patch_match {

constexpr Index kRoughnessByte = 3;

inline int get_byte(std::uint32_t pixel, Index index) {
  return static_cast<int>(pixel >> 8 * index & 255U);
}
// Clamps `level` to [0, 255], truncates it, and shifts it to byte `index`.
template <class Real>
std::uint32_t pack_byte(Real level, Index index) {
  const auto clamped = static_cast<int>(std::min(std::max(Real{0}, level), Real{255}));
  return static_cast<std::uint32_t>(clamped) << 8 * index;
}
inline int get_brightness(std::uint32_t pixel) {
  return get_byte(pixel, 0) + get_byte(pixel, 1) + get_byte(pixel, 2);
}

struct Scale {
  static constexpr std::uint8_t kMaxMissing = kPatchSide;  // pixels of a valid source patch

  Index reduction = 1;  // the downsampling factor, a power of 2
  Box roi;
  Field<std::uint32_t> pixels;
  Field<State> states;
  Field<std::uint8_t> missing_counts;  // pixels not known in each patch, by its top left pixel
  bool has_sources = false;

  [[nodiscard]] Index height() const { return states.rows(); }
  [[nodiscard]] Index width() const { return states.width(); }
  // The standard deviation of a patch's known brightness, times the root of the known fraction.
  [[nodiscard]] float compute_contrast(Corner corner) const;
  [[nodiscard]] int get_missing_count(Corner corner) const {
    return missing_counts.row(corner.y)[corner.x];
  }
  [[nodiscard]] bool is_valid_source(Corner corner) const {
    return corner.y >= 0 && corner.x >= 0 && corner.y + kPatchSide <= height() &&
           corner.x + kPatchSide <= width() && get_missing_count(corner) <= kMaxMissing;
  }
};

// Sets `missing_counts` and `has_sources`. A patch with a color far from all of the rim's counts as
// entirely missing: it overlaps another object, which may be undetectable at a coarser scale.
void find_sources(Context& context, Scale& scale);

// Returns the scales from fine to coarse. In the coarsest, a few patches span the hole.
template <class Real>
std::deque<Scale> build_scales(const Canvas<Real>& canvas, const Box& roi);

}  // namespace ftcv::patch_match
