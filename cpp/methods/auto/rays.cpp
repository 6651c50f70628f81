#include "methods/auto/rays.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <limits>
#include <vector>

#include "features/pixel_distance.hpp"
#include "methods/auto/kernels.hpp"
#include "methods/pyramid/pyramid.hpp"

namespace ftcv {
namespace {

constexpr Index kPaletteSize = 32;
constexpr Index kRunsPerBand = 256;  // the unit of work for a thread
constexpr Index kRayCost = 12;
constexpr Index kFadeDepth = 12;

// The boundary of one hole.
template <class Real>
class Boundary {
 public:
  Boundary(const Field<Real>& values, const HoleList& list, const Hole& hole)
      : box(hole.get_box()), pixels(list.list_boundary(hole, values)), values_(values) {
    const auto pixel_count = static_cast<Index>(pixels.size());
    is_constant = are_equal(values, pixels);
    if (is_constant) return;
    palette_.resize(values.channels * kPaletteSize);
    for (Index k = 0; k < kPaletteSize; ++k) {
      const Real* pixel = pixels[(2 * k + 1) * pixel_count / (2 * kPaletteSize)];
      for (Index c = 0; c < values.channels; ++c)
        palette_[c * kPaletteSize + k] = pixel[c * values.pitch];
    }
  }

  [[nodiscard]] bool are_similar(const Real* a, const Real* b, Real tolerance) const {
    return get_pixel_distance(values_, a, b) <= tolerance;
  }

  // Returns the fraction of the boundary whose color is within `tolerance` of `pixel`.
  [[nodiscard]] Real get_frequency(const Real* pixel, Real tolerance) const {
    Real differences[kPaletteSize]{};
    for (Index c = 0; c < values_.channels; ++c) {
      const Real* colors = &palette_[c * kPaletteSize];
      const Real value = pixel[c * values_.pitch];
      for (Index k = 0; k < kPaletteSize; ++k)
        differences[k] = std::max(differences[k], std::abs(colors[k] - value));
    }
    int count = 0;
    for (const Real difference : differences) count += difference <= tolerance ? 1 : 0;
    return static_cast<Real>(count) / kPaletteSize;
  }

  Box box;  // the hole's bounding box
  std::vector<const Real*> pixels;
  bool is_constant;

 private:
  const Field<Real>& values_;
  std::vector<Real> palette_;  // evenly spaced boundary pixels, channel after channel
};

// Fills the runs of one hole in raster order. A chord is a maximal segment of the hole on one
// column or diagonal. Its two samples are computed once, when the sweep first reaches it.
template <class Real>
class RaySweep {
 public:
  RaySweep(const Canvas<Real>& canvas, const Boundary<Real>& boundary, const RayOptions& options)
      : canvas_(canvas),
        boundary_(boundary),
        box_(boundary.box.intersect(canvas.roi)),
        tolerance_(static_cast<Real>(options.tolerance)),
        slope_(static_cast<Real>(options.slope)),
        options_(options),
        chords_({kRayAxes, 1, box_.extent()[0] + box_.extent()[2] + kLineBlock},
                kChordHeader + 2 * canvas.values.channels),
        end_rows_(kRayAxes * chords_.width(), -1) {
    std::fill_n(chords_.row(0), chords_.count(), Real{0});
  }

