#include "methods/auto/crossings.hpp"

#include <cmath>
#include <limits>
#include <optional>

#include "features/pixel_distance.hpp"

namespace ftcv {
namespace {

constexpr Index kWindowRadius = 6;
constexpr std::size_t kMaxCrossings = 64;

template <class Real>
class CrossingDetector {
 public:
  CrossingDetector(const Canvas<Real>& canvas, Real min_step)
      : canvas_(canvas),
        values_(canvas.values),
        min_step_(min_step),
        scale_(canvas.get_unit_scale()) {}

  // Clusters the steps from boundary pixel (y, x) to its successors. Returns false on too many.
  bool add_steps(Index y, Index x) {
    constexpr Index kForward[][2] = {{0, 1}, {1, -1}, {1, 0}, {1, 1}};
    for (const auto& [step_y, step_x] : kForward) {
      const Index other_y = y + step_y;
      const Index other_x = x + step_x;
      if (is_known(other_y, other_x) &&
          get_pixel_distance(values_, values_.row(y) + x, values_.row(other_y) + other_x) >
              min_step_ &&
          touches_hole(other_y, other_x))
        add_point((to_point(y, x) + to_point(other_y, other_x)) / 2.0);
    }
    return clusters.size() <= kMaxCrossings;
  }

  // Returns a crossing if the known pixels within `radius` show one long, straight edge.
  [[nodiscard]] std::optional<Crossing<Real>> measure_crossing(Point center, double radius) const {
    constexpr double kMinCoherence = 0.8;
    Point orientation;  // the sum of the squared gradients, as complex numbers
    Point moment;
    double energy = 0;
    for_each_known_near(center, [&](Index y, Index x, Point offset) {
      const double weight = 1 - std::norm(offset) / (radius * radius);
      if (weight <= 0 || !is_known(y - 1, x - 1) || !is_known(y - 1, x + 1) ||
          !is_known(y + 1, x - 1) || !is_known(y + 1, x + 1) || touches_hole(y, x))
        return;
      for (Index c = 0; c < values_.channels; ++c) {
        const Point gradient = get_gradient(y, x, c);
        orientation += weight * gradient * gradient;
        moment += weight * std::norm(gradient) * offset;
        energy += weight * std::norm(gradient);
      }
    });
    const double strength = std::sqrt(std::norm(orientation));
    if (strength <= kMinCoherence * energy) return std::nullopt;
    // The square root of a unit number lies halfway between it and 1.
    const Point half =
        orientation.real() > 0 ? orientation + strength : Point(0, 1) * (strength - orientation);
    const Point normal = half / std::sqrt(std::norm(half));
    Crossing<Real> crossing{
        center + normal * (std::conj(normal) * moment).real() / energy, Point(0, 1) * normal, {}};
    const auto count_known = [&](double sign) {
      int count = 0;
      for (const double distance : {1.5, 3.0, 5.0})
        count += is_known(crossing.position + sign * distance * crossing.direction) ? 1 : 0;
      return count;
    };
    if (count_known(1) == count_known(-1)) return std::nullopt;
    if (count_known(1) > count_known(-1)) crossing.direction = -crossing.direction;
    if (!is_long_edge(crossing)) return std::nullopt;
    read_profile(crossing);
    return crossing;
  }

  struct Cluster {
    Point center;
    double count;
  };
  std::vector<Cluster> clusters;

 private:
  static Point to_point(Index y, Index x) {
    return {static_cast<double>(x), static_cast<double>(y)};
  }
  [[nodiscard]] bool is_known(Index y, Index x) const { return canvas_.is_known(y, x); }
  [[nodiscard]] bool is_known(Point point) const {
    return is_known(std::lround(point.imag()), std::lround(point.real()));
  }
  [[nodiscard]] bool touches_hole(Index y, Index x) const {
    const auto is_hole = [&](Index i, Index j) {
      return canvas_.contains(i, j) && !is_known(i, j);
    };
    return is_hole(y - 1, x) || is_hole(y + 1, x) || is_hole(y, x - 1) || is_hole(y, x + 1);
  }

  void add_point(Point point) {
    constexpr double kMaxSquaredDistance = 16;
    for (Cluster& cluster : clusters) {
      if (std::norm(point - cluster.center) > kMaxSquaredDistance) continue;
      cluster.center += (point - cluster.center) / ++cluster.count;
      return;
    }
    clusters.push_back({point, 1});
  }

