#include "fuzzy/partition.hpp"

#include <cmath>

namespace ftcv {
namespace {

constexpr double kPi = 3.14159265358979323846;
// The product of three is a normal float, so a sum of weights is zero only if all weights are.
constexpr double kMinPositiveWeight = 1e-12;

double apply_weight_floor(double weight) {
  return weight > 0 ? std::max(weight, kMinPositiveWeight) : 0;
}

}  // namespace

double Basis::evaluate(double distance, double width) const {
  if (distance >= width) return 0;
  if (shape == Shape::kTriangular) return (width - distance) / width;
  if (shape == Shape::kCosine) {
    const double sine = std::sin(kPi / 2 * (width - distance) / width);
    return sine * sine;
  }
  const double position = distance * static_cast<double>(samples.size() - 1) / width;
  const std::size_t index = std::min(static_cast<std::size_t>(position), samples.size() - 2);
  const double fraction = position - static_cast<double>(index);
  return samples[index] * (1 - fraction) + samples[index + 1] * fraction;
}

template <class Real>
Axis<Real>::Axis(Index size, Index node_count)
    : node_count_(node_count),
      weights_(3 * size + kLineBlock),
      indices_(2 * size + kLineBlock),
      starts_(node_count + 1, size),
      left(weights_.data()),
      right(left + size),
      blend(right + size),
      low(indices_.data()),
      high(low + size),
      start(starts_.data()) {
  start[0] = 0;
}

template <class Real>
void Axis<Real>::set_sample(Index i, Index cell, double distance, double width,
                            const Basis& basis) {
  double first = apply_weight_floor(basis.evaluate(distance, width));
  double second = apply_weight_floor(basis.evaluate(width - distance, width));
  ruspini_error = std::max(ruspini_error, std::abs(first + second - 1));
  if (first + second == 0) {  // the shape is zero here: fall back to the triangle
    first = apply_weight_floor(Basis{}.evaluate(distance, width));
    second = apply_weight_floor(Basis{}.evaluate(width - distance, width));
  }
  left[i] = static_cast<Real>(first);
  right[i] = static_cast<Real>(second);
  low[i] = static_cast<std::int32_t>(first > 0 ? cell : cell + 1);
  high[i] = static_cast<std::int32_t>(second > 0 ? cell + 1 : cell);
  blend[i] = static_cast<Real>(second / (first + second));
}

template <class Real>
Axis<Real>::Axis(Index size, const std::vector<double>& nodes, const Basis& basis)
    : Axis(size, static_cast<Index>(nodes.size())) {
  const auto last = static_cast<Index>(nodes.size()) - 1;
  Index cell = 0;
  for (Index i = 0; i < size; ++i) {
    const auto position = static_cast<double>(i);
    while (cell < last && nodes[cell + 1] <= position) start[++cell] = i;
    const double width = cell < last ? nodes[cell + 1] - nodes[cell] : 1;
    set_sample(i, cell, position - nodes[cell], width, basis);
  }
}

// Every cell has the same weights, so they are computed for one period and copied.
template <class Real>
Axis<Real> Axis<Real>::uniform(Index size, Index origin, Index radius, const Basis& basis) {
  const Index shift = origin % radius;
  Axis axis(size, ceil_div(shift + size - 1, radius) + 1);
  axis.step = radius;
  for (Index cell = 1; cell < axis.node_count(); ++cell)
    axis.start[cell] = std::min(size, cell * radius - shift);
  for (Index i = 0; i < std::min(radius, size); ++i) {
    axis.set_sample(i, (i + shift) / radius, static_cast<double>((i + shift) % radius),
                    static_cast<double>(radius), basis);
  }
  for (Index i = radius; i < size; ++i) {
    axis.left[i] = axis.left[i - radius];
    axis.right[i] = axis.right[i - radius];
    axis.blend[i] = axis.blend[i - radius];
    axis.low[i] = axis.low[i - radius] + 1;
    axis.high[i] = axis.high[i - radius] + 1;
  }
  return axis;
}

template class Axis<float>;
template class Axis<double>;

}  // namespace ftcv
