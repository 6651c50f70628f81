#include "methods/spline/domain.hpp"

#include <algorithm>

#include "methods/pyramid/pyramid.hpp"

namespace ftcv {
namespace {

constexpr Index kTrendMargin = 8;

// Returns a box around the unknown pixels that are within the canvas's margin of `roi`.
Box compute_domain_box(const StateMap& map, const Box& roi) {
  const Extent& extent = map.extent();
  Index margin = 0;
  for (int axis = 0; axis < 3; ++axis)
    margin = std::max({margin, map.roi.begin[axis], extent[axis] - map.roi.end[axis]});
  const Box scope = roi.expand(margin, extent);
  const auto is_unknown = [](State state) { return state != kKnown; };
  Box box;
  bool has_known = false;
  scope.for_each_row([&](Index i, Index j) {
    map.context.checkpoint_at(i + j);
    const State* row = map.states.row(i * extent[1] + j);
    const State* end = row + scope.end[2];
    has_known = has_known || !std::all_of(row + scope.begin[2], end, is_unknown);
    const State* begin = std::find_if(row + scope.begin[2], end, is_unknown);
    while (end != begin && !is_unknown(end[-1])) --end;
    box.include({{i, j, begin - row}, {i + 1, j + 1, end - row}});
  });
  return has_known ? box.expand(kTrendMargin, extent) : Box{{}, extent};
}

}  // namespace

template <class Real>
SplineDomain<Real>::SplineDomain(Canvas<Real>& canvas, const Box& roi)
    : canvas_(canvas),
      roi_(roi),
      box_(compute_domain_box(canvas, roi)),
      states(copy_states()),
      trend(states),
      values(box_.extent(), 1, [&] { canvas.context.checkpoint(); }) {}

// Calls visit(row of the domain, row of the canvas).
template <class Real>
template <class Visit>
void SplineDomain<Real>::for_each_row(const Visit& visit) const {
  const Extent size = box_.extent();
  canvas_.context.parallel_for_each(get_row_count(size), 2 * size[2], [&](Index row) {
    const Index i = box_.begin[0] + row / size[1];
    visit(row, i * canvas_.extent()[1] + box_.begin[1] + row % size[1]);
  });
}

template <class Real>
Field<State> SplineDomain<Real>::copy_states() const {
  Field<State> copy(box_.extent(), 1);
  for_each_row([&](Index row, Index canvas_row) {
    std::copy_n(canvas_.states.row(canvas_row) + box_.begin[2], copy.width(), copy.row(row));
  });
  return copy;
}

// The initial guess reproduces a quadratic exactly, so its result does not depend on the tolerance.
template <class Real>
void SplineDomain<Real>::load(Index channel) {
  const double low = base_ = canvas_.range.lowest[channel] * canvas_.scale;
  const double span = canvas_.range.highest[channel] * canvas_.scale - low;
  const double scale = unit =
      std::ldexp(1.0, -std::ilogb(std::max(span, std::numeric_limits<double>::min())));
  const Index width = values.width();
  for_each_row([&](Index row, Index canvas_row) {
    const Real* samples = canvas_.values.row(canvas_row, channel) + box_.begin[2];
    const State* state = states.row(row);
    double* line = values.row(row);
    for (Index x = 0; x < width; ++x) {
      const double sample = samples[x];
      line[x] = ((state[x] == kKnown ? sample : low) - low) * scale;
    }
  });
  Trend::Fit fit = trend.fit(values);
  for_each_row([&](Index row, Index) { trend.add(fit.quadratic, -1, row, values.row(row)); });
  const Extent origin = box_.translate(canvas_.origin).begin;
  fill_pyramid<double>({canvas_.context, values, {&states}, origin, {{}, values.extent}},
                       kPyramidSweeps, 0);
  plane_ = fit.plane;
  for (int term = 0; term < Trend::kMaxTerms; ++term) fit.quadratic[term] -= plane_[term];
  for_each_row([&](Index row, Index) { trend.add(fit.quadratic, 1, row, values.row(row)); });
}

template <class Real>
void SplineDomain<Real>::store(Index channel, const ValueBounds& allowed) const {
  constexpr double kMaxValue = std::numeric_limits<Real>::max();
  for_each_row(
      [&, width = values.width(), scale = 1 / unit, base = base_](Index row, Index canvas_row) {
        double* line = values.row(row);
        for (Index x = 0; x < width; ++x)
          line[x] = std::min(std::max(line[x], allowed.low), allowed.high);
        trend.add(plane_, 1, row, line);
        const State* state = states.row(row);
        Real* samples = canvas_.values.row(canvas_row, channel) + box_.begin[2];
        for (Index x = 0; x < width; ++x) {
          const double value = std::min(std::max(base + line[x] * scale, -kMaxValue), +kMaxValue);
          samples[x] = state[x] == kKnown ? samples[x] : static_cast<Real>(value);
        }
      });
}

template <class Real>
ValueBounds SplineDomain<Real>::compute_bounds(State state, const Box& box) const {
  ValueBounds bounds;
  const Box inside = box.intersect({{}, values.extent});
  inside.for_each_row([&](Index i, Index j) {
    canvas_.context.checkpoint_at(i + j);
    const Index row = i * values.extent[1] + j;
    for (Index x = inside.begin[2]; x < inside.end[2]; ++x) {
      if (states.row(row)[x] != state) continue;
      bounds = {std::min(bounds.low, values.row(row)[x]),
                std::max(bounds.high, values.row(row)[x])};
    }
  });
  return bounds;
}

template <class Real>
bool SplineDomain<Real>::is_open() const {
  const Box damage = canvas_.get_bounding_box(canvas_.pending_bits, roi_);
  for (int axis = 0; axis < 3; ++axis) {
    const Index size = canvas_.extent()[axis];
    if (size > 1 && (damage.begin[axis] == 0 || damage.end[axis] == size)) return true;
  }
  return canvas_.task.source.valid && compute_bounds(kIgnored, {{}, states.extent}).span() >= 0;
}

// At a step edge or in noise, the largest second difference is comparable to the largest slope.
template <class Real>
bool SplineDomain<Real>::has_discontinuity() const {
  const Extent& size = values.extent;
  const Extent strides{size[1] * values.pitch, values.pitch, 1};
  double max_slope = 0;
  double max_curvature = 0;
  for (int axis = 0; axis < 3; ++axis) {
    Box inner{{}, size};
    ++inner.begin[axis];
    --inner.end[axis];
    const Index step = strides[axis];
    inner.for_each_row([&](Index i, Index j) {
      canvas_.context.checkpoint_at(i + j);
      for (Index x = inner.begin[2]; x < inner.end[2]; ++x) {
        const State* state = states.row(i * size[1] + j) + x;
        if ((state[-step] & state[0] & state[step]) != kKnown) continue;
        const double* value = values.row(i * size[1] + j) + x;
        const double before = value[0] - value[-step];
        const double after = value[step] - value[0];
        max_slope = std::max({max_slope, std::abs(before), std::abs(after)});
        max_curvature = std::max(max_curvature, std::abs(after - before));
      }
    });
  }
  return max_curvature >= 0.8 * max_slope;
}

template class SplineDomain<float>;
template class SplineDomain<double>;

}  // namespace ftcv
