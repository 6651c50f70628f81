#include "engine/region_crop.hpp"

#include "base/sample_access.hpp"
#include "engine/wrapping.hpp"

namespace ftcv {

RegionCrop::RegionCrop(const FillTask& parent, const Box& box, const Box& region,
                       const Box& max_box)
    : roi(region.to_local(box.begin)),
      limits(max_box.to_local(box.begin)),
      parent_(parent),
      box_(box) {
  if (Box{{}, parent.extent()}.contains(box)) {
    task = parent.crop(box);
    return;
  }
  Source& source = task.source = parent.source;
  task.target = {copy_view(source.image), copy_view(parent.target.unfilled.as_const())};
  source.image = task.target.image.as_const();
  for (ConstView* view : {&source.damaged, &source.valid, &source.guide})
    *view = copy_view(*view).as_const();
  for (int axis = 0; axis < 3; ++axis) {
    Index& origin = source.origin[axis] += box.begin[axis];
    // Partitions need a non-negative origin. A shift by 3 * 2^n preserves the grid of every pyramid
    // level, and that of nodes 3 apart on each level.
    Index shift = 3;
    while (shift < 3 * box.extent()[axis]) shift *= 2;
    if (origin < 0) origin += shift;
  }
  if (source.contaminated != nullptr) copy_contamination();
}

void RegionCrop::copy_contamination() {
  Source& source = task.source;
  source.contaminated = &contaminated_.emplace(source.bounds());
  for_each_wrapped_tile(parent_.source, box_, [&](const Box& tile, const Extent& offset) {
    const Box source_box = tile.translate(parent_.source.origin);
    parent_.source.contaminated->for_each_in_box(source_box, [&](Extent pixel) {
      for (int axis = 0; axis < 3; ++axis)
        pixel[axis] += source.origin[axis] + offset[axis] - source_box.begin[axis];
      contaminated_->insert(pixel, 1);
    });
  });
}

WritableView RegionCrop::copy_view(const ConstView& view) {
  if (!view) return {};
  const Extent size = box_.extent();
  const Index sample_size = get_sample_size(view.type);
  const Index pixel_size = view.channels * sample_size;
  std::uint8_t* data = copies_.emplace_back(get_volume(size) * pixel_size).data();
  const Extent strides{size[1] * size[2] * pixel_size, size[2] * pixel_size, pixel_size};
  const WritableView copy{data, view.type, size, strides, view.channels, sample_size, view.swapped};
  for_each_wrapped_tile(parent_.source, box_, [&](const Box& tile, const Extent& offset) {
    copy_samples(view.crop(tile), copy.crop(Box{{}, tile.extent()}.translate(offset)));
  });
  return copy;
}

void RegionCrop::write_back(const std::vector<Box>& boxes) const {
  if (copies_.empty()) return;
  for (const Box& box : boxes) {
    const FillTask stored = task.crop(box.to_local(box_.begin));
    for_each_wrapped_tile(parent_.source, box, [&](const Box& tile, const Extent& offset) {
      const Target cropped = stored.crop(Box{{}, tile.extent()}.translate(offset)).target;
      const Target original = parent_.crop(tile).target;
      copy_samples(cropped.image.as_const(), original.image);
      if (original.unfilled) copy_samples(cropped.unfilled.as_const(), original.unfilled);
    });
  }
}

}  // namespace ftcv
