#include "methods/multi_step/multi_step.hpp"

#include <mutex>

#include "features/coverage.hpp"
#include "methods/iterative/iterative.hpp"
#include "methods/one_step/one_step.hpp"

namespace ftcv {
namespace {

const ExampleRegistration multi_step_example({"multi_step",
                                              [] { return make_multi_step_method({}); }});

// Grows the radius until the partition defines every pixel of the roi, or until its limit. Returns
// false if no radius has the papers' property P.
bool grow_until_sufficient(StateMap& map, Schedule& schedule) {
  const CoverageTest coverage(map, map.roi);
  double remaining_progress = StateMap::kFillFraction;
  for (Schedule next = schedule; next.is_within_limit(); next.grow()) {
    schedule = next;
    map.require_box(map.roi.expand(schedule.reach()));
    if (!coverage.evaluate(schedule.make_partition<float>(map)).has_unfillable) break;
    if (schedule.is_exhausted(map)) return false;
    remaining_progress *= 0.95;  // the number of radii to try is not known
    map.report_progress(1 - remaining_progress);
  }
  return true;
}

}  // namespace

// A larger radius may fail where a smaller one sufficed, so iterate over regions to a fixed point.
Method make_multi_step_method(const Schedule& schedule) {
  // All regions share one radius, so the fill depends on the entire image.
  return {{}, [schedule](FillScheduler& scheduler) {
            Schedule common = schedule;
            bool is_feasible = true;
            std::mutex mutex;
            for (Index tested_radius = 0; is_feasible && tested_radius < common.largest_radius();) {
              tested_radius = common.largest_radius();
              scheduler.inspect_regions(common.margin_policy(), [&](StateMap& map) {
                std::unique_lock lock(mutex);
                if (!is_feasible) return;
                Schedule local = common;
                lock.unlock();
                const auto merge_result = [&](bool has_radius) {
                  lock.lock();
                  is_feasible = is_feasible && has_radius;
                  if (local.largest_radius() > common.largest_radius()) common = local;
                };
                try {
                  merge_result(grow_until_sufficient(map, local));
                } catch (const MarginTooNarrow&) {
                  merge_result(true);  // the smaller radii are still ruled out
                  throw;
                }
              });
            }
            (is_feasible ? make_one_step_method(common) : make_iterative_method(schedule))
                .run(scheduler);
          }};
}

}  // namespace ftcv
