#include "methods/iterative/iterative.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "features/coverage.hpp"

namespace ftcv {
namespace {

const ExampleRegistration iterative_example({"iterative",
                                             [] { return make_iterative_method({}); }});

struct StepRecord {
  BitRows pending;  // before the step
  Index reach;
};

// Traces `steps` backward from the roi, to verify that the canvas contains every pixel that the roi
// depends on. If it does, the result equals that of the entire image.
void verify_dependencies(const StateMap& map, const std::vector<StepRecord>& steps) {
  Index total_reach = 0;
  for (const StepRecord& step : steps) total_reach += step.reach;
  if (map.get_shortfall(map.roi.expand(total_reach)) == 0) return;
  Box needed = map.roi;
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    const Box changed = map.get_bounding_box(step->pending, needed.intersect({{}, map.extent()}));
    if (!changed.empty()) needed.include(changed.expand(step->reach));
  }
  map.require_box(needed);
}

// If known pixels are sparse, the steps depend on a margin of about five times their spacing.
// Requesting it at the start avoids fills that would be discarded.
void require_sparse_margin(const StateMap& map, Schedule schedule) {
  constexpr Index kMinPixelsPerKnown = 16;
  const Index pixels = get_volume(map.extent());
  const Index pixels_per_known = pixels / (pixels - map.pending_count);
  if (pixels_per_known < kMinPixelsPerKnown) return;
  const auto estimate = static_cast<Index>(5 * std::sqrt(pixels_per_known));
  Index margin = 0;
  for (; schedule.is_within_limit() && margin < estimate; schedule.grow())
    margin += schedule.reach();
  map.require_box(map.roi.expand(std::min(margin, estimate)));
}

// Returns false if pixels remain that no radius defines.
template <class Real>
bool run_schedule(Canvas<Real>& canvas, Schedule schedule, bool lenient) {
  std::optional<CoverageTest> coverage;  // after a step fills nothing, tests radii on bitmaps first
  std::vector<StepRecord> steps;
  for (; schedule.is_within_limit(); schedule.grow()) {
    const Box remaining = canvas.get_bounding_box(canvas.pending_bits, canvas.roi);
    if (remaining.empty()) break;
    canvas.require_box(remaining.expand(schedule.reach()));
    if (!canvas.is_full_image()) steps.push_back({canvas.pending_bits, schedule.reach()});
    const Partition<Real> partition = schedule.make_partition<Real>(canvas);
    if (!coverage || coverage->evaluate(partition).has_fillable) {
      coverage.reset();
      if (fill_step(canvas, partition, lenient) > 0) continue;
      if (!lenient) coverage.emplace(canvas, Box{{}, canvas.extent()});
    }
    if (schedule.is_exhausted(canvas)) return false;
  }
  verify_dependencies(canvas, steps);
  return true;
}

}  // namespace

// Pixels at index 0 have no weight in any later node. If only they are known, or the basic function
// is zero at all known pixels, the strict rule never terminates: omit undefined components then.
template <class Real>
void fill_iteratively(Canvas<Real>& canvas, const Schedule& schedule) {
  if (run_schedule(canvas, schedule, /*lenient=*/false)) return;
  Schedule triangular = schedule;
  triangular.basis = Basis{};
  run_schedule(canvas, triangular, /*lenient=*/true);
}

template void fill_iteratively(Canvas<float>&, const Schedule&);
template void fill_iteratively(Canvas<double>&, const Schedule&);

Method make_iterative_method(const Schedule& schedule) {
  MarginPolicy margin_policy = schedule.margin_policy();
  // An estimate from the steps that `depth` needs. A margin that proves too small is enlarged.
  margin_policy.margin = [schedule](Index depth) {
    Schedule last = schedule;
    for (Index covered = last.largest_radius(); covered < depth + 2 && last.is_within_limit();
         covered += last.largest_radius())
      last.grow();
    return 2 * last.reach();
  };
  margin_policy.max_distance = 2 * std::min(schedule.max_radius, MarginPolicy{}.max_distance / 2);
  margin_policy.link_distance = std::max(margin_policy.link_distance, 2 * schedule.step);
  return Method::make_per_region(margin_policy, kStepCost, [schedule](auto& canvas) {
    require_sparse_margin(canvas, schedule);
    fill_iteratively(canvas, schedule);
  });
}

}  // namespace ftcv