  // Returns false if some pixel has no sample in any direction. Such a pixel keeps its value.
  bool fill_run(const MaskRun& run) {
    const Index y = run.row;
    const Index begin = std::max(run.begin, box_.begin[2]);
    const Index end = std::min(run.end, box_.end[2]);
    if (y < box_.begin[0] || y >= box_.end[0] || begin >= end) return true;
    const Index top = y - box_.begin[0];
    const Index left = begin - box_.begin[2];
    const RayRun<Real> job{chords_.view(),
                           {0, left, left + box_.extent()[0] - top, left + top},
                           static_cast<Real>(top),
                           static_cast<Real>(left),
                           end - begin,
                           tolerance_,
                           slope_,
                           options_.fades ? Real{kFadeDepth} : 0,
                           options_.prefers_nearest,
                           canvas_.values.row(y) + begin,
                           canvas_.values.pitch};
    store_chord(0, 0, {get_end(y, run.begin - 1, 0, -1), get_end(y, run.end, 0, 1)});
    for (Index field = 0; field < chords_.channels; ++field)
      std::fill_n(chords_.row(0, field) + 1, kLineBlock - 1, *chords_.row(0, field));
    for (Index axis = 1; axis < kRayAxes; ++axis) {
      const Index step_x = axis == 1 ? 0 : axis == 2 ? 1 : -1;
      Index* end_rows = &end_rows_[axis * chords_.width() + job.first_chords[axis]];
      for (Index k = 0; k < job.length; ++k) {
        if (end_rows[k] > y) continue;
        const ChordEnd lower = trace_ray(y, begin + k, 1, step_x);
        store_chord(axis, job.first_chords[axis] + k,
                    {trace_ray(y, begin + k, -1, -step_x), lower});
        end_rows[k] = lower.y;
      }
    }
    return get_kernels<AutoKernels<Real>>().interpolate_rays(job);
  }

 private:
  struct ChordEnd {
    Index y;
    Index x;
    Index step_y;  // away from the hole
    Index step_x;
    const Real* pixel;  // null if the ray has left the canvas
  };

  [[nodiscard]] ChordEnd get_end(Index y, Index x, Index step_y, Index step_x) const {
    return {y, x, step_y, step_x, canvas_.contains(y, x) ? canvas_.values.row(y) + x : nullptr};
  }

  [[nodiscard]] ChordEnd trace_ray(Index y, Index x, Index step_y, Index step_x) const {
    const Field<State>& states = canvas_.states;
    Index limit = step_y > 0 ? states.rows() - y : y + 1;
    if (step_x != 0) limit = std::min(limit, step_x > 0 ? states.width() - x : x + 1);
    const State* state = states.row(y) + x;
    const Index stride = step_y * states.pitch + step_x;
    Index count = 1;
    while (count < limit && (state[count * stride] & kKnown) == 0) ++count;
    return get_end(y + count * step_y, x + count * step_x, step_y, step_x);
  }

  // Returns whether the sample's color continues along its ray, like a ruled line, unlike a letter.
  [[nodiscard]] bool is_persistent(const ChordEnd& end) const {
    for (const Index distance : {2, 4, 7}) {
      const Index y = end.y + distance * end.step_y;
      const Index x = end.x + distance * end.step_x;
      if (!canvas_.contains(y, x) || (canvas_.states.row(y)[x] & kKnown) == 0) break;
      if (!boundary_.are_similar(end.pixel, canvas_.values.row(y) + x, 2 * tolerance_))
        return false;
    }
    return true;
  }

  // Returns 1 for a color on at least half of the boundary, and up to about 18 for a rarer one.
  [[nodiscard]] Real get_rarity(const ChordEnd& end) {
    constexpr Real kCommon = 0.5F;
    constexpr Real kResolution = Real{1} / kPaletteSize;
    if (last_pixel_ == nullptr || !boundary_.are_similar(end.pixel, last_pixel_, 0)) {
      last_pixel_ = end.pixel;
      const Real frequency = std::min(boundary_.get_frequency(end.pixel, tolerance_ / 2), kCommon);
      last_rarity_ = (kCommon + kResolution) / (frequency + kResolution);
    }
    return last_rarity_;
  }

  // Returns the gains g_i of rays.hpp for both ends of a chord.
  [[nodiscard]] std::array<Real, 2> get_gains(bool is_diagonal,
                                              const std::array<ChordEnd, 2>& ends) {
    constexpr Real kDiagonalGain = 2;
    constexpr Real kAxisGain = 8;
    std::array<Real, 2> gains{};
    Real feature_gain = std::numeric_limits<Real>::max();
    for (const int side : {0, 1}) {
      if (ends[side].pixel == nullptr) continue;
      const Real rarity = options_.prefers_nearest ? 1 : get_rarity(ends[side]);
      const bool is_clutter = rarity > 1 && !is_persistent(ends[side]);
      gains[side] = is_clutter ? 1 / rarity : 1;
      feature_gain = std::min(feature_gain, is_clutter ? 1 : rarity);
    }
    const auto length = static_cast<Real>(std::max(ends[1].y - ends[0].y, ends[1].x - ends[0].x));
    if (options_.prefers_nearest || gains[0] == 0 || gains[1] == 0 ||
        !boundary_.are_similar(ends[0].pixel, ends[1].pixel, tolerance_ + slope_ * length))
      return gains;
    const Real gain = is_diagonal ? kDiagonalGain : kAxisGain * feature_gain;
    return {gain * gains[0], gain * gains[1]};
  }

