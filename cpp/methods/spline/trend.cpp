#include "methods/spline/trend.hpp"

#include <algorithm>
#include <cmath>

namespace ftcv {
namespace {

constexpr int kPowers[Trend::kMaxTerms][3] = {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1},
                                              {2, 0, 0}, {0, 2, 0}, {0, 0, 2}, {1, 1, 0},
                                              {1, 0, 1}, {0, 1, 1}};
constexpr Index kTargetSampleCount = 100;

int get_term_degree(int term) { return kPowers[term][0] + kPowers[term][1] + kPowers[term][2]; }

}  // namespace

Trend::Trend(const Field<State>& states) : extent_(states.extent) {
  for (int term = 0; term < kMaxTerms; ++term) {
    const auto& [power_i, power_j, power_x] = kPowers[term];
    if (power_i < extent_[0] && power_j < extent_[1] && power_x < extent_[2])
      used_terms_.push_back(term);
  }
  Index known_count = 0;
  for (Index row = 0; row < states.rows(); ++row)
    known_count += std::count(states.row(row), states.row(row) + states.width(), kKnown);
  // A sparse sample suffices, unless it is degenerate: then sample more densely.
  for (Index stride = known_count / kTargetSampleCount + 1; degree_ < 2 && stride > 0;
       stride = stride > 1 ? stride / 16 + 1 : 0) {
    collect_samples(states, stride);
    factorize();
  }
}

void Trend::collect_samples(const Field<State>& states, Index stride) {
  samples_.clear();
  Index countdown = stride / 2;
  for (Index row = 0; row < states.rows(); ++row) {
    const State* state = states.row(row);
    for (Index x = 0, width = states.width(); x < width; ++x) {
      countdown -= state[x] & kKnown;
      if (countdown >= 0) continue;
      samples_.push_back({row, x});
      countdown = stride - 1;
    }
  }
}

double Trend::normalize_position(int axis, Index position) const {
  return static_cast<double>(2 * position + 1 - extent_[axis]) / static_cast<double>(extent_[axis]);
}

Trend::Terms Trend::evaluate_terms(const Sample& sample) const {
  const double i = normalize_position(0, sample.row / extent_[1]);
  const double j = normalize_position(1, sample.row % extent_[1]);
  const double x = normalize_position(2, sample.x);
  const Terms all{1, i, j, x, i * i, j * j, x * x, i * j, i * x, j * x};
  Terms terms{};
  std::transform(used_terms_.begin(), used_terms_.end(), terms.begin(),
                 [&](int term) { return all[term]; });
  return terms;
}

void Trend::factorize() {
  constexpr double kMinPivot = 1e-11;  // relative to the diagonal entry
  const std::size_t count = used_terms_.size();
  cholesky_factor_ = {};
  for (const Sample& sample : samples_) {
    const Terms terms = evaluate_terms(sample);
    for (std::size_t a = 0; a < count; ++a) {
      for (int b = 0; b < kMaxTerms; ++b) cholesky_factor_[a][b] += terms[a] * terms[b];
    }
  }
  degree_ = 2;
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      double entry = cholesky_factor_[a][b];
      for (std::size_t k = 0; k < b; ++k) entry -= cholesky_factor_[a][k] * cholesky_factor_[b][k];
      if (b == a && !(entry > kMinPivot * cholesky_factor_[a][a])) {
        degree_ = get_term_degree(used_terms_[a]) - 1;
        return;
      }
      cholesky_factor_[a][b] = b < a ? entry / cholesky_factor_[b][b] : std::sqrt(entry);
    }
  }
}

Trend::Fit Trend::fit(const Field<double>& values) const {
  constexpr double kShrinkageGain = 10;  // halves a fit that leaves a tenth of the variance
  const auto count_terms = [&](int degree) {
    return static_cast<int>(std::count_if(used_terms_.begin(), used_terms_.end(), [&](int term) {
      return get_term_degree(term) <= std::min(degree, degree_);
    }));
  };
  Terms projections{};  // in the orthonormal basis
  double squares = 0;
  for (const Sample& sample : samples_) {
    const double value = values.row(sample.row)[sample.x];
    const Terms terms = evaluate_terms(sample);
    for (int a = 0; a < kMaxTerms; ++a) projections[a] += value * terms[a];
    squares += value * value;
  }
  for (int a = 0, count = count_terms(2); a < count; ++a) {
    for (int k = 0; k < a; ++k) projections[a] -= cholesky_factor_[a][k] * projections[k];
    projections[a] /= cholesky_factor_[a][a];
  }
  const auto solve_polynomial = [&](int count) {
    const double variance = squares - projections[0] * projections[0];
    double unexplained = variance;
    for (int a = 1; a < count; ++a) unexplained -= projections[a] * projections[a];
    const double shrinkage = variance > 0 ? kShrinkageGain * unexplained / variance : 0;
    Terms coefficients{};
    Terms polynomial{};
    for (int a = count; a-- > 0;) {
      coefficients[a] = a > 0 ? projections[a] / (1 + shrinkage * shrinkage) : projections[a];
      for (int k = a + 1; k < count; ++k)
        coefficients[a] -= cholesky_factor_[k][a] * coefficients[k];
      polynomial[used_terms_[a]] = coefficients[a] /= cholesky_factor_[a][a];
    }
    return polynomial;
  };
  return {solve_polynomial(count_terms(1)), solve_polynomial(count_terms(2))};
}

void Trend::add(const Terms& polynomial, double factor, Index row, double* values) const {
  const Terms& p = polynomial;
  const double i = normalize_position(0, row / extent_[1]);
  const double j = normalize_position(1, row % extent_[1]);
  const double base = factor * (p[0] + i * (p[1] + i * p[4] + j * p[7]) + j * (p[2] + j * p[5]));
  const double slope = factor * (p[3] + i * p[8] + j * p[9]);
  const double curvature = factor * p[6];
  const double first = normalize_position(2, 0);
  const double step = 2 / static_cast<double>(extent_[2]);
  for (int k = 0, width = static_cast<int>(extent_[2]); k < width; ++k) {
    const double x = first + step * k;
    values[k] += base + x * (slope + x * curvature);
  }
}

}  // namespace ftcv
