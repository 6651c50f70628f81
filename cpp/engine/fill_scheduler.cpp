#include "engine/fill_scheduler.hpp"

#include <algorithm>
#include <atomic>
#include <optional>

#include "engine/color_canvas.hpp"
#include "engine/wrapping.hpp"
#include "parallel/box_locks.hpp"

namespace ftcv {
namespace {

// Costs are in nanoseconds, roughly.
constexpr Index kPixelCost = 6;  // to load and process one pixel of a canvas
constexpr Index kSpeckCost = 5000;
constexpr Index kMinSharedCost = 4'000'000;  // a cheaper region gains too little from threads

// Returns the bounding box of the image pixels that `box` covers.
Box get_wrapped_bounds(const Source& source, const Box& box) {
  Box bounds;
  for_each_wrapped_tile(source, box, [&](const Box& tile, const Extent&) { bounds.include(tile); });
  return bounds;
}

}  // namespace

RegionCrop FillScheduler::make_crop(const DamageRegion& region, const Box& box) const {
  const Index max_side = *std::max_element(task_.extent().begin(), task_.extent().end());
  return {task_, box, region.box, damage_.add_margin(region.box, max_side + kCellSize)};
}

// Fills the regions that consist only of specks, and removes them from `regions`.
void FillScheduler::fill_speck_regions(std::vector<DamageRegion>& regions) {
  const auto count = static_cast<Index>(regions.size());
  context_.parallel_for(count, kSpeckCost, [&](Index begin, Index end) {
    std::vector<Speck> specks;
    std::vector<Index> speck_offsets{0};
    for (Index index = begin; index < end; ++index) {
      list_specks(task_.source, damage_, regions[index], specks);
      speck_offsets.push_back(static_cast<Index>(specks.size()));
    }
    fill_specks(task_, specks, batch_fill_);
    for (Index index = begin; index < end; ++index) {
      const auto first = specks.begin() + speck_offsets[index - begin];
      const auto last = specks.begin() + speck_offsets[index - begin + 1];
      const auto is_declined = [](const Speck& speck) { return speck.declined; };
      if (first == last || std::any_of(first, last, is_declined)) continue;
      context_.add_progress(progress_fraction_ * get_damage_fraction(regions[index]));
      regions[index].damaged_count = 0;
    }
  });
  const auto is_filled = [](const DamageRegion& region) { return region.damaged_count == 0; };
  const auto kept_end = std::remove_if(regions.begin(), regions.end(), is_filled);
  visited_count += (regions.end() - kept_end) * kWindowPixels;
  regions.erase(kept_end, regions.end());
}

// Each thread takes entire regions, which stay in cache and need no synchronization. A region so
// large that the other threads would idle is processed first, with its inner loops in parallel.
void FillScheduler::for_each_region(
    const MarginPolicy& margin_policy, Index cost,
    const std::function<void(const DamageRegion&, const Box&)>& work) {
  RegionLayout layout = split_into_regions(damage_, margin_policy);
  std::vector<DamageRegion>& regions = layout.regions;
  if (batch_fill_) fill_speck_regions(regions);
  seams = std::move(layout.seams);
  std::atomic<Index> pixel_count{0};
  // A widened margin is not passed on to other tiles: rounding depends on the range of a canvas, so
  // the last bit would depend on thread scheduling.
  const auto process_region = [&](const DamageRegion& region) {
    for (Index margin = region.margin;;) {
      context_.checkpoint();
      try {
        const Box box = damage_.add_margin(region.box, margin);
        pixel_count += get_volume(box.extent());
        work(region, box);
        return;
      } catch (const MarginTooNarrow& error) {
        margin = round_up(margin + std::max(margin, error.shortfall), kCellSize);
      }
    }
  };
  std::vector<std::pair<Index, const DamageRegion*>> queue;
  Index total_cost = 0;
  for (const DamageRegion& region : regions) {
    const Index canvas_pixels = get_volume(damage_.add_margin(region.box, region.margin).extent());
    queue.emplace_back(kPixelCost * canvas_pixels + cost * region.damaged_count, &region);
    total_cost += queue.back().first;
  }
  // Large regions come first, so that small ones balance the load. Small ones retain their order,
  // for cache locality.
  const auto get_load = [&](const auto& entry) { return entry.first * context_.thread_count(); };
  const auto is_large = [&](const auto& entry) { return get_load(entry) > total_cost / 4; };
  const auto large_end = std::stable_partition(queue.begin(), queue.end(), is_large);
  std::stable_sort(queue.begin(), large_end,
                   [](const auto& a, const auto& b) { return a.first > b.first; });
  const auto shared_end = std::find_if(queue.begin(), queue.end(), [&](const auto& entry) {
    return get_load(entry) <= total_cost * 4 / 3 ||
           entry.first <= (queue.size() > 1 ? kMinSharedCost : 0);
  });
  for (auto entry = queue.begin(); entry != shared_end; ++entry) {
    process_region(*entry->second);
    total_cost -= entry->first;
  }
  const Index count = queue.end() - shared_end;
  std::atomic<Index> next{0};  // one region at a time, or a thread could take two large ones
  context_.parallel_for_each(count, total_cost / std::max<Index>(count, 1),
                             [&](Index) { process_region(*shared_end[next++].second); });
  visited_count += pixel_count;
}

template <class CanvasType>
void FillScheduler::fill_regions_as(const MarginPolicy& margin_policy, Index cost,
                                    const Visitor<CanvasType>& fill) {
  BoxLocks locks;  // a canvas loads full rows, including pixels that another region stores
  std::atomic<Index> unfilled_total{0};
  for_each_region(margin_policy, cost, [&](const DamageRegion& region, const Box& box) {
    std::optional<BoxLocks::Guard> guard(
        std::in_place, locks, get_wrapped_bounds(task_.source, box), BoxLocks::Mode::kRead);
    const RegionCrop crop = make_crop(region, box);
    CanvasType canvas(context_, crop, progress_fraction_ * get_damage_fraction(region));
    guard.reset();
    try {
      if (canvas.has_known()) {
        fill(canvas);
      } else if (damage_.has_known) {
        const Box expanded = Box{{}, canvas.extent()}.expand(1);
        canvas.require_box(expanded.intersect(canvas.roi.expand(margin_policy.max_distance)));
      }
    } catch (const MarginTooNarrow&) {
      canvas.roll_back_progress();
      throw;
    }
    const std::vector<Box> runs = region.get_pixel_runs(damage_);
    guard.emplace(locks, get_wrapped_bounds(task_.source, region.box), BoxLocks::Mode::kWrite);
    unfilled_total += canvas.store(runs, box.begin);
    crop.write_back(runs);
    canvas.report_progress(1);
  });
  unfilled_count = unfilled_total;
}

template void FillScheduler::fill_regions_as(const MarginPolicy&, Index,
                                             const Visitor<Canvas<float>>&);
template void FillScheduler::fill_regions_as(const MarginPolicy&, Index,
                                             const Visitor<Canvas<double>>&);
template void FillScheduler::fill_regions_as(const MarginPolicy&, Index,
                                             const Visitor<ColorCanvas>&);

void FillScheduler::inspect_regions(const MarginPolicy& margin_policy,
                                    const Visitor<StateMap>& visit) {
  if (!damage_.has_known) return;
  const double fraction = progress_fraction_ / 3;
  progress_fraction_ -= fraction;
  for_each_region(margin_policy, 1, [&](const DamageRegion& region, const Box& box) {
    const RegionCrop crop = make_crop(region, box);
    StateMap map(context_, crop, fraction * get_damage_fraction(region));
    try {
      visit(map);
    } catch (const MarginTooNarrow&) {
      map.roll_back_progress();
      throw;
    }
    map.report_progress(1);
  });
}

}  // namespace ftcv
