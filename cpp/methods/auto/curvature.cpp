#include "methods/auto/curvature.hpp"

#include <algorithm>
#include <array>

namespace ftcv {
namespace {

constexpr Index kGradientSamples = 48;
constexpr double kMinGradientSamples = 10;

using Vector = std::array<double, 3>;

// Calls visit(gradient) at pixels spread over `box` whose neighbors at `distance` are all known.
template <class Real, class Visit>
void sample_gradients(const Canvas<Real>& canvas, const Box& box, Index distance, Index channel,
                      const Visit& visit) {
  constexpr Index kStrides[] = {839, 687, 563};  // in 1024ths of a side
  const Field<Real>& values = canvas.values;
  const Extent steps{values.extent[1] * values.pitch, values.pitch, 1};
  Box inner = box;
  for (int axis = 0; axis < 3; ++axis) {
    if (values.extent[axis] == 1) continue;
    inner.begin[axis] = std::max(box.begin[axis], distance);
    inner.end[axis] = std::min(box.end[axis], values.extent[axis] - distance);
  }
  for (Index sample = 0; sample < kGradientSamples && !inner.empty(); ++sample) {
    Extent pixel = inner.begin;
    for (int axis = 0; axis < 3; ++axis)
      pixel[axis] += sample * kStrides[axis] % 1024 * inner.extent()[axis] / 1024;
    const State* state = canvas.states.row(pixel[0] * values.extent[1] + pixel[1]) + pixel[2];
    const Real* value = values.row(pixel[0] * values.extent[1] + pixel[1], channel) + pixel[2];
    Vector gradient{};
    bool is_known = true;
    for (int axis = 0; axis < 3; ++axis) {
      const Index step = values.extent[axis] > 1 ? distance * steps[axis] : 0;
      const Index value_step = axis == 2 ? step : step * values.channels;
      is_known = is_known && state[-step] == kKnown && state[step] == kKnown;
      gradient[axis] = static_cast<double>(value[value_step]) - value[-value_step];
    }
    if (is_known) visit(gradient);
  }
}

}  // namespace

template <class Real>
double compute_coherence(const Canvas<Real>& canvas, const Box& box, Index distance, double scale) {
  std::array<Vector, 3> covariance{};
  for (Index c = 0; c < canvas.values.channels; ++c) {
    Vector sums{};
    double count = 0;
    sample_gradients(canvas, box, distance, c, [&](const Vector& gradient) {
      ++count;
      for (int a = 0; a < 3; ++a) {
        sums[a] += scale * gradient[a];
        for (int b = 0; b < 3; ++b)
          covariance[a][b] += (scale * gradient[a]) * (scale * gradient[b]);
      }
    });
    if (count < kMinGradientSamples) return 0;
    for (int k = 0; k < 9; ++k) covariance[k / 3][k % 3] -= sums[k / 3] * sums[k % 3] / count;
  }
  double trace = 0;
  double squares = 0;
  double rank = 0;
  for (int a = 0; a < 3; ++a) {
    rank += canvas.extent()[a] > 1 ? 1 : 0;
    trace += covariance[a][a];
    for (const double entry : covariance[a]) squares += entry * entry;
  }
  if (rank < 2 || !(squares > 0)) return 0;
  return std::sqrt(std::clamp((rank * squares / (trace * trace) - 1) / (rank - 1), 0.0, 1.0));
}

template double compute_coherence(const Canvas<float>&, const Box&, Index, double);
template double compute_coherence(const Canvas<double>&, const Box&, Index, double);

// curvature_energy / slope_energy is 3/4 for white noise, 1/2 for a step and 1/8 for terrain.
bool CurvatureSums::is_rough() const { return count >= 10 && 3 * curvature_energy > slope_energy; }

bool CurvatureSums::may_be_smooth(double strictness) const {
  return 4 * strictness * curvature_energy < slope_energy;
}

// Terrain has as much curvature as a scan's blurred edges, but uniformly and not at a few pixels.
double CurvatureSums::get_smoothness(double strictness) const {
  constexpr double kMinUniformity = 0.12;  // Gaussian curvature values give 0.64
  constexpr double kSmooth = 0.38;
  constexpr double kRough = 0.7;
  if (!(slope_energy > 0)) return 0;  // a flat area needs no spline
  const double uniformity =
      curvature_energy > 0
          ? std::max(curvature_sum / count * curvature_sum / curvature_energy, kMinUniformity)
          : 1;
  const double roughness =
      strictness * curvature_energy / slope_energy / (uniformity * std::sqrt(uniformity));
  return std::clamp((kRough - roughness) / (kRough - kSmooth), 0.0, 1.0);
}

double CurvatureSums::get_stripe_score(double depth) const {
  if (!(curvature_energy > 0 && slope_energy > 0)) return 0;
  // The phase shift over `depth` of a sine wave with this ratio of energies.
  const double radians = 2 * std::sqrt(curvature_energy / slope_energy) * depth;
  return std::clamp((coherent_energy / curvature_energy - 0.75) / 0.15, 0.0, 1.0) *
         std::clamp(radians - 1, 0.0, 1.0);
}

}  // namespace ftcv
