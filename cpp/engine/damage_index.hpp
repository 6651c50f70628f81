// An index of the damaged cells of an image and their depths, so that the rest is never read.
#pragma once

#include <algorithm>
#include <vector>

#include "engine/cells.hpp"
#include "engine/fill_task.hpp"
#include "parallel/context.hpp"

namespace ftcv {

class DamageIndex {
 public:
  DamageIndex(Context& context, const Source& source);

  // Updates the depths for the cells that contain pixels of `source.contaminated`.
  void recount_contaminated(Context& context, const Source& source);

  // The cell count of each wrapped axis, and 0 for the others.
  [[nodiscard]] const Extent& periods() const { return periods_; }
  [[nodiscard]] Index pixels_per_cell() const {
    return kCellSize * (extent_[0] > 1 ? kCellSize : 1) * (extent_[1] > 1 ? kCellSize : 1);
  }
  // Converts a box from cells to pixels.
  [[nodiscard]] Box get_pixel_box(const Box& cell_box) const;
  // Adds `margin` on each side, up to the border, or to about half the period of a wrapped axis.
  [[nodiscard]] Box add_margin(const Box& box, Index margin) const;

  template <class Predicate>
  void remove_cells_if(const Predicate& predicate) {
    cells.erase(std::remove_if(cells.begin(), cells.end(), predicate), cells.end());
    damaged_count = count_damaged_pixels(cells);
  }

  // A pixel counts as damaged if any channel is, and as known if all are.
  bool has_known = false;
  Index damaged_count = 0;
  Index unmarked_count = 0;  // valid and unmarked, including contaminated pixels
  Cells cells;               // in raster order
  Cells mixed_cells;         // with a pixel whose channels differ in state; in raster order

 private:
  void recount_cell(const Source& source, const Extent& cell);
  void compute_depths(Context& context);

  Extent extent_;
  Extent origin_;
  Box grid_;
  Extent periods_{};
  std::vector<Index> unknown_ids_;  // sorted flat indices of the cells with no known pixel
};

}  // namespace ftcv
