// Crops an image to the area of one canvas.
#pragma once

#include <optional>
#include <vector>

#include "base/buffer.hpp"
#include "engine/fill_task.hpp"

namespace ftcv {

// The crop is a view, or a copy if it crosses the end of a wrapped axis.
class RegionCrop {
 public:
  // All boxes are in the coordinates of `parent`, which must outlive any call of `write_back`.
  RegionCrop(const FillTask& parent, const Box& box, const Box& region, const Box& max_box);

  // If the crop is a copy, copies the output in `boxes` back to `parent`.
  void write_back(const std::vector<Box>& boxes) const;

  FillTask task;
  Box roi;     // `region`, the damage to fill, in crop coordinates
  Box limits;  // `max_box`, the largest possible crop, in crop coordinates

 private:
  WritableView copy_view(const ConstView& view);
  void copy_contamination();

  const FillTask& parent_;
  Box box_;
  std::vector<Buffer<std::uint8_t>> copies_;
  std::optional<PixelSet> contaminated_;
};

}  // namespace ftcv
