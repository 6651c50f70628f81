// Schedules the regions of one image on threads, and loads and stores their canvases.
#pragma once

#include <functional>

#include "engine/canvas.hpp"
#include "engine/regions.hpp"
#include "engine/speck_batches.hpp"

namespace ftcv {

class FillScheduler {
 public:
  template <class CanvasType>
  using Visitor = std::function<void(CanvasType&)>;

  // The fill accounts for `progress_fraction` of the call.
  FillScheduler(Context& context, const FillTask& task, const DamageIndex& damage,
                double progress_fraction)
      : context_(context), task_(task), damage_(damage), progress_fraction_(progress_fraction) {}

  // Makes later fills process speck-only regions in batches instead of on a canvas.
  void set_batch_fill(const SpeckBatchFill& fill) { batch_fill_ = fill; }

  // Calls fill(canvas) for each region, in the precision that the sample type needs, and stores the
  // result. `cost` is its approximate time per damaged pixel, in nanoseconds.
  template <class Fill>
  void fill_regions(const MarginPolicy& margin_policy, Index cost, const Fill& fill) {
    if (needs_doubles(task_.source.image.type)) {
      fill_regions_as<Canvas<double>>(margin_policy, cost, fill);
    } else {
      fill_regions_as<Canvas<float>>(margin_policy, cost, fill);
    }
  }

  // The same, on the given `CanvasType`: a `Canvas` or a `ColorCanvas`.
  template <class CanvasType>
  void fill_regions_as(const MarginPolicy& margin_policy, Index cost,
                       const Visitor<CanvasType>& fill);

  // Calls visit(states) for each region, possibly concurrently, without loading any samples. It
  // accounts for a third of the remaining progress.
  void inspect_regions(const MarginPolicy& margin_policy, const Visitor<StateMap>& visit);

  Index unfilled_count = 0;
  Index visited_count = 0;  // pixels of all canvases, a measure of the work
  std::vector<Seam> seams;

 private:
  [[nodiscard]] double get_damage_fraction(const DamageRegion& region) const {
    return static_cast<double>(region.damaged_count) / static_cast<double>(damage_.damaged_count);
  }
  [[nodiscard]] RegionCrop make_crop(const DamageRegion& region, const Box& box) const;
  void fill_speck_regions(std::vector<DamageRegion>& regions);
  void for_each_region(const MarginPolicy& margin_policy, Index cost,
                       const std::function<void(const DamageRegion&, const Box&)>& work);

  Context& context_;
  const FillTask& task_;
  const DamageIndex& damage_;
  double progress_fraction_;
  SpeckBatchFill batch_fill_;
};

}  // namespace ftcv
