// Splits the damage into regions, each of which is filled independently on its own canvas.
#pragma once

#include <functional>
#include <vector>

#include "engine/damage_index.hpp"

namespace ftcv {

// The known pixels that a method needs around the damage; all values are in pixels. Regions depend
// only on this and the nearby mask, so neither threads nor distant damage can change a fill.
struct MarginPolicy {
  std::function<Index(Index)> margin;    // the initial margin, as a function of the depth
  Index link_distance = 2 * kCellSize;   // damage closer than this is in one group
  Index tile_size = 256;                 // shallow damage is cut into tiles; 0 disables cuts
  Index max_distance = PTRDIFF_MAX / 4;  // a more distant known pixel cannot affect the fill
  Index retry_margin = 0;                // the margin that a retry may request

  // Returns how far the canvas of a hole of `depth` can extend beyond the hole's bounding box.
  [[nodiscard]] Index get_reach(Index depth) const;
};

struct DamageRegion {
  Box box;  // the bounds of its cells, in pixels; may extend past the end of a wrapped axis
  Index depth = 0;
  Index margin = 0;
  Index damaged_count = 0;
  Cells cells;

  // Returns the pixels that this region stores, as runs of cells. Regions do not overlap.
  [[nodiscard]] std::vector<Box> get_pixel_runs(const DamageIndex& damage) const;
};

// The cut at the ends of a wrapped `axis`, through deep damage that spans the entire axis.
struct Seam {
  int axis;
  Box box;
  Index depth;
};

struct RegionLayout {
  std::vector<DamageRegion> regions;
  std::vector<Seam> seams;
};

RegionLayout split_into_regions(const DamageIndex& damage, const MarginPolicy& margin_policy);

// The cells of the regions whose canvas would contain a pixel with channels in different states.
class MixedRegions {
 public:
  // `damage` must have both damaged and mixed cells.
  MixedRegions(const Source& source, const DamageIndex& damage, const MarginPolicy& margin_policy);

  [[nodiscard]] bool contains(const Cell& cell) const {
    return contains_all_ || selected_[cell] != 0;
  }

 private:
  bool contains_all_;
  BucketGrid selected_;
};

}  // namespace ftcv
