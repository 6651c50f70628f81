#include "methods/auto/auto.hpp"

#include "features/boundary_clamp.hpp"
#include "methods/auto/content.hpp"
#include "methods/auto/flat_fill.hpp"
#include "methods/auto/smooth_fill.hpp"
#include "methods/auto/wide_holes.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/steered/steered.hpp"
#include "methods/texture/texture.hpp"

namespace ftcv {
namespace {

// The max margin that a narrow one can double to, when a spline or texture fill requests more.
constexpr Index kMaxRetryMargin = 64;
static_assert(kMaxRetryMargin >= kMinTextureMargin);

const ExampleRegistration auto_example({"auto", [] { return make_auto_method({}); }});

template <class Real>
void fill_canvas(Canvas<Real>& canvas, const AutoOptions& options) {
  const SteeredOptions steered_options{SteeredOptions{}.effort, options.spacing};
  const auto fill_rough = [&](double fraction) {
    if (options.is_signal)
      return fill_pyramid(make_level(canvas), kPyramidSweeps, canvas.reserve_progress(fraction));
    fill_steered(canvas, steered_options, fraction);
  };
  const HoleList list(canvas);
  const auto [content, segments, smoothness] =
      classify_content(canvas, list, options.allows_texture);
  switch (content) {
    case Content::kHiddenEdges:
    case Content::kFlat:
      return fill_flat(canvas, list, segments, content == Content::kHiddenEdges);
    case Content::kSmoothField:  // NOLINTNEXTLINE(*-unchecked-optional-access): it has a map
      fill_by_smoothness(canvas, *smoothness, options.spacing, fill_rough);
      break;
    case Content::kWideTexture:
      fill_wide_holes(canvas, list, steered_options);
      break;
    case Content::kOther:
      fill_rough(StateMap::kFillFraction);
      break;
  }
  clamp_to_boundaries(canvas, list, /*only_constant=*/content == Content::kSmoothField);
}

}  // namespace

Method make_auto_method(const AutoOptions& options) {
  const SteeredOptions steered_options{SteeredOptions{}.effort, options.spacing};
  MarginPolicy margin_policy =
      (options.is_signal ? make_pyramid_method() : make_steered_method(steered_options))
          .margin_policy;
  margin_policy.retry_margin = kMaxRetryMargin;
  if (options.allows_texture) {
    // The depth is an estimate, so a shallower region requests the margin on finding a wide hole.
    margin_policy.margin = [get_thin_margin = margin_policy.margin](Index depth) {
      return depth > kWideDepth ? get_texture_margin(depth) : get_thin_margin(depth);
    };
  }
  const auto fill_batch = [steered_options](auto& batch) {
    defer_smooth_specks(batch);
    fill_steered(batch, steered_options);
  };
  const auto fill = [options](auto& canvas) {
    fill_canvas(canvas, options);
    canvas.mark_all_filled();
  };
  return {margin_policy, [=](FillScheduler& scheduler) {
            if (!options.is_signal) scheduler.set_batch_fill({fill_batch, fill_batch});
            scheduler.fill_regions(margin_policy, options.is_signal ? kPyramidCost : kSteeredCost,
                                   fill);
          }};
}

}  // namespace ftcv
