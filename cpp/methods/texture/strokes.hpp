// Finds the ends of the strokes that enter holes, and joins them by curves.
#pragma once

#include <cmath>
#include <vector>

#include "base/point.hpp"
#include "engine/state_map.hpp"

namespace ftcv {

// The minimum contrast of a stroke against the background, as a fraction of the value range.
constexpr float kMinStrokeContrast = 0.3F;

// Unlike std::abs, uses only correctly rounded operations, so it is equal on every platform.
inline double get_length(Point p) { return std::sqrt(p.real() * p.real() + p.imag() * p.imag()); }

struct StrokeEnd {
  Point position;
  Point direction;  // a unit vector into the hole
  double width;
  Index y;  // the pixel of the stroke with the highest contrast
  Index x;
};

struct Curve {
  StrokeEnd from;
  StrokeEnd to;

  [[nodiscard]] Point evaluate(double t) const;  // t is in [0, 1]
  [[nodiscard]] Index count_samples() const;     // for a spacing below half a pixel
};

// `contrast` holds each known pixel's difference from the background, and 0 at other pixels.
std::vector<Curve> connect_strokes(const StateMap& map, const Field<float>& contrast);

}  // namespace ftcv
