#include "methods/texture/line_art.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "find/statistics.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/texture/strokes.hpp"

namespace ftcv {
namespace {

constexpr float kMaxBackgroundNoise = 0.05F;  // as a fraction of the value range
constexpr Index kMaxStrokeRadius = 4;

// Returns the median color of a grid of known pixels, if three quarters of them are close to it.
template <class Real>
std::optional<std::vector<Real>> find_background_color(const Canvas<Real>& canvas) {
  constexpr Index kSamplesPerAxis = 24;
  const Field<Real>& values = canvas.values;
  std::vector<Real> background;
  for (Index c = 0; c < values.channels; ++c) {
    std::vector<Real> samples;
    for (Index y = 0; y < values.rows(); y += values.rows() / kSamplesPerAxis + 1) {
      for (Index x = y % 3; x < values.width(); x += values.width() / kSamplesPerAxis + 1) {
        if (canvas.states.row(y)[x] == kKnown) samples.push_back(values.row(y, c)[x]);
      }
    }
    if (samples.empty()) return std::nullopt;
    const Real median = find::compute_quantile(samples, 0.5F);
    const Real tolerance = kMaxBackgroundNoise * canvas.get_value_span();
    const auto is_background = [&](Real value) { return std::abs(value - median) < tolerance; };
    const auto background_count = std::count_if(samples.begin(), samples.end(), is_background);
    if (4 * background_count < 3 * static_cast<Index>(samples.size())) return std::nullopt;
    background.push_back(median);
  }
  return background;
}

template <class Real>
Field<float> compute_contrast(const Canvas<Real>& canvas, const std::vector<Real>& background) {
  const Field<Real>& values = canvas.values;
  const Real span = canvas.get_value_span();
  Field<float> contrast(values.extent, 1);
  for (Index y = 0; y < values.rows(); ++y) {
    for (Index x = 0; x < values.width(); ++x) {
      Real max_difference = 0;
      for (Index c = 0; c < values.channels && canvas.states.row(y)[x] == kKnown; ++c)
        max_difference = std::max(max_difference, std::abs(values.row(y, c)[x] - background[c]));
      contrast.row(y)[x] = static_cast<float>(max_difference / span);
    }
  }
  return contrast;
}

// True if strokes are thin, and midtones are few enough to be their antialiased edges.
bool has_thin_strokes(const Field<float>& contrast) {
  Index stroke_count = 0;
  Index midtone_count = 0;
  Index interior_count = 0;
  for (Index y = kMaxStrokeRadius; y + kMaxStrokeRadius < contrast.rows(); ++y) {
    const float* row = contrast.row(y);
    for (Index x = kMaxStrokeRadius; x + kMaxStrokeRadius < contrast.width(); ++x) {
      midtone_count += row[x] > kMaxBackgroundNoise && row[x] <= kMinStrokeContrast ? 1 : 0;
      if (row[x] <= kMinStrokeContrast) continue;
      ++stroke_count;
      const float min_contrast =
          std::min({row[x - kMaxStrokeRadius], row[x + kMaxStrokeRadius],
                    contrast.row(y - kMaxStrokeRadius)[x], contrast.row(y + kMaxStrokeRadius)[x]});
      interior_count += min_contrast > kMinStrokeContrast ? 1 : 0;
    }
  }
  return 8 * interior_count < stroke_count && midtone_count < stroke_count;
}

// Detects bricks, tiles and grids: dense strokes in two perpendicular directions, which patches
// continue well. The fourth powers of their gradients, as complex numbers, have equal angles.
bool is_lattice(const Field<float>& contrast, const Field<State>& states) {
  constexpr double kMinStrokeFraction = 0.04;
  constexpr double kMinAlignment = 0.5;
  Point power_sum;
  double square_sum = 0;
  double stroke_count = 0;
  double known_count = 0;
  for (Index y = 1; y + 1 < contrast.rows(); ++y) {
    for (Index x = 1; x + 1 < contrast.width(); ++x) {
      const State* state = states.row(y) + x;
      if ((state[-states.pitch - 1] & state[-states.pitch + 1] & state[0] &
           state[states.pitch - 1] & state[states.pitch + 1]) != kKnown)
        continue;
      const float* center = contrast.row(y) + x;
      const auto compute_scharr = [&](Index step, Index cross) {
        return 10.0 * (center[step] - center[-step]) +
               3.0 * (center[step + cross] - center[cross - step] + center[step - cross] -
                      center[-step - cross]);
      };
      const double dx = compute_scharr(1, contrast.pitch);
      const double dy = compute_scharr(contrast.pitch, 1);
      const double square = dx * dx + dy * dy;
      const double cosine = dx * dx - dy * dy;
      const double sine = 2 * dx * dy;
      if (square > 0)
        power_sum += Point{(cosine * cosine - sine * sine) / square, 2 * cosine * sine / square};
      square_sum += square;
      stroke_count += *center > kMinStrokeContrast ? 1 : 0;
      ++known_count;
    }
  }
  return stroke_count > kMinStrokeFraction * known_count &&
         get_length(power_sum) > kMinAlignment * square_sum;
}

// Interpolates from the background pixels alone, and so follows the illumination of a scan.
template <class Real>
Field<Real> interpolate_background(const Canvas<Real>& canvas, const Field<float>& contrast) {
  Field<Real> background(canvas.extent(), canvas.values.channels);
  const Field<State> states(canvas.extent(), 1);
  for (Index y = 0; y < background.rows(); ++y) {
    for (Index x = 0; x < background.width(); ++x) {
      const auto get_row_max = [&](Index row) {
        const float* line = contrast.row(std::clamp<Index>(row, 0, contrast.rows() - 1)) + x;
        return std::max({line[-1], line[0], line[1]});
      };
      const bool is_background =
          std::max({get_row_max(y - 1), get_row_max(y), get_row_max(y + 1)}) < kMaxBackgroundNoise;
      states.row(y)[x] = canvas.states.row(y)[x] == kKnown && is_background ? kKnown : kPending;
    }
    for (Index c = 0; c < background.channels; ++c)
      std::copy_n(canvas.values.row(y, c), background.width(), background.row(y, c));
  }
  fill_pyramid<Real>({canvas.context, background, {&states}, canvas.origin, canvas.roi}, 0, 0);
  return background;
}

template <class Real>
void draw_curve(const Curve& curve, const Field<Real>& colors, const Field<Real>& drawing,
                const Field<float>& coverage) {
  for (Index k = 0, count = curve.count_samples(); k <= count; ++k) {
    const double t = static_cast<double>(k) / static_cast<double>(count);
    const Point point = curve.evaluate(t);
    const StrokeEnd& end = 2 * k < count ? curve.from : curve.to;
    const double radius = (1 + (1 - t) * curve.from.width + t * curve.to.width) / 2;
    const Extent center{std::lround(point.imag()), 0, std::lround(point.real())};
    const Box box = make_unit_box(center).expand(std::lround(radius), drawing.extent);
    box.for_each_row([&](Index y, Index) {
      for (Index x = box.begin[2]; x < box.end[2]; ++x) {
        const Point offset = Point{static_cast<double>(x), static_cast<double>(y)} - point;
        const auto alpha = static_cast<float>(std::min(radius - get_length(offset), 1.0));
        float& old_alpha = coverage.row(y)[x];
        if (alpha <= old_alpha) continue;
        for (Index c = 0; c < drawing.channels; ++c) {
          Real& value = drawing.row(y, c)[x];
          value += (alpha - old_alpha) / (1 - old_alpha) * (colors.row(end.y, c)[end.x] - value);
        }
        old_alpha = alpha;
      }
    });
  }
}

}  // namespace

template <class Real>
bool draw_line_art(Canvas<Real>& canvas) {
  const std::optional<std::vector<Real>> background = find_background_color(canvas);
  if (!background) return false;
  const Field<float> contrast = compute_contrast(canvas, *background);
  if (!has_thin_strokes(contrast) || is_lattice(contrast, canvas.states)) return false;
  const std::vector<Curve> curves = connect_strokes(canvas, contrast);
  if (curves.empty()) return false;
  const Field<Real> drawing = interpolate_background(canvas, contrast);
  std::fill_n(contrast.row(0), contrast.count(), 0.0F);
  for (const Curve& curve : curves) draw_curve(curve, canvas.values, drawing, contrast);
  for (Index y = 0; y < drawing.rows(); ++y) {
    for (Index c = 0; c < drawing.channels; ++c) {
      for (Index x = 0; x < drawing.width(); ++x) {
        if (canvas.states.row(y)[x] == kPending) canvas.values.row(y, c)[x] = drawing.row(y, c)[x];
      }
    }
  }
  return true;
}

template bool draw_line_art(Canvas<float>&);
template bool draw_line_art(Canvas<double>&);

}  // namespace ftcv
