#include "methods/texture/blending.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "features/depth.hpp"
#include "methods/texture/poisson_solver.hpp"

namespace ftcv::patch_match {
namespace {

// A squared triangle, whose narrow overlap limits the blur at a seam.
constexpr std::array<float, kPatchSide> kBasicFunction{1, 9, 25, 49, 49, 25, 9, 1};
// The gradient and the mismatch that each halve w, as fractions of the value range.
constexpr float kGradientScale = 0.05F;
constexpr float kMismatchScale = 0.04F;
constexpr float kPriorGain = 0.02F;
constexpr float kMaxPriorWeight = 20;
constexpr int kMaxPriorDepth = 16;
constexpr float kMinScreening = 1e-9F;  // toward P, so a hole without a rim has a unique solution
// The soft threshold of the correction, as a fraction of the value range. The solver leaks this
// much of one hole's correction into another, and a constant area must stay constant.
constexpr float kCorrectionThreshold = 1.0F / 16384;

template <class Real>
using Planes = std::vector<PaddedPlane<Real>>;  // one for each channel

// The composite P and its forward differences g within a box, times `canvas.get_unit_scale()`.
template <class Real>
class Composite {
 public:
  Composite(const Canvas<Real>& canvas, const Box& box, const ShiftMap& map)
      : canvas_(canvas), box_(box), map_(map), unit_(canvas.get_unit_scale()) {
    for (Planes<Real>* planes : {&colors, &dx, &dy}) {
      for (Index c = 0; c < canvas.values.channels; ++c) {
        canvas.context.checkpoint();
        planes->emplace_back(box.extent()[0], box.extent()[2]);
      }
    }
    canvas.context.parallel_for_each(box.extent()[0], 40 * box.extent()[2],
                                     [&](Index row) { blend_row(row); });
  }

  Planes<Real> colors;
  Planes<Real> dx;
  Planes<Real> dy;

 private:
  struct WeightedShift {
    Shift shift;
    Real weight;
  };
  struct WeightedShifts {
    std::array<WeightedShift, 9> entries;
    Index count = 0;
  };

  // Lists the distinct shifts that map pixel (y, x) to a known pixel, with their summed weights.
  void collect_sources(Index y, Index x, WeightedShifts& sources) const {
    sources.count = 0;
    map_.for_each_covering_patch(y, x, [&](Shift shift, Index patch_y, Index patch_x) {
      if (shift.is_zero() || !canvas_.is_known(y + shift.y, x + shift.x)) return;
      Index i = 0;
      while (i < sources.count && !(sources.entries[i].shift == shift)) ++i;
      if (i == sources.count) sources.entries[sources.count++] = {shift, 0};
      sources.entries[i].weight += kBasicFunction[patch_y] * kBasicFunction[patch_x];
    });
  }

  // Blends the value of pixel (y, x) if `next` is zero, and otherwise its difference to the pixel
  // at offset `next`. Running means reproduce a constant exactly.
  void blend_pixel(Index y, Index x, const WeightedShifts& sources, Shift next,
                   Planes<Real>& planes) const {
    const Field<Real>& values = canvas_.values;
    const Index step = next.y * values.channels * values.pitch + next.x;
    Real total = 0;
    const auto accumulate = [&](const WeightedShift& entry) {
      total += entry.weight;
      const Real fraction = entry.weight / total;
      for (Index c = 0; c < values.channels; ++c) {
        const Real* source = values.row(y + entry.shift.y, c) + x + entry.shift.x;
        Real& mean = planes[c].row(y - box_.begin[0])[x - box_.begin[2]];
        mean += fraction * ((step == 0 ? *source : source[step] - *source) * unit_ - mean);
      }
    };
    for (Index k = 0; k < sources.count; ++k) {
      const Shift source = sources.entries[k].shift + next;
      if (step == 0 || canvas_.is_known(y + source.y, x + source.x)) accumulate(sources.entries[k]);
    }
    if (total == 0) accumulate({{}, 1});
  }

