// Reconstruction by radial basis functions in a sliding window (Uhlir and Skala).
//
// The known pixels x_j of the window around a damaged pixel are interpolated by
//
//   f(x) = sum over j of c_j phi(|x - x_j|) + P(x),
//
// where P is a constant or a plane, and c is orthogonal to its terms. The pixel then counts as
// known for the next, so an image is scanned on one thread. The weights depend only on which pixels
// of the window are known, and are cached for each such pattern.
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "engine/method.hpp"

namespace ftcv {

enum class RadialFunction : std::uint8_t {
  kThinPlate,
  kGaussian,
  kMultiquadric,
  kLinear,
  kCubic,
  kCompact
};

enum class ScanOrder : std::uint8_t { kOneSide, kTwoSide };

constexpr int kMaxRbfWindow = 15;

struct RbfOptions {
  RadialFunction function = RadialFunction::kThinPlate;
  double scale = 1;  // distances are divided by this
  int window = 5;    // odd
  bool polynomial = true;
  ScanOrder scan = ScanOrder::kTwoSide;
  int min_neighbors = 3;
};

// Computes and caches the weights that interpolate a window's center from its known pixels.
class WindowWeights {
 public:
  using Pattern = std::array<std::uint16_t, kMaxRbfWindow>;  // a row of bits for each window row
  struct Tap {
    int dy;
    int dx;
    double weight;
  };

  explicit WindowWeights(const RbfOptions& options);

  // The result is empty if `known` does not determine the center. It is valid until the next call.
  const std::vector<Tap>& get_taps(const Pattern& known);

 private:
  struct Hash {
    std::size_t operator()(const Pattern& pattern) const;
  };

  [[nodiscard]] std::vector<Tap> solve(const Pattern& known) const;
  [[nodiscard]] double get_radial_value(int dy, int dx) const {
    return radial_table_[dy * dy + dx * dx];
  }

  RbfOptions options_;
  std::vector<double> radial_table_;  // phi, indexed by squared distance
  std::unordered_map<Pattern, std::vector<Tap>, Hash> cache_;
};

Method make_rbf_method(const RbfOptions& options);

}  // namespace ftcv