  void store_chord(Index axis, Index index, const std::array<ChordEnd, 2>& ends) {
    const bool is_diagonal = axis > 1;
    const Real inverse_step = is_diagonal ? Real{0.70710678F} : 1;
    const std::array<Real, 2> gains = get_gains(is_diagonal, ends);
    const Index channels = canvas_.values.channels;
    const Index pitch = chords_.pitch;
    Real* chord = chords_.row(axis) + index;
    for (const Index side : {0, 1}) {
      const ChordEnd& end = ends[side];
      chord[side * pitch] =
          static_cast<Real>(axis == 0 ? end.x - box_.begin[2] : end.y - box_.begin[0]);
      chord[(2 + side) * pitch] = gains[side] * inverse_step;
      const Real* pixel = end.pixel != nullptr ? end.pixel : boundary_.pixels[0];
      for (Index c = 0; c < channels; ++c)
        chord[(kChordHeader + 2 * c + side) * pitch] = pixel[c * canvas_.values.pitch];
    }
  }

  const Canvas<Real>& canvas_;
  const Boundary<Real>& boundary_;
  Box box_;
  Real tolerance_;
  Real slope_;
  RayOptions options_;
  Field<Real> chords_;
  std::vector<Index> end_rows_;  // the row at which each stored chord ends
  const Real* last_pixel_ = nullptr;
  Real last_rarity_ = 1;
};

// Returns whether every pixel had a sample.
template <class Real>
bool fill_hole(const Canvas<Real>& canvas, const HoleList& list, const Hole& hole,
               const RayOptions& options, double progress_per_run) {
  const Field<Real>& values = canvas.values;
  const Boundary<Real> boundary(values, list, hole);
  const Index run_count = hole.end() - hole.begin();
  if (boundary.pixels.empty()) return false;
  if (boundary.is_constant) {
    for (const MaskRun& run : hole) {
      for (Index c = 0; c < values.channels; ++c)
        std::fill_n(values.row(run.row, c) + run.begin, run.end - run.begin,
                    boundary.pixels[0][c * values.pitch]);
    }
    canvas.context.add_progress(progress_per_run * static_cast<double>(run_count));
    return true;
  }
  std::atomic<bool> is_complete{true};
  const Index band_count = ceil_div(run_count, kRunsPerBand);
  const auto fill_bands = [&](Index begin, Index end) {
    RaySweep<Real> sweep(canvas, boundary, options);
    for (Index k = begin * run_count / band_count; k < end * run_count / band_count; ++k) {
      if (!sweep.fill_run(hole.first[k])) is_complete = false;
    }
  };
  canvas.context.parallel_for(band_count, kRayCost * get_volume(boundary.box.extent()) / band_count,
                              fill_bands, progress_per_run * static_cast<double>(run_count));
  return is_complete;
}

}  // namespace

template <class Real>
void interpolate_boundaries(Canvas<Real>& canvas, const HoleList& list, const RayOptions& options) {
  const auto fill_holes = [&](double progress) {
    bool is_complete = true;
    const double progress_per_run = progress / static_cast<double>(list.runs.size());
    for (const Hole& hole : list.holes)
      is_complete = fill_hole(canvas, list, hole, options, progress_per_run) && is_complete;
    return is_complete;
  };
  if (!options.fades && fill_holes(canvas.reserve_progress(StateMap::kFillFraction))) return;
  fill_pyramid(make_level(canvas), /*sweeps=*/1,
               canvas.reserve_progress(StateMap::kFillFraction / 4));
  fill_holes(canvas.reserve_progress(StateMap::kFillFraction * 3 / 4));
}

template void interpolate_boundaries(Canvas<float>&, const HoleList&, const RayOptions&);
template void interpolate_boundaries(Canvas<double>&, const HoleList&, const RayOptions&);

}  // namespace ftcv
