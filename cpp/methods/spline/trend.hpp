// Least-squares polynomials of degree 2 or less, fitted to the known pixels of a spline's domain.
#pragma once

#include <array>
#include <vector>

#include "base/buffer.hpp"

namespace ftcv {

class Trend {
 public:
  static constexpr int kMaxTerms = 10;
  using Terms = std::array<double, kMaxTerms>;

  // Each polynomial is shrunk by its unexplained variance, so only a good fit is extrapolated.
  struct Fit {
    Terms plane;
    Terms quadratic;
  };

  // `states` must contain a known pixel.
  explicit Trend(const Field<State>& states);

  // The highest degree whose polynomials the known pixels determine uniquely.
  [[nodiscard]] int degree() const { return degree_; }
  [[nodiscard]] Fit fit(const Field<double>& values) const;
  // Adds `factor` times `polynomial`, evaluated along `row`, to `values`.
  void add(const Terms& polynomial, double factor, Index row, double* values) const;

 private:
  struct Sample {
    Index row;
    Index x;
  };

  [[nodiscard]] double normalize_position(int axis, Index position) const;
  [[nodiscard]] Terms evaluate_terms(const Sample& sample) const;
  void collect_samples(const Field<State>& states, Index stride);
  void factorize();

  Extent extent_;
  std::vector<int> used_terms_;  // indices of the terms that the extent permits, sorted by degree
  std::vector<Sample> samples_;
  std::array<Terms, kMaxTerms> cholesky_factor_{};  // of the normal equations
  int degree_ = 0;
};

}  // namespace ftcv
