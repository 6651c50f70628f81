#include "methods/texture/texture.hpp"

#include <algorithm>
#include <cstdlib>

#include "features/boundary_clamp.hpp"
#include "methods/steered/steered.hpp"
#include "methods/texture/blending.hpp"
#include "methods/texture/line_art.hpp"
#include "methods/texture/search.hpp"

namespace ftcv {
namespace {

constexpr Index kCostPerPixel = 1500;
constexpr Index kMaxContaminationWidth = 10;  // of the rim, whose pixels are then ignored
// Fractions of the total progress.
constexpr double kSearchProgress = 0.35;
constexpr double kBlendProgress =
    StateMap::kFillFraction - kTextureSmoothFillProgress - kSearchProgress;

const ExampleRegistration texture_example({"texture", [] { return make_texture_method(0, {}); },
                                           /*supports_volumes=*/false});

// Includes the ignored pixels around the damage, so that patches reach the known pixels.
Box get_patch_roi(const StateMap& map) {
  const Box box = map.roi.expand(kMaxContaminationWidth, map.extent());
  bool has_ignored = false;
  box.for_each_row([&](Index y, Index) {
    const State* row = map.states.row(y);
    has_ignored = has_ignored || std::count(row + box.begin[2], row + box.end[2], kIgnored) > 0;
  });
  return has_ignored ? box : map.roi;
}

template <class Real>
void fill_from_shift(Canvas<Real>& canvas, patch_match::Shift shift) {
  fill_steered(canvas, {}, kTextureSmoothFillProgress + kSearchProgress / 2);
  const Box box = get_patch_roi(canvas);
  patch_match::ShiftMap map(canvas.states, box);
  for (patch_match::ShiftMap::Node& node : map.nodes) node.shift = shift;
  blend_patches(canvas, box, map, /*use_smooth_prior=*/false,
                canvas.reserve_progress(kBlendProgress));
}

}  // namespace

template <class Real>
void add_texture(Canvas<Real>& canvas, std::uint64_t seed) {
  const Box box = get_patch_roi(canvas);
  patch_match::SearchResult result{};
  if (const auto scales = patch_match::build_scales(canvas, box); scales.front().has_sources)
    result = search_shifts(canvas.context, scales, seed, canvas.reserve_progress(kSearchProgress));
  const bool is_drawn = !result.is_exact && draw_line_art(canvas);
  if (!is_drawn && !result.map.nodes.empty())
    blend_patches(canvas, box, result.map, /*use_smooth_prior=*/true,
                  canvas.reserve_progress(kBlendProgress));
}

template void add_texture(Canvas<float>&, std::uint64_t);
template void add_texture(Canvas<double>&, std::uint64_t);

Method make_texture_method(std::uint64_t seed,
                           const std::optional<std::array<std::int32_t, 2>>& source) {
  const auto [x, y] = source.value_or(std::array<std::int32_t, 2>{});
  const patch_match::Shift shift{y, x};
  const Index distance = std::max(std::abs(shift.y), std::abs(shift.x));
  const bool needs_search = !source;
  const auto margin = [=](Index depth) {
    return needs_search ? get_texture_margin(depth)
                        : std::max(depth, distance) + 2 * kMaxContaminationWidth;
  };
  return Method::make_per_region({margin, 4 * kCellSize, 512}, kCostPerPixel, [=](auto& canvas) {
    if (needs_search) {
      fill_steered(canvas, {}, kTextureSmoothFillProgress);
      add_texture(canvas, seed);
      clamp_to_boundaries(canvas, HoleList(canvas));
    } else {
      fill_from_shift(canvas, shift);
    }
    canvas.mark_all_filled();
  });
}

}  // namespace ftcv