  void blend_row(Index row) {
    const Index y = box_.begin[0] + row;
    const WeightedShifts no_sources{};
    WeightedShifts sources{};
    for (Index x = box_.begin[2]; x < box_.end[2]; ++x) {
      const bool is_fixed = canvas_.is_known(y, x);
      const bool needs_dx = x + 1 < box_.end[2] && !(is_fixed && canvas_.is_known(y, x + 1));
      const bool needs_dy = y + 1 < box_.end[0] && !(is_fixed && canvas_.is_known(y + 1, x));
      if (!is_fixed || needs_dx || needs_dy) collect_sources(y, x, sources);
      blend_pixel(y, x, is_fixed ? no_sources : sources, {}, colors);
      if (needs_dx) blend_pixel(y, x, sources, {0, 1}, dx);
      if (needs_dy) blend_pixel(y, x, sources, {1, 0}, dy);
    }
  }

  const Canvas<Real>& canvas_;
  Box box_;
  const ShiftMap& map_;
  Real unit_;
};

// Builds and solves the linear system for the correction u - P, which is zero at known pixels.
template <class Real>
class PoissonBlender {
 public:
  PoissonBlender(Canvas<Real>& canvas, const Box& box, Composite<Real> composite)
      : canvas_(canvas),
        box_(box),
        unit_(canvas.get_unit_scale()),
        span_(canvas.get_value_span() * unit_),
        colors_(std::move(composite.colors)),
        weights_(box.extent()[0], box.extent()[2]),
        rhs_(colors_.size(), PaddedPlane<Real>(box.extent()[0], box.extent()[2])) {
    for_each_pixel([&](Index y, Index x) {
      if (x + 1 < colors_[0].width) add_edge(y, x, {0, 1}, composite.dx, weights_.horizontal);
      if (y + 1 < colors_[0].height) add_edge(y, x, {1, 0}, composite.dy, weights_.vertical);
      if (!is_known(y, x)) weights_.screening.row(y)[x] += kMinScreening;
    });
  }

  // The weight is the mismatch at the rim over the roughness there, and decays with depth^3. So it
  // is negligible on an exact pattern or on noise, and large on a smooth gradient.
  void add_smooth_prior() {
    const auto strength = static_cast<Real>(std::min<double>(
        kPriorGain * rim_mismatch_ / (rim_roughness_ + 1e-12 * span_ * span_), kMaxPriorWeight));
    const DistanceTransform depths(canvas_.context, canvas_.states, kMaxPriorDepth);
    for_each_pixel([&](Index y, Index x) {
      const int depth = depths.steps.row(box_.begin[0] + y)[box_.begin[2] + x];
      if (depth == 0 || depth == kMaxPriorDepth) return;
      const Real weight = strength / static_cast<Real>(depth * depth * depth);
      weights_.screening.row(y)[x] += weight;
      for (Index c = 0; c < canvas_.values.channels; ++c)
        rhs_[c].row(y)[x] += weight * (get_value(y, x, c) * unit_ - colors_[c].row(y)[x]);
    });
  }

  void solve(double progress_fraction) {
    const PoissonSolver<Real> solver(std::move(weights_));
    const Real threshold = kCorrectionThreshold * span_;
    const auto correct_channels = [&](Index begin, Index end) {
      for (Index c = begin; c < end; ++c) {
        const PaddedPlane<Real> correction = solver.solve(canvas_.context, std::move(rhs_[c]));
        for_each_pixel([&](Index y, Index x) {
          if (is_known(y, x)) return;
          const Real delta = correction.row(y)[x];
          const Real value =
              (colors_[c].row(y)[x] + (delta - std::clamp(delta, -threshold, threshold))) / unit_;
          if (std::isfinite(value)) get_value(y, x, c) = value;
        });
      }
    };
    canvas_.context.parallel_for(canvas_.values.channels, 60 * get_volume(box_.extent()),
                                 correct_channels, progress_fraction);
  }

 private:
  template <class Visit>
  void for_each_pixel(const Visit& visit) const {
    for (Index y = 0; y < colors_[0].height; ++y) {
      canvas_.context.checkpoint_at(y);
      for (Index x = 0, width = colors_[0].width; x < width; ++x) visit(y, x);
    }
  }

