#include "methods/spline/energy.hpp"

#include <algorithm>

namespace ftcv {
namespace {

constexpr double kDifferences[][kMaxSplineOrder + 1] = {{1}, {-1, 1}, {1, -2, 1}, {-1, 3, -3, 1}};
constexpr double kFactorials[] = {1, 1, 2, 6};

}  // namespace

AxisMatrices AxisMatrices::coarsen(bool is_halved) {
  AxisMatrices coarse(is_halved ? size / 2 + 2 : size, is_halved ? 2 * spacing : spacing);
  coarse.finer_ = this;
  coarse.is_halved_ = is_halved;
  return coarse;
}

// NOLINTNEXTLINE(misc-no-recursion): the depth is the number of grids
const AxisMatrices::Row& AxisMatrices::get_row(Index position) {
  if (finer_ != nullptr && !is_halved_) return finer_->get_row(position);
  std::optional<Row>& row = rows_[get_row_class(position)];
  if (!row) row = is_halved_ ? compute_galerkin_row(position) : compute_finest_row(position);
  return *row;
}

AxisMatrices::Row AxisMatrices::compute_finest_row(Index position) const {
  Row row{};
  double scale = 1;
  for (Index k = 0; k <= kMaxSplineOrder; ++k, scale /= spacing * spacing) {
    for (Index first = std::max<Index>(position - k, 0); first <= position && first + k < size;
         ++first) {
      for (Index other = 0; other <= k; ++other) {
        row[k][first + other - position + kHalfBandwidth] +=
            scale * kDifferences[k][position - first] * kDifferences[k][other];
      }
    }
  }
  return row;
}

// NOLINTNEXTLINE(misc-no-recursion): see `get_row`
AxisMatrices::Row AxisMatrices::compute_galerkin_row(Index node) const {
  constexpr Index kLength = kBandwidth + 3;
  const Index first = 2 * node - 3;
  Row row{};
  for (Index k = 0; k <= kMaxSplineOrder; ++k) {
    std::array<double, kLength> pixels{};  // the node's row of P' A: its support plus the band
    for (Index tap = std::max<Index>(-first, 0); tap < 4 && first + tap < finer_->size; ++tap) {
      const auto& entries = finer_->get_row(first + tap)[k];
      for (Index d = 0; d < kBandwidth; ++d) pixels[tap + d] += kNodeWeights[tap] * entries[d];
    }
    for (Index d = 0; d < kBandwidth; ++d) {
      for (Index tap = 0; tap < 4; ++tap) {
        const Index pixel = 2 * (d - kHalfBandwidth) + tap + kHalfBandwidth;
        if (pixel >= 0 && pixel < kLength) row[k][d] += kNodeWeights[tap] * pixels[pixel];
      }
    }
  }
  return row;
}

std::vector<Tap> compute_stencil(std::array<AxisMatrices, 3>& axes, const Stiffness& stiffness,
                                 const Extent& pixel, const Extent& strides) {
  constexpr Index kSide = AxisMatrices::kBandwidth;
  constexpr Index kHalf = AxisMatrices::kHalfBandwidth;
  const AxisMatrices::Row& slow = axes[0].get_row(pixel[0]);
  const AxisMatrices::Row& middle = axes[1].get_row(pixel[1]);
  const AxisMatrices::Row& fast = axes[2].get_row(pixel[2]);
  const double tension = stiffness.order > 1 ? stiffness.tension : 0;
  std::vector<Tap> taps;
  taps.reserve(kSide * kSide);
  const Extent extent{axes[0].size, axes[1].size, axes[2].size};
  const Box support = make_unit_box(pixel).expand(kHalf, extent);
  support.to_local(pixel).for_each_row([&](Index i, Index j) {
    std::array<double, kSide> weights{};
    for (int order = stiffness.order - 1; order <= stiffness.order; ++order) {
      const double order_weight = order < stiffness.order ? tension : 1 - tension;
      for (int a = 0; a <= order; ++a) {
        for (int b = 0, c = order - a; c >= 0; ++b, --c) {
          const double factor = order_weight * kFactorials[order] /
                                (kFactorials[a] * kFactorials[b] * kFactorials[c]) *
                                slow[a][i + kHalf] * middle[b][j + kHalf];
          for (Index x = 0; factor != 0 && x < kSide; ++x) weights[x] += factor * fast[c][x];
        }
      }
    }
    for (Index x = 0; x < kSide; ++x) {
      if (weights[x] != 0)
        taps.push_back({i * strides[0] + j * strides[1] + x - kHalf, weights[x]});
    }
  });
  return taps;
}

}  // namespace ftcv
