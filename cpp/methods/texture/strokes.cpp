#include "methods/texture/strokes.hpp"

#include <algorithm>
#include <optional>
#include <tuple>

namespace ftcv {
namespace {

constexpr int kTraceLength = 9;  // in pixels: enough to measure direction, but not curvature
constexpr double kMinFacingCosine = 0.25;     // between an end's direction and the chord
constexpr std::size_t kMaxStrokeEnds = 2000;  // more indicate a texture, and pairing is quadratic

// Returns p * conj(unit), with only correctly rounded operations.
Point align_to(Point p, Point unit) {
  return {p.real() * unit.real() + p.imag() * unit.imag(),
          p.imag() * unit.real() - p.real() * unit.imag()};
}

class StrokeTracer {
 public:
  StrokeTracer(const StateMap& map, const Field<float>& contrast)
      : map_(map), contrast_(contrast), stamps_(get_volume(contrast.extent)) {}

  std::vector<StrokeEnd> find_ends() {
    std::vector<StrokeEnd> ends;
    std::vector<bool> is_processed(stamps_.size());
    for (Index y = 0; y < contrast_.rows() && ends.size() <= kMaxStrokeEnds; ++y) {
      map_.context.checkpoint();
      for (Index x = 0; x < contrast_.width(); ++x) {
        if (!is_stroke_at_rim({y, x}) || is_processed[get_index({y, x})]) continue;
        const auto is_included = [&](Pixel pixel) { return is_stroke_at_rim(pixel); };
        const std::vector<Pixel> crossing = flood_fill({{y, x}}, PTRDIFF_MAX, is_included);
        for (const Pixel pixel : crossing) is_processed[get_index(pixel)] = true;
        add_ends(crossing, ends);
      }
    }
    return ends.size() <= kMaxStrokeEnds ? ends : std::vector<StrokeEnd>{};
  }

  // A curve may cross other strokes, but not known background.
  [[nodiscard]] bool is_plausible(const Curve& curve) const {
    constexpr Index kMaxBackgroundSamples = 8;
    Index background_count = 0;
    for (Index k = 0, count = curve.count_samples(); k <= count; ++k) {
      const double t = static_cast<double>(k) / static_cast<double>(count);
      const Pixel pixel = round_to_pixel(curve.evaluate(t));
      if (is_pending(pixel) || is_beside_hole(pixel)) continue;
      if (!is_inside(pixel) || !is_on_stroke(pixel)) ++background_count;
    }
    return background_count <= kMaxBackgroundSamples;
  }

 private:
  struct Pixel {
    Index y;
    Index x;
    [[nodiscard]] Point point() const { return {static_cast<double>(x), static_cast<double>(y)}; }
  };

  static Pixel round_to_pixel(Point p) { return {std::lround(p.imag()), std::lround(p.real())}; }
  [[nodiscard]] Index get_index(Pixel p) const { return p.y * contrast_.width() + p.x; }
  [[nodiscard]] float get_contrast(Pixel p) const { return contrast_.row(p.y)[p.x]; }
  [[nodiscard]] bool is_on_stroke(Pixel p) const {
    return get_contrast(p) > kMinStrokeContrast / 3;
  }
  [[nodiscard]] bool is_inside(Pixel p) const { return map_.contains(p.y, p.x); }
  [[nodiscard]] bool is_pending(Pixel p) const {
    return is_inside(p) && map_.states.row(p.y)[p.x] == kPending;
  }
  [[nodiscard]] bool is_beside_hole(Pixel p) const {
    return is_pending({p.y - 1, p.x}) || is_pending({p.y + 1, p.x}) || is_pending({p.y, p.x - 1}) ||
           is_pending({p.y, p.x + 1});
  }
  [[nodiscard]] bool is_stroke_at_rim(Pixel p) const {
    return get_contrast(p) > kMinStrokeContrast && is_beside_hole(p);
  }