  [[nodiscard]] bool is_known(Index y, Index x) const {
    return canvas_.is_known(box_.begin[0] + y, box_.begin[2] + x);
  }
  [[nodiscard]] Real& get_value(Index y, Index x, Index c) const {
    return canvas_.values.row(box_.begin[0] + y, c)[box_.begin[2] + x];
  }

  // Roughness is the squared third difference from the rim pixel (y, x) in direction `out`.
  void accumulate_rim_statistics(Index y, Index x, Shift out, Real mismatch) {
    for (Index k = 1; k < 4; ++k) {
      if (!is_known(y + k * out.y, x + k * out.x)) return;
    }
    for (Index c = 0; c < canvas_.values.channels; ++c) {
      const auto load = [&](Index k) { return get_value(y + k * out.y, x + k * out.x, c) * unit_; };
      const double third_difference = load(0) - load(3) + 3 * (load(2) - load(1));
      rim_roughness_ += third_difference * third_difference;
    }
    rim_mismatch_ += mismatch;
  }

  // Adds the term of pixel (y, x) and its neighbor at offset `next`. An edge to a known pixel is a
  // Dirichlet condition, and so adds to the screening weight.
  void add_edge(Index y, Index x, Shift next, const Planes<Real>& gradients,
                PaddedPlane<Real>& edge_weights) {
    const Index next_y = y + next.y;
    const Index next_x = x + next.x;
    const bool is_unknown = !is_known(y, x);
    const bool is_next_unknown = !is_known(next_y, next_x);
    if (!is_unknown && !is_next_unknown) return;
    const Index channels = canvas_.values.channels;
    const auto get_residual = [&](Index c) {
      return gradients[c].row(y)[x] - (colors_[c].row(next_y)[next_x] - colors_[c].row(y)[x]);
    };
    Real gradient = 0;
    Real mismatch = 0;
    for (Index c = 0; c < channels; ++c) {
      gradient += gradients[c].row(y)[x] * gradients[c].row(y)[x];
      mismatch += get_residual(c) * get_residual(c);
    }
    const Real normalizer = 1 / (static_cast<Real>(channels) * span_ * span_);
    const Real weight = 1 / (1 + std::sqrt(gradient * normalizer) / kGradientScale +
                             mismatch * normalizer / (kMismatchScale * kMismatchScale));
    for (Index c = 0; c < channels; ++c) {
      if (is_unknown) rhs_[c].row(y)[x] -= weight * get_residual(c);
      if (is_next_unknown) rhs_[c].row(next_y)[next_x] += weight * get_residual(c);
    }
    if (is_unknown && is_next_unknown) {
      edge_weights.row(y)[x] = weight;
    } else {
      weights_.screening.row(is_unknown ? y : next_y)[is_unknown ? x : next_x] += weight;
      accumulate_rim_statistics(is_unknown ? next_y : y, is_unknown ? next_x : x,
                                next * (is_unknown ? 1 : -1), mismatch);
    }
  }

  Canvas<Real>& canvas_;
  Box box_;
  Real unit_;
  Real span_;
  Planes<Real> colors_;
  PoissonWeights<Real> weights_;
  Planes<Real> rhs_;
  double rim_mismatch_ = 0;
  double rim_roughness_ = 0;
};

}  // namespace

template <class Real>
void blend_patches(Canvas<Real>& canvas, const Box& roi, const ShiftMap& map, bool use_smooth_prior,
                   double progress_fraction) {
  // A constant canvas needs no blending.
  if (canvas.get_value_span() > std::numeric_limits<Real>::min()) {
    const Box box = roi.expand(1, canvas.extent());
    PoissonBlender<Real> blender(canvas, box, Composite<Real>(canvas, box, map));
    if (use_smooth_prior) blender.add_smooth_prior();
    blender.solve(std::exchange(progress_fraction, 0));
  }
  canvas.context.add_progress(progress_fraction);
}

template void blend_patches(Canvas<float>&, const Box&, const ShiftMap&, bool, double);
template void blend_patches(Canvas<double>&, const Box&, const ShiftMap&, bool, double);

}  // namespace ftcv::patch_match
