// Means and quantiles.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>

namespace ftcv::find {

template <class Numbers>
float compute_mean(const Numbers& numbers) {
  return std::accumulate(numbers.begin(), numbers.end(), 0.0F) / static_cast<float>(numbers.size());
}

// Reorders `numbers`. `fraction` must be less than 1, and the rank is computed in its precision.
template <class Numbers, class Real>
auto compute_quantile(Numbers& numbers, Real fraction) {
  const auto position =
      numbers.begin() + static_cast<std::ptrdiff_t>(fraction * static_cast<Real>(numbers.size()));
  std::nth_element(numbers.begin(), position, numbers.end());
  return *position;
}

struct WeightedMean {
  float sum = 0;
  float weight = 0;

  void add(float value, float value_weight) {
    sum += value * value_weight;
    weight += value_weight;
  }
  [[nodiscard]] float mean() const { return sum / (weight + 1e-6F); }
};

}  // namespace ftcv::find