  // Adds to `pixels` those within `steps` 8-connected steps through pixels that `is_included`.
  template <class Predicate>
  std::vector<Pixel> flood_fill(std::vector<Pixel> pixels, Index steps,
                                const Predicate& is_included) {
    ++stamp_;
    for (const Pixel pixel : pixels) stamps_[get_index(pixel)] = stamp_;
    for (std::size_t next = 0; steps > 0 && next < pixels.size(); --steps) {
      for (const std::size_t end = pixels.size(); next < end; ++next) {
        for (Index k = 0; k < 9; ++k) {
          const Pixel neighbor{pixels[next].y + k / 3 - 1, pixels[next].x + k % 3 - 1};
          if (!is_inside(neighbor) || stamps_[get_index(neighbor)] == stamp_) continue;
          if (!is_included(neighbor)) continue;
          stamps_[get_index(neighbor)] = stamp_;
          pixels.push_back(neighbor);
        }
      }
    }
    return pixels;
  }

  // Fits a line to the `stroke` within `steps` of `seeds`. Retries with fewer steps if the fit
  // fails, as it does when another stroke is reached.
  std::optional<StrokeEnd> trace_stroke(const std::vector<Pixel>& seeds, Index steps,
                                        std::vector<Pixel>& stroke) {
    for (; steps >= 2; steps = steps * 3 / 4) {
      stroke = flood_fill(seeds, steps, [&](Pixel pixel) { return is_on_stroke(pixel); });
      if (const std::optional<StrokeEnd> line = fit_line(stroke)) return line;
    }
    return std::nullopt;
  }

  // A stroke that is tangent to a hole enters it in both directions, and so has two ends.
  void add_ends(const std::vector<Pixel>& crossing, std::vector<StrokeEnd>& ends) {
    std::vector<Pixel> stroke;
    const std::optional<StrokeEnd> line = trace_stroke(crossing, kTraceLength, stroke);
    if (!line) return;
    for (const double sign : {1.0, -1.0}) {
      const auto project = [&](Pixel pixel) {
        return align_to(pixel.point() - line->position, sign * line->direction).real();
      };
      const auto is_behind = [&](Pixel a, Pixel b) { return project(a) < project(b); };
      const Pixel tip = *std::max_element(crossing.begin(), crossing.end(), is_behind);
      if (project(*std::max_element(stroke.begin(), stroke.end(), is_behind)) > project(tip) + 2)
        continue;
      std::vector<Pixel> tip_stroke;
      StrokeEnd end = trace_stroke({tip}, kTraceLength * 3 / 2, tip_stroke).value_or(*line);
      if (align_to(end.direction, sign * line->direction).real() < 0)
        end.direction = -end.direction;
      end.position += end.direction * align_to(tip.point() - end.position, end.direction).real();
      // The hole hides the part of a tangent stroke that turns inward, so probe ahead of the tip.
      const Pixel probe = round_to_pixel(end.position + 3.0 * end.direction);
      if (is_pending(probe) || is_beside_hole(probe)) ends.push_back(end);
    }
  }

  // Fits the contrast-weighted centroid and principal axis. Returns nullopt for a blob or a fork.
  [[nodiscard]] std::optional<StrokeEnd> fit_line(const std::vector<Pixel>& pixels) const {
    double mass = 0;
    Point centroid;
    for (const Pixel pixel : pixels) {
      mass += get_contrast(pixel);
      centroid += pixel.point() * double{get_contrast(pixel)};
    }
    centroid /= mass;
    double variance = 0;
    Point double_angle;  // a vector at twice the angle of the principal axis
    for (const Pixel pixel : pixels) {
      const Point offset = pixel.point() - centroid;
      const double weight = get_contrast(pixel) / mass;
      variance += weight * (offset.real() * offset.real() + offset.imag() * offset.imag());
      double_angle += weight * align_to(offset, std::conj(offset));
    }
    const double anisotropy = get_length(double_angle);
    if (!(2 * anisotropy > variance)) return std::nullopt;
    const double cosine = std::clamp(double_angle.real() / anisotropy, -1.0, 1.0);
    const Point direction{std::sqrt((1 + cosine) / 2),
                          std::copysign(std::sqrt((1 - cosine) / 2), double_angle.imag())};
    const Pixel peak = *std::max_element(pixels.begin(), pixels.end(), [&](Pixel a, Pixel b) {
      return get_contrast(a) < get_contrast(b);
    });
    const double length = std::sqrt(6 * (variance + anisotropy) + 1);  // of a uniform segment
    const double width = mass / get_contrast(peak) / length;
    const double extent = std::sqrt(6 * std::max(variance - anisotropy, 0.0));
    if (extent > width + 0.5 + length / 24) return std::nullopt;  // length / 24 allows a bend
    return StrokeEnd{centroid, direction, width, peak.y, peak.x};
  }

