#include "methods/spline/spline.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "methods/spline/domain.hpp"
#include "methods/spline/solver.hpp"

namespace ftcv {
namespace {

// See `FillScheduler::fill_regions`. Far below the actual cost, because only a large solve gains
// from threads.
constexpr Index kSplineCost = 40;

// The permitted overshoot beyond the range of the detrended known values, as a multiple of it.
constexpr double kMaxOvershoot = 0.25;
constexpr double kMaxOpenOvershoot = 0.5;
constexpr double kMaxSmoothOvershoot = 4;  // a surface without discontinuities may hide a peak

constexpr double kRounding = 16 * std::numeric_limits<double>::epsilon();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

const ExampleRegistration spline_example({"spline", [] { return make_spline_method({}); }});

template <class Real>
class SplineFitter {
 public:
  SplineFitter(Canvas<Real>& canvas, const SplineOptions& options, const SplineTask& task)
      : canvas_(canvas),
        options_(options),
        is_exact_(task.is_exact),
        selection_(select_spline(canvas, task.roi, options.spacing, task.sample_weight)),
        domain_(canvas, task.roi) {}

  void fill(Index channel, double progress_fraction) {
    const int order =
        std::min(options_.order.value_or(selection_.order), domain_.trend.degree() + 1);
    Stiffness stiffness{order, options_.tension.value_or(selection_.tensions[order])};
    domain_.load(channel);
    const ValueBounds known = domain_.get_known_bounds();
    const bool is_open = domain_.is_open();
    ValueBounds allowed = known.expand(is_open ? kMaxOpenOvershoot : kMaxOvershoot);
    if (options_.order && options_.tension) allowed = {-kInfinity, kInfinity};
    while (known.span() > kRounding) {  // otherwise the plane is the solution
      const SplineProblem problem{domain_.states, options_.spacing, stiffness,
                                  compute_tolerance(known.span()),
                                  /*may_abort=*/stiffness.order == 3 && !options_.order};
      const bool converged = solve_spline(canvas_.context, problem, domain_.values,
                                          std::exchange(progress_fraction, 0));
      const ValueBounds filled = domain_.get_filled_bounds();
      if (!allowed.contains(filled) && !is_open && !domain_.has_discontinuity())
        allowed = known.expand(kMaxSmoothOvershoot);
      if (converged && allowed.contains(filled)) break;
      if (!regularize(stiffness)) {
        if (converged) break;
        throw std::invalid_argument(
            "the spline does not converge in a hole this wide with order " +
            std::to_string(stiffness.order) +
            ": expected a lower order, a higher tension, or both left unset");
      }
      domain_.load(channel);
    }
    canvas_.context.add_progress(progress_fraction);
    domain_.store(channel, allowed);
  }

 private:
  [[nodiscard]] double compute_tolerance(double span) const {
    const double expected_error = selection_.error / canvas_.get_unit_scale() * domain_.unit;
    const double exact = span * (sizeof(Real) == sizeof(double) ? 1e-10 : 1e-6);
    return std::max(is_exact_ ? exact : std::clamp(expected_error / 50, 5e-5 * span, 1e-3 * span),
                    kRounding / 16);
  }

  // Moves `stiffness` one step toward the harmonic interpolant, which never overshoots. Returns
  // false if the options fix it.
  bool regularize(Stiffness& stiffness) const {
    if (stiffness.order == 3 && !options_.order) {
      stiffness = {2, options_.tension.value_or(selection_.tensions[2])};
    } else if (stiffness.order > 1 && stiffness.tension < 1 && !options_.tension) {
      const double decay = stiffness.tension > 0 ? std::sqrt(1 / stiffness.tension - 1) : kInfinity;
      const double length = std::min(decay, selection_.depth) / 4;
      stiffness.tension = length < 0.25 ? 1 : length_to_tension(length);
    } else {
      return false;
    }
    return true;
  }

  Canvas<Real>& canvas_;
  const SplineOptions& options_;
  bool is_exact_;
  SplineSelection selection_;
  SplineDomain<Real> domain_;
};

}  // namespace

template <class Real>
void fill_spline(Canvas<Real>& canvas, const SplineOptions& options, const SplineTask& task,
                 double progress_fraction) {
  SplineFitter<Real> fitter(canvas, options, task);
  const Index channels = canvas.values.channels;
  for (Index c = 0; c < channels; ++c)
    fitter.fill(c, progress_fraction / static_cast<double>(channels));
}

template void fill_spline(Canvas<float>&, const SplineOptions&, const SplineTask&, double);
template void fill_spline(Canvas<double>&, const SplineOptions&, const SplineTask&, double);

Method make_spline_method(const SplineOptions& options) {
  const auto fill = [options](auto& canvas) {
    const double progress = canvas.reserve_progress(StateMap::kFillFraction);
    fill_spline(canvas, options, {canvas.roi, nullptr}, progress);
    canvas.mark_all_filled();
    canvas.disable_range_clamp();
  };
  return Method::make_per_region({[](Index depth) { return depth + 12; }}, kSplineCost, fill);
}

}  // namespace ftcv
