// Where the known pixels of a canvas are smooth.
#pragma once

#include <optional>
#include <vector>

#include "engine/canvas.hpp"
#include "methods/auto/curvature.hpp"

namespace ftcv {

// A smoothness for each block, interpolated between blocks by an inverse F-transform.
class SmoothnessMap {
 public:
  // Returns nothing unless some pending pixel of the ROI is in a clearly smooth block.
  template <class Real>
  static std::optional<SmoothnessMap> try_build(const Canvas<Real>& canvas);

  [[nodiscard]] double get_smoothness(const Extent& pixel) const;

  Box smooth_box;          // bounds the pending ROI pixels whose smoothness is above 0
  bool has_rough = false;  // some of the pending ROI pixels have a smoothness below 1

 private:
  SmoothnessMap(const Extent& extent, Index side);

  [[nodiscard]] Box get_block_box(Index block) const;
  // Returns measure(box) of each block, normalized to a count of at most 1, plus its neighbors'.
  template <class Measure>
  std::vector<CurvatureSums> pool_blocks(Context& context, Index cost,
                                         const Measure& measure) const;
  void fill_unmeasured(Context& context, const std::vector<std::optional<double>>& measured);
  bool summarize(const StateMap& map, double min_fraction);

  Extent extent_;
  Extent grid_;  // the block count on each axis
  Field<float> smoothness_;
};

}  // namespace ftcv
