#include "methods/one_step/one_step.hpp"

namespace ftcv {

const ExampleRegistration one_step_example({"one_step", [] {
                                              return make_one_step_method({{40, 40, 40}, {}});
                                            }});

Method make_one_step_method(const Schedule& schedule) {
  return Method::make_per_region(schedule.margin_policy(), kStepCost, [schedule](auto& canvas) {
    fill_step(canvas, schedule.make_partition<decltype(canvas.scale)>(canvas));
  });
}

}  // namespace ftcv
