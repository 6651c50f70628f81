#include "methods/nonlocal/patch_selection.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace ftcv {
namespace {

// Returns the window weight of the pending pixels times their weighted sum of squared gradients, or
// 0 if the patch has no pending pixel or no known one.
template <class Real>
float estimate_patch_error(const Canvas<Real>& canvas, Corner corner, Real unit) {
  if (!has_pending_pixel(canvas.states, corner)) return 0;
  const Field<Real>& values = canvas.values;
  std::array<Real, kPatchSide> weights{};
  std::array<Real, kPatchSide> squares{};
  int known_count = 0;
  for (Index y = 0; y < kPatchSide; ++y) {
    const State* states = canvas.states.row(corner.y + y) + corner.x;
    known_count += static_cast<int>(std::count(states, states + kPatchSide, kKnown));
    std::array<Real, kPatchSide> row_weights;
    for (Index x = 0; x < kPatchSide; ++x)
      weights[x] += row_weights[x] =
          static_cast<Real>(kPatchWindow[y] * kPatchWindow[x] * (states[x] >> 1U));
    for (Index c = 0; c < values.channels; ++c) {
      const Real* line = values.row(corner.y + y, c) + corner.x;
      const Real* next_line =
          values.row(corner.y + (y + 1 < kPatchSide ? y + 1 : y - 1), c) + corner.x;
      FTCV_NO_UNROLL
      for (Index x = 0; x < kPatchSide; ++x) {
        const Real dx = (line[x + 1] - line[x]) * (x + 1 < kPatchSide ? unit : 0);
        const Real dy = (next_line[x] - line[x]) * unit;
        squares[x] += row_weights[x] * (dx * dx + dy * dy);
      }
    }
  }
  const auto sum = [](const auto& terms) {
    return std::accumulate(terms.begin(), terms.end(), Real{0});
  };
  return known_count > 0 ? static_cast<float>(sum(weights) * sum(squares)) : 0;
}

// Returns the threshold above which the errors sum to kErrorFraction of their total.
float find_error_threshold(std::vector<float> errors) {
  constexpr double kErrorFraction = 0.985;
  constexpr std::size_t kMinPatchCount = 100;  // this many take negligible time
  errors.erase(std::remove(errors.begin(), errors.end(), 0.0F), errors.end());
  std::sort(errors.begin(), errors.end(), std::greater<>());
  double remaining = kErrorFraction * std::accumulate(errors.begin(), errors.end(), 0.0);
  for (std::size_t rank = 0; rank < errors.size(); ++rank) {
    remaining -= errors[rank];
    if (remaining <= 0 && rank >= kMinPatchCount) return errors[rank];
  }
  return 0;
}

}  // namespace

template <class Real>
std::vector<Coordinates> select_patches(const Canvas<Real>& canvas, const Coordinates& rows,
                                        const Coordinates& columns) {
  const auto width = static_cast<Index>(columns.size());
  const Real unit = canvas.get_unit_scale();
  std::vector<float> errors(rows.size() * width);
  canvas.context.parallel_for_each(static_cast<Index>(rows.size()), 100 * width, [&](Index i) {
    for (Index j = 0; j < width; ++j)
      errors[i * width + j] = estimate_patch_error(canvas, {rows[i], columns[j]}, unit);
  });
  const float threshold = find_error_threshold(errors);
  std::vector<Coordinates> selected(rows.size());
  for (std::size_t k = 0; k < errors.size(); ++k) {
    if (errors[k] > 0 && errors[k] >= threshold) selected[k / width].push_back(columns[k % width]);
  }
  return selected;
}

template std::vector<Coordinates> select_patches(const Canvas<float>&, const Coordinates&,
                                                 const Coordinates&);
template std::vector<Coordinates> select_patches(const Canvas<double>&, const Coordinates&,
                                                 const Coordinates&);

}  // namespace ftcv
