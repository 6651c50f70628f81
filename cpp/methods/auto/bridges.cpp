#include "methods/auto/bridges.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>

#include "features/pixel_distance.hpp"
#include "methods/auto/crossings.hpp"

namespace ftcv {
namespace {

constexpr Index kCenterBin = kProfileRadius * kProfileBins;
constexpr Index kFlank = 3 * kProfileBins;  // bins from a thin line's center to its background

// A parabola from one crossing to another.
template <class Real>
struct Bridge {
  const Crossing<Real>* first;
  const Crossing<Real>* second;
  double slope;  // at the first end, relative to the chord
  bool is_line;  // only the middle of the two profiles matches
  double cost;

  [[nodiscard]] Point get_chord() const { return second->position - first->position; }
  [[nodiscard]] Point get_point(double t) const {
    return first->position + get_chord() * Point(t, slope * t * (1 - t));
  }
  [[nodiscard]] Point get_tangent(double t) const {
    const Point tangent = get_chord() * Point(1, slope * (1 - 2 * t));
    return tangent / std::sqrt(std::norm(tangent));
  }
};

// Returns the mean difference of two opposite profiles, divided by their contrast.
template <class Real>
double compare_profiles(const Field<Real>& values, const Crossing<Real>& first,
                        const Crossing<Real>& second) {
  const std::size_t size = first.profile.size();
  double sum = 0;
  double contrast = 0;
  for (std::size_t k = 0; k < size; ++k) {
    sum += get_pixel_distance(values, first.profile[k], second.profile[size - 1 - k]);
    contrast =
        std::max<double>(contrast, get_pixel_distance(values, first.profile[k], first.profile[0]));
  }
  return contrast > 0 ? sum / contrast / static_cast<double>(size) : 1;
}

// Returns whether both profiles are thin lines of the same color, regardless of their backgrounds.
template <class Real>
bool are_same_line(const Field<Real>& values, const Crossing<Real>& first,
                   const Crossing<Real>& second) {
  Real contrast = std::numeric_limits<Real>::max();
  for (const auto* crossing : {&first, &second}) {
    const auto& profile = crossing->profile;
    for (const Index bin : {kCenterBin - kFlank, kCenterBin + kFlank})
      contrast = std::min(contrast, get_pixel_distance(values, profile[kCenterBin], profile[bin]));
  }
  return 3 * get_pixel_distance(values, first.profile[kCenterBin], second.profile[kCenterBin]) <
         contrast;
}

template <class Real>
bool is_line_color(const Field<Real>& values, const Crossing<Real>& line, const Real* pixel) {
  const auto get_distance = [&](Index bin) {
    return get_pixel_distance(values, pixel, line.profile[bin]);
  };
  return get_distance(kCenterBin) <
         std::min(get_distance(kCenterBin - kFlank), get_distance(kCenterBin + kFlank));
}

template <class Real>
std::optional<Bridge<Real>> plan_bridge(const Canvas<Real>& canvas, const Crossing<Real>& first,
                                        const Crossing<Real>& second) {
  constexpr double kMinCosine = 0.7;     // of the angle between an end and the chord
  constexpr double kMaxAsymmetry = 0.3;  // the difference of the sines of those two angles
  constexpr double kMinSine = 0.1;       // a smaller angle is measurement error
  constexpr double kMaxMismatch = 0.15;
  const Point chord = second.position - first.position;
  const double length = std::sqrt(std::norm(chord));
  if (length < 1) return std::nullopt;
  const Point start = first.direction * std::conj(chord) / length;
  const Point end = -second.direction * std::conj(chord) / length;
  const double asymmetry = std::abs(start.imag() + end.imag());
  if (std::min(start.real(), end.real()) < kMinCosine || asymmetry > kMaxAsymmetry)
    return std::nullopt;
  const double mismatch = compare_profiles(canvas.values, first, second);
  const bool is_line = mismatch > kMaxMismatch;
  if (is_line && !are_same_line(canvas.values, first, second)) return std::nullopt;
  const double sine = (start.imag() - end.imag()) / 2;
  const double slope = std::abs(sine) < kMinSine ? 0 : 2 * sine / (start.real() + end.real());
  const Bridge<Real> bridge{&first, &second, slope, is_line,
                            asymmetry + std::abs(sine) / 2 + mismatch + length / 1000};
  // Reject a curve that crosses known pixels: those would have shown the edge.
  const auto step_count = static_cast<Index>(length / 2);
  for (Index k = 2; k + 1 < step_count; ++k) {
    const Point point = bridge.get_point(static_cast<double>(k) / static_cast<double>(step_count));
    const Index y = std::lround(point.imag());
    const Index x = std::lround(point.real());
    if (!canvas.contains(y, x) || canvas.is_known(y, x)) return std::nullopt;
  }
  return bridge;
}

// `distances` holds each drawn pixel's distance from its curve, in bins. The nearest curve wins.
template <class Real>
void draw_bridge(Canvas<Real>& canvas, const Bridge<Real>& bridge, Real min_step,
                 const Field<std::uint8_t>& distances, DrawnBridges<Real>& drawn) {
  constexpr Index kSpacing = 2 * kProfileRadius;  // between the samples of the curve
  constexpr Index kRadius = kSpacing;
  const Field<Real>& values = canvas.values;
  const double length = std::sqrt(std::norm(bridge.get_chord())) * (1 + std::abs(bridge.slope) / 2);
  const Index step_count = static_cast<Index>(length) / kSpacing + 1;
  for (Index k = 0; k <= step_count; ++k) {
    const double t = static_cast<double>(k) / static_cast<double>(step_count);
    const Point center = bridge.get_point(t);
    const Point to_local = std::conj(bridge.get_tangent(t));
    const Extent pixel{std::lround(center.imag()), 0, std::lround(center.real())};
    const Box box = make_unit_box(pixel).expand(kRadius - 1, values.extent);
    for (Index y = box.begin[0]; y < box.end[0]; ++y) {
      State* states = canvas.states.row(y);
      for (Index x = box.begin[2]; x < box.end[2]; ++x) {
        if ((states[x] & kPending) == 0) continue;
        const Point local =
            (Point(static_cast<double>(x), static_cast<double>(y)) - center) * to_local;
        if (std::abs(local.real()) > 0.6 * kSpacing ||
            std::abs(local.imag()) > (bridge.is_line ? 1 : kProfileRadius))
          continue;
        const auto bin = static_cast<Index>(local.imag() * kProfileBins + (kCenterBin + 0.5));
        const auto distance = static_cast<std::uint8_t>(std::abs(bin - kCenterBin));
        if (!bridge.is_line && states[x] == kFilled && distances.row(y)[x] <= distance) continue;
        const Real* near = bridge.first->profile[bin];
        const Real* far = bridge.second->profile[2 * kCenterBin - bin];
        if (bridge.is_line && !is_line_color(values, *bridge.first, near)) continue;
        // Blending across a step would give a color that neither side has.
        const auto weight = static_cast<Real>(
            get_pixel_distance(values, near, far) <= min_step ? t : std::round(t));
        for (Index c = 0; c < values.channels; ++c) {
          const Real from = near[c * values.pitch];
          const Real to = far[c * values.pitch];
          const Real value = weight == 1 ? to : from + weight * (to - from);
          if (bridge.is_line) {
            drawn.line_samples.emplace_back(values.row(y, c) + x, value);
          } else {
            values.row(y, c)[x] = value;
          }
        }
        if (bridge.is_line) continue;
        drawn.has_bands = true;
        distances.row(y)[x] = distance;
        states[x] = kFilled;
        canvas.pending_bits.reset(y, x);
      }
    }
  }
}

}  // namespace

template <class Real>
DrawnBridges<Real> draw_bridges(Canvas<Real>& canvas, const HoleList& list, Real min_step) {
  DrawnBridges<Real> drawn;
  std::optional<Field<std::uint8_t>> distances;
  for (const Hole& hole : list.holes) {
    const std::vector<Crossing<Real>> crossings = find_crossings(canvas, list, hole, min_step);
    std::multimap<double, Bridge<Real>> bridges;  // by cost, then in insertion order
    for (std::size_t i = 0; i < crossings.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        if (const auto bridge = plan_bridge(canvas, crossings[j], crossings[i]))
          bridges.emplace(bridge->cost, *bridge);
      }
    }
    std::vector<bool> is_joined(crossings.size());
    for (const auto& [cost, bridge] : bridges) {
      const Index first = bridge.first - crossings.data();
      const Index second = bridge.second - crossings.data();
      if (is_joined[first] || is_joined[second]) continue;
      is_joined[first] = is_joined[second] = true;
      if (!distances) distances.emplace(canvas.extent(), 1);
      draw_bridge(canvas, bridge, min_step, *distances, drawn);
    }
  }
  return drawn;
}

template DrawnBridges<float> draw_bridges(Canvas<float>&, const HoleList&, float);
template DrawnBridges<double> draw_bridges(Canvas<double>&, const HoleList&, double);

}  // namespace ftcv
