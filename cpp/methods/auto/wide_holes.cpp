#include "methods/auto/wide_holes.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "methods/texture/texture.hpp"

namespace ftcv {
namespace {

// Returns whether every pixel of the canvas within `kWideDepth` of (y, x) is pending.
bool is_disk_pending(const StateMap& map, Index y, Index x) {
  for (Index offset = kWideDepth; offset >= 0; --offset) {
    const auto half = static_cast<Index>(std::sqrt(kWideDepth * kWideDepth - offset * offset));
    for (const Index row : {y - offset, y + offset}) {
      if (row >= 0 && row < map.states.rows() &&
          map.pending_bits.find_next_clear(row, std::max<Index>(x - half, 0)) <
              std::min(x + half + 1, map.states.width()))
        return false;
    }
  }
  return true;
}

}  // namespace

bool is_wide(const StateMap& map, const Hole& hole) {
  const Box& roi = map.roi;
  return std::any_of(hole.begin(), hole.end(), [&](const MaskRun& run) {
    if (run.row < roi.begin[0] || run.row >= roi.end[0]) return false;
    const Index begin = std::max(run.begin > 0 ? run.begin + kWideDepth : 0, roi.begin[2]);
    const Index end =
        std::min(run.end < map.states.width() ? run.end - kWideDepth : run.end, roi.end[2]);
    for (Index x = begin; x < end; x += 2) {
      if (is_disk_pending(map, run.row, x)) return true;
    }
    return false;
  });
}

template <class Real>
void fill_wide_holes(Canvas<Real>& canvas, const HoleList& list, const SteeredOptions& options) {
  Box wide_box;
  std::vector<MaskRun> thin_runs;
  for (const Hole& hole : list.holes) {
    if (is_wide(canvas, hole)) {
      wide_box.include(hole.get_box());
    } else {
      thin_runs.insert(thin_runs.end(), hole.begin(), hole.end());
    }
  }
  wide_box = wide_box.intersect(canvas.roi);
  canvas.require_box(canvas.roi.expand(kMinTextureMargin));
  fill_steered(canvas, options, kTextureSmoothFillProgress);

  const auto for_each_thin_line = [&](const auto& visit) {
    for (const MaskRun& run : thin_runs) {
      for (Index c = 0; c < canvas.values.channels; ++c)
        visit(canvas.values.row(run.row, c) + run.begin, run.end - run.begin);
    }
  };
  std::vector<Real> thin_values;
  for_each_thin_line(
      [&](Real* line, Index count) { thin_values.insert(thin_values.end(), line, line + count); });
  const Box roi = std::exchange(canvas.roi, wide_box);
  add_texture(canvas, /*seed=*/0);
  canvas.roi = roi;
  const Real* next = thin_values.data();
  for_each_thin_line([&](Real* line, Index count) {
    std::copy_n(next, count, line);
    next += count;
  });
}

template void fill_wide_holes(Canvas<float>&, const HoleList&, const SteeredOptions&);
template void fill_wide_holes(Canvas<double>&, const HoleList&, const SteeredOptions&);

}  // namespace ftcv
