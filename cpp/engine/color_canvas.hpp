// A canvas that stores each pixel as an index into an exact palette, for methods that only copy.
#pragma once

#include <vector>

#include "engine/palette.hpp"
#include "engine/state_map.hpp"

namespace ftcv {

class ColorCanvas : public StateMap {
 public:
  ColorCanvas(Context& call_context, const RegionCrop& crop, double progress_fraction);

  // See Canvas::store.
  [[nodiscard]] Index store(const std::vector<Box>& boxes, const Extent& canvas_origin);
  [[nodiscard]] Index color_count() const { return static_cast<Index>(palette_.counts.size()); }
  [[nodiscard]] bool has_known() const { return color_count() > 0; }

  // One per pixel, unpadded, and -1 where unknown. Colors are indexed in order of first appearance.
  std::vector<std::int32_t> color_indices;

 private:
  void merge_transparent_colors();

  Palette palette_;
};

}  // namespace ftcv
