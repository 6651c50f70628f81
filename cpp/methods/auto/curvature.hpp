// Distinguishes a smooth surface from edges and noise by second differences along lines.
#pragma once

#include <cmath>

#include "engine/canvas.hpp"

namespace ftcv {

template <class Real>
struct StridedLine {
  const Real* first;
  Index step;
  Index length;
  Index channels;
  Index channel_step;
};

// Color needs smoother data: each channel costs a spline solve, and blurred areas gain nothing.
inline double get_strictness(Index channels) { return channels < 3 ? 1 : 2; }

// Returns the fraction of the gradient variance in `box` along one direction, scaled to [0, 1]. It
// detects smooth stripes such as fringes or dunes, which kriging continues and a spline flattens.
template <class Real>
double compute_coherence(const Canvas<Real>& canvas, const Box& box, Index distance, double scale);

// Weighted sums over known pixels, each compared with the nearest two known pixels on its line.
struct CurvatureSums {
  double count = 0;
  double slope_energy = 0;      // squared differences from those two
  double curvature_energy = 0;  // squared distances from the straight line through them
  double curvature_sum = 0;     // the same distances, not squared
  double coherent_energy = 0;   // the part of `curvature_energy` in a single direction

  template <class Real, class IsKnown>
  void add_line(const StridedLine<Real>& line, double scale, const IsKnown& is_known) {
    Index before = -1;
    Index middle = -1;
    for (Index after = 0; after < line.length; ++after) {
      if (!is_known(after)) continue;
      if (before >= 0) add_pixel(line, scale, before, middle, after);
      before = middle;
      middle = after;
    }
  }

  void add(const CurvatureSums& other, double weight) {
    count += weight * other.count;
    slope_energy += weight * other.slope_energy;
    curvature_energy += weight * other.curvature_energy;
    curvature_sum += weight * other.curvature_sum;
    coherent_energy += weight * other.coherent_energy;
  }

  // Returns whether the curvature is so high that sampling can stop.
  [[nodiscard]] bool is_rough() const;
  // A necessary condition for smoothness, which does not need `curvature_sum`.
  [[nodiscard]] bool may_be_smooth(double strictness) const;
  // Returns a value in [0, 1] that is invariant to the scale and offset of the pixel values.
  [[nodiscard]] double get_smoothness(double strictness) const;
  // Returns a value in [0, 1]; 1 if stripes are too narrow to survive in a hole of `depth` steps.
  [[nodiscard]] double get_stripe_score(double depth) const;

 private:
  template <class Real>
  void add_pixel(const StridedLine<Real>& line, double scale, Index before, Index middle,
                 Index after) {
    double fraction = 0.5;
    double weight = 1;
    if (after - before > 2) {  // across wide gaps, the pixel and its curvature have less weight
      fraction = static_cast<double>(middle - before) / static_cast<double>(after - before);
      weight = 1 / static_cast<double>((middle - before) * (after - middle));
    }
    double slope = 0;
    double curvature = 0;
    for (Index c = 0; c < line.channels; ++c) {
      const Real* values = line.first + c * line.channel_step;
      const double center = scale * values[middle * line.step];
      const double backward = scale * values[before * line.step] - center;
      const double forward = scale * values[after * line.step] - center;
      const double residual = backward + fraction * (forward - backward);
      slope += backward * backward + forward * forward;
      curvature += residual * residual;
    }
    count += weight;
    slope_energy += weight * weight * slope / 2;
    curvature_energy += weight * weight * curvature;
    curvature_sum += weight * std::sqrt(weight * curvature);
  }
};

}  // namespace ftcv
