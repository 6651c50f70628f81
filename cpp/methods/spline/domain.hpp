// The box of a canvas on which a spline is solved, holding one channel at a time as doubles.
#pragma once

#include <limits>

#include "engine/canvas.hpp"
#include "methods/spline/trend.hpp"

namespace ftcv {

struct ValueBounds {
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();

  [[nodiscard]] double span() const { return high - low; }
  [[nodiscard]] ValueBounds expand(double fraction) const {
    return {low - fraction * span(), high + fraction * span()};
  }
  [[nodiscard]] bool contains(const ValueBounds& other) const {
    return low <= other.low && other.high <= high;
  }
};

template <class Real>
class SplineDomain {
 public:
  SplineDomain(Canvas<Real>& canvas, const Box& roi);

  // Loads the channel, normalized to its range and minus its plane, with an initial guess.
  void load(Index channel);
  // Clamps the solution to `allowed`, and writes the unknown pixels back to the canvas.
  void store(Index channel, const ValueBounds& allowed) const;

  [[nodiscard]] ValueBounds get_known_bounds() const {
    return compute_bounds(kKnown, {{}, states.extent});
  }
  [[nodiscard]] ValueBounds get_filled_bounds() const {
    return compute_bounds(kPending, roi_.to_local(box_.begin));
  }
  // True if a hole may have a side without known pixels, where the spline would extrapolate.
  [[nodiscard]] bool is_open() const;
  [[nodiscard]] bool has_discontinuity() const;

 private:
  template <class Visit>
  void for_each_row(const Visit& visit) const;
  [[nodiscard]] Field<State> copy_states() const;
  [[nodiscard]] ValueBounds compute_bounds(State state, const Box& box) const;

  Canvas<Real>& canvas_;
  Box roi_;
  Box box_;
  double base_ = 0;
  Trend::Terms plane_{};

 public:
  Field<State> states;
  Trend trend;
  Field<double> values;
  double unit = 1;  // the power of two by which `values` are scaled relative to the canvas
};

}  // namespace ftcv
