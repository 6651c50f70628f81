#include <algorithm>
#include <cmath>

#include "methods/rbf/rbf.hpp"

namespace ftcv {
namespace {

constexpr std::size_t kMaxCachedTaps = std::size_t{1} << 19U;
// A larger weight indicates an ill-conditioned system.
constexpr double kMaxRbfWeight = 1e3;

double evaluate_radial(RadialFunction function, double r) {
  switch (function) {
    case RadialFunction::kThinPlate:
      return r > 0 ? r * r * std::log(r) : 0;
    case RadialFunction::kGaussian:
      return std::exp(-r * r);
    case RadialFunction::kMultiquadric:
      return std::sqrt(r * r + 1);
    case RadialFunction::kLinear:
      return r;
    case RadialFunction::kCubic:
      return r * r * r;
    case RadialFunction::kCompact:
      break;
  }
  return r < 1 ? std::pow(1 - r, 4) * (4 * r + 1) : 0;
}

bool are_collinear(const std::vector<WindowWeights::Tap>& taps) {
  const auto is_on_line = [&](const auto& tap) {
    return (taps[1].dy - taps[0].dy) * (tap.dx - taps[0].dx) ==
           (taps[1].dx - taps[0].dx) * (tap.dy - taps[0].dy);
  };
  return taps.size() < 3 || std::all_of(taps.begin(), taps.end(), is_on_line);
}

// LU with partial pivoting. Each row of `system` ends with its right-hand side, which becomes the
// solution. A singular system gives values that are not finite.
void solve_in_place(std::vector<double>& system, Index size) {
  const auto row = [&](Index i) { return system.data() + i * (size + 1); };
  for (Index k = 0; k < size; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < size; ++i) {
      if (std::abs(row(i)[k]) > std::abs(row(pivot)[k])) pivot = i;
    }
    if (pivot != k) std::swap_ranges(row(k), row(k + 1), row(pivot));
    for (Index i = k + 1; i < size; ++i) {
      const double factor = row(i)[k] / row(k)[k];
      for (Index j = k + 1; j <= size; ++j) row(i)[j] -= factor * row(k)[j];
    }
  }
  for (Index k = size - 1; k >= 0; --k) {
    for (Index j = k + 1; j < size; ++j) row(k)[size] -= row(k)[j] * row(j)[size];
    row(k)[size] /= row(k)[k];
  }
}

}  // namespace

WindowWeights::WindowWeights(const RbfOptions& options) : options_(options) {
  for (int squared = 0; squared <= 2 * options.window * options.window; ++squared)
    radial_table_.push_back(evaluate_radial(options.function, std::sqrt(squared) / options.scale));
}

std::size_t WindowWeights::Hash::operator()(const Pattern& pattern) const {
  std::size_t hash = 0;
  for (const std::uint16_t bits : pattern) hash = hash * 32771 + bits;
  return hash;
}

const std::vector<WindowWeights::Tap>& WindowWeights::get_taps(const Pattern& known) {
  if (const auto found = cache_.find(known); found != cache_.end()) return found->second;
  if (cache_.size() * options_.window * options_.window > kMaxCachedTaps) cache_.clear();
  return cache_[known] = solve(known);
}

// The paper's system is symmetric, so with the center's row as the right-hand side, its solution
// is the weight of each neighbor.
std::vector<WindowWeights::Tap> WindowWeights::solve(const Pattern& known) const {
  const int radius = options_.window / 2;
  std::vector<Tap> taps;
  for (int y = 0; y < options_.window; ++y) {
    for (int x = 0; x < options_.window; ++x) {
      if ((known[y] >> x & 1) != 0) taps.push_back({y - radius, x - radius, 0});
    }
  }
  if (options_.polynomial && are_collinear(taps)) return {};

  const auto count = static_cast<Index>(taps.size());
  const Index size = count + (options_.polynomial ? 3 : 1);
  std::vector<double> system(size * (size + 1));
  const auto entry = [&](Index i, Index j) -> double& { return system[i * (size + 1) + j]; };
  for (Index i = 0; i < count; ++i) {
    const auto [dy, dx, weight] = taps[i];
    for (Index j = 0; j < count; ++j)
      entry(i, j) = get_radial_value(dy - taps[j].dy, dx - taps[j].dx);
    const std::array monomials{1, dy, dx};
    for (Index j = count; j < size; ++j) entry(i, j) = entry(j, i) = monomials[j - count];
    entry(i, size) = get_radial_value(dy, dx);
  }
  entry(count, size) = 1;
  solve_in_place(system, size);
  for (Index i = 0; i < count; ++i) {
    taps[i].weight = entry(i, size);
    if (!(std::abs(taps[i].weight) < kMaxRbfWeight)) return {};
  }
  return taps;
}

}  // namespace ftcv