  template <class Visit>
  void for_each_known_near(Point center, const Visit& visit) const {
    const Index top = std::lround(center.imag()) - kWindowRadius;
    const Index left = std::lround(center.real()) - kWindowRadius;
    for (Index y = top; y <= top + 2 * kWindowRadius; ++y) {
      for (Index x = left; x <= left + 2 * kWindowRadius; ++x) {
        if (is_known(y, x)) visit(y, x, to_point(y, x) - center);
      }
    }
  }

  // Scharr's operator.
  [[nodiscard]] Point get_gradient(Index y, Index x, Index channel) const {
    const Real* pixel = values_.row(y, channel) + x;
    const auto get_slope = [&](Index step, Index cross_step) {
      const auto get_rise = [&](Index i) { return scale_ * (pixel[i + step] - pixel[i - step]); };
      return 10.0 * get_rise(0) + 3.0 * (get_rise(cross_step) + get_rise(-cross_step));
    };
    const Index row_step = values_.channels * values_.pitch;
    return {get_slope(1, row_step), get_slope(row_step, 1)};
  }

  // Rejects the stroke of a letter that the mask cuts, which ends within a few pixels.
  [[nodiscard]] bool is_long_edge(const Crossing<Real>& crossing) const {
    for (const double distance : {6.0, 10.0}) {
      const Real* first = nullptr;
      Index k = -2 * kProfileRadius;
      for (; k <= 2 * kProfileRadius; ++k) {
        const Point point =
            crossing.position + crossing.direction * Point(-distance, static_cast<double>(k) / 2);
        if (!is_known(point)) break;
        const Real* pixel = values_.row(std::lround(point.imag())) + std::lround(point.real());
        if (first == nullptr) first = pixel;
        if (get_pixel_distance(values_, first, pixel) > min_step_) break;
      }
      if (k > 2 * kProfileRadius) return false;  // the cross-section is known, and has no step
    }
    return true;
  }

  void read_profile(Crossing<Real>& crossing) const {
    constexpr double kTangentCost = 0.06;  // per pixel along the edge; 1 perpendicular to it
    std::array<double, std::tuple_size_v<decltype(crossing.profile)>> costs;
    costs.fill(std::numeric_limits<double>::infinity());
    for_each_known_near(crossing.position, [&](Index y, Index x, Point offset) {
      const Point local = offset * std::conj(crossing.direction);
      for (std::size_t k = 0; k < costs.size(); ++k) {
        const double bin_offset = static_cast<double>(k) / kProfileBins - kProfileRadius;
        const double cost =
            std::abs(local.imag() - bin_offset) + kTangentCost * std::abs(local.real());
        if (cost >= costs[k]) continue;
        costs[k] = cost;
        crossing.profile[k] = values_.row(y) + x;
      }
    });
  }

  const Canvas<Real>& canvas_;
  const Field<Real>& values_;
  Real min_step_;
  Real scale_;
};

}  // namespace

template <class Real>
std::vector<Crossing<Real>> find_crossings(const Canvas<Real>& canvas, const HoleList& list,
                                           const Hole& hole, Real min_step) {
  CrossingDetector<Real> detector(canvas, min_step);
  for (const MaskRun& run : hole) {
    if (!list.all_of_boundary(run, [&](Index y, Index x) { return detector.add_steps(y, x); }))
      return {};
  }
  std::vector<Crossing<Real>> crossings;
  if (detector.clusters.size() < 2) return crossings;
  for (const auto& cluster : detector.clusters) {
    // The smaller window is less accurate, but excludes a second edge nearby.
    auto crossing = detector.measure_crossing(cluster.center, kWindowRadius);
    if (!crossing) crossing = detector.measure_crossing(cluster.center, 0.6 * kWindowRadius);
    if (crossing) crossings.push_back(*crossing);
  }
  return crossings;
}

template std::vector<Crossing<float>> find_crossings(const Canvas<float>&, const HoleList&,
                                                     const Hole&, float);
template std::vector<Crossing<double>> find_crossings(const Canvas<double>&, const HoleList&,
                                                      const Hole&, double);

}  // namespace ftcv