  const StateMap& map_;
  const Field<float>& contrast_;
  std::vector<std::int32_t> stamps_;  // the last flood fill that visited each pixel
  std::int32_t stamp_ = 0;
};

// The cost is low for a circular arc and high for an S-curve. Ends that do not face get nullopt.
std::optional<double> compute_join_cost(const StrokeEnd& a, const StrokeEnd& b) {
  constexpr double kCostPerPixel = 0.002;
  constexpr double kMaxCost = 1;
  const double length = get_length(b.position - a.position);
  if (length < 1) return std::nullopt;
  const Point leaving = align_to(a.direction, (b.position - a.position) / length);
  const Point arriving = align_to(-b.direction, (b.position - a.position) / length);
  const double twist = leaving.imag() + arriving.imag();
  const double bend = leaving.imag() - arriving.imag();
  const double width_difference = (a.width - b.width) / (a.width + b.width);
  const double cost = 2 * twist * twist + bend * bend / 4 + 2 * width_difference * width_difference;
  if (std::min(leaving.real(), arriving.real()) < kMinFacingCosine || cost > kMaxCost)
    return std::nullopt;
  return cost + kCostPerPixel * length;
}

}  // namespace

// A cubic Hermite spline, whose tangent length approximates a circular arc.
Point Curve::evaluate(double t) const {
  const double complement = 1 - t;
  const Point tangent_blend = complement * from.direction + t * to.direction;
  const double chord = get_length(to.position - from.position);
  const double tangent_length = 2 * chord / (1 + get_length(from.direction - to.direction) / 2);
  return from.position + t * t * (3 - 2 * t) * (to.position - from.position) +
         t * complement * tangent_length * tangent_blend;
}

Index Curve::count_samples() const {
  return static_cast<Index>(4 * get_length(to.position - from.position)) + 1;
}

std::vector<Curve> connect_strokes(const StateMap& map, const Field<float>& contrast) {
  StrokeTracer tracer(map, contrast);
  const std::vector<StrokeEnd> ends = tracer.find_ends();
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t a = 0; a < ends.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      if (const std::optional<double> cost = compute_join_cost(ends[a], ends[b]))
        pairs.emplace_back(*cost, a, b);
    }
  }
  std::sort(pairs.begin(), pairs.end());
  std::vector<Curve> curves;
  std::vector<bool> is_joined(ends.size());
  for (const auto& [cost, a, b] : pairs) {
    if (is_joined[a] || is_joined[b]) continue;
    map.context.checkpoint();
    if (!tracer.is_plausible({ends[a], ends[b]})) continue;
    is_joined[a] = is_joined[b] = true;
    curves.push_back({ends[a], ends[b]});
  }
  // An unpaired stroke is extended slightly, so that its end does not reveal the hole's outline.
  for (std::size_t a = 0; a < ends.size(); ++a) {
    if (is_joined[a]) continue;
    StrokeEnd tip = ends[a];
    tip.position += (2 + tip.width) * tip.direction;
    tip.direction = -tip.direction;
    curves.push_back({ends[a], tip});
  }
  return curves;
}

}  // namespace ftcv
