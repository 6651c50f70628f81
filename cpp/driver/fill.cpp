#include "driver/fill.hpp"

#include <algorithm>
#include <mutex>
#include <vector>

#include "base/sample_access.hpp"
#include "engine/wrapping.hpp"

namespace ftcv {
namespace {

// Images up to this size get one thread each, which is faster than splitting their short passes.
constexpr Index kMaxSmallImageSamples = Index{1} << 19;

// Builds the damage index, and sets `source.channels_differ` from it.
DamageIndex index_damage(Context& context, Source& source) {
  DamageIndex damage(context, source);
  source.channels_differ = !damage.mixed_cells.empty();
  return damage;
}

// Fills one image: damage index, rim check, method, then seams.
class ImageFiller {
 public:
  ImageFiller(Context& context, const Method& method) : context_(context), method_(method) {}

  FillResult run(FillTask task, RimCheck rim_check, double progress_fraction) && {
    DamageIndex damage = index_damage(context_, task.source);
    result_.damaged_count = damage.damaged_count;
    result_.channels_agree = !task.source.channels_differ;
    PixelSet contaminated(task.source.bounds());
    result_.rim = find_contaminated_rim(context_, task.source, damage, rim_check, contaminated);
    if (result_.rim.contaminated > 0) {
      task.source.contaminated = &contaminated;
      damage.recount_contaminated(context_, task.source);
    }
    fill_channels(task, std::move(damage), progress_fraction);
    for (int axis = 0; axis < 3 && result_.unfilled_count == 0; ++axis) refill_seams(task, axis);
    return result_;
  }

 private:
  void run_method(const FillTask& task, const DamageIndex& damage, double progress_fraction) {
    if (damage.damaged_count == 0) return context_.add_progress(progress_fraction);
    FillScheduler scheduler(context_, task, damage, progress_fraction);
    method_.run(scheduler);
    result_.unfilled_count += scheduler.unfilled_count;
    result_.visited_count += scheduler.visited_count;
    seams_.insert(seams_.end(), scheduler.seams.begin(), scheduler.seams.end());
  }

  // Fills all channels jointly, except in regions near which their masks differ.
  void fill_channels(const FillTask& task, DamageIndex damage, double progress_fraction) {
    if (!task.source.channels_differ || damage.damaged_count == 0)
      return run_method(task, damage, progress_fraction);
    const MixedRegions mixed(task.source, damage, method_.margin_policy);
    const auto total_damaged = static_cast<double>(damage.damaged_count);
    damage.remove_cells_if([&](const Cell& cell) { return mixed.contains(cell); });
    const double joint_fraction =
        progress_fraction * static_cast<double>(damage.damaged_count) / total_damaged;
    run_method(task, damage, joint_fraction);
    const Index channel_count = task.source.image.channels;
    for (Index c = 0; c < channel_count; ++c) {
      const FillTask channel_task = task.channel(c);
      DamageIndex channel_damage(context_, channel_task.source);
      channel_damage.remove_cells_if([&](const Cell& cell) { return !mixed.contains(cell); });
      run_method(channel_task, channel_damage,
                 (progress_fraction - joint_fraction) / static_cast<double>(channel_count));
    }
  }

  // Refills a strip of the damage across each seam on `axis`, from the first fill on both sides.
  void refill_seams(FillTask task, int axis) {
    const ConstView damaged = task.source.damaged;
    const Extent& extent = task.extent();
    ZeroedBytes bytes;
    WritableView seam_mask;
    for (Seam seam : seams_) {
      const Index half_width = std::min(seam.depth, extent[axis] / 4);
      if (seam.axis != axis || half_width == 0) continue;
      if (!bytes) {
        const Index volume = get_volume(extent);
        const Extent strides{extent[1] * extent[2], extent[2], 1};
        bytes = allocate_zeroed(volume * damaged.channels);
        seam_mask = {bytes.get(), SampleType::kUint8, extent, strides, damaged.channels, volume};
      }
      seam.box.begin[axis] = -half_width;
      seam.box.end[axis] = half_width;
      for_each_wrapped_tile(task.source, seam.box, [&](const Box& box, const Extent&) {
        copy_samples(damaged.crop(box), seam_mask.crop(box));
      });
    }
    if (!bytes) return;
    task.source.damaged = seam_mask.as_const();
    task.target.unfilled = {};  // pixels that stay unfilled here retain their first fill
    ImageFiller seam_filler(context_, method_);
    DamageIndex damage = index_damage(context_, task.source);
    seam_filler.fill_channels(task, std::move(damage), 0);
    result_.visited_count += seam_filler.result_.visited_count;
  }

  Context& context_;
  const Method& method_;
  FillResult result_;
  std::vector<Seam> seams_;
};

}  // namespace

FillResult fill_images(Context& context, const Method& method, RimCheck rim_check, Index task_count,
                       const std::function<FillTask(Index)>& get_task) {
  FillResult result;
  std::mutex result_mutex;
  const auto fill_task = [&](Index index) {
    const double fraction = 1 / static_cast<double>(task_count);
    const FillResult added = ImageFiller(context, method).run(get_task(index), rim_check, fraction);
    const std::scoped_lock lock(result_mutex);
    result.add(added);
  };
  const ConstView first_image = get_task(0).source.image;
  const Index sample_count = get_volume(first_image.extent) * first_image.channels;
  if (sample_count <= kMaxSmallImageSamples && task_count >= context.thread_count()) {
    context.parallel_for_each(task_count, 8 * sample_count, fill_task);
  } else {
    for (Index index = 0; index < task_count; ++index) fill_task(index);
  }
  return result;
}

RimLength flag_contaminated_rim(Context& context, Source source, RimCheck rim_check,
                                const WritableView& flags) {
  const DamageIndex damage = index_damage(context, source);
  PixelSet contaminated(source.bounds());
  const RimLength length = find_contaminated_rim(context, source, damage, rim_check, contaminated);
  if (length.contaminated == 0) return length;
  contaminated.for_each_in_box(source.bounds(), [&](const Extent& pixel) {
    flags.data[flags.get_offset(pixel) - flags.get_offset(source.origin)] = 1;
  });
  return length;
}

Index get_reach(const Method& method, RimCheck rim_check, Index depth) {
  if (rim_check == RimCheck::kNone) return method.margin_policy.get_reach(depth);
  // A contaminated rim deepens this hole, and that of another hole may extend into its canvas.
  const Index rim_reach = rim_check == RimCheck::kThorough ? kThoroughRimReach : kRimReach;
  return std::max(method.margin_policy.get_reach(depth + kMaxRimWidth) + kMaxRimWidth, rim_reach);
}

}  // namespace ftcv
