// The input and output views of one image that is filled in place.
#pragma once

#include "base/pixel_set.hpp"
#include "base/view.hpp"

namespace ftcv {

// The input of a fill. The byte masks have one channel, or as many as the image.
struct Source {
  ConstView image;
  ConstView damaged;
  ConstView valid;                // optional
  ConstView guide;                // optional, with any type and channels
  Index alpha = -1;               // the index of the alpha channel, or -1
  Extent origin{};                // position in the full image, to which partitions are anchored
  std::array<bool, 3> wrapped{};  // per axis: whether it is periodic; if so, its origin is 0
  bool channels_differ = false;   // if false, channel 0 of the masks applies to all
  const PixelSet* contaminated = nullptr;  // unmarked pixels that must not be read

  // The box of this view in the full image, whose coordinates `contaminated` uses.
  [[nodiscard]] Box bounds() const { return Box{{}, image.extent}.translate(origin); }

  [[nodiscard]] Source crop(const Box& box) const {
    Source result = *this;
    for (ConstView* view : {&result.image, &result.damaged, &result.valid, &result.guide})
      *view = view->crop(box);
    for (int axis = 0; axis < 3; ++axis) result.origin[axis] += box.begin[axis];
    return result;
  }

  [[nodiscard]] Source channel(Index index) const {
    Source result = *this;
    for (ConstView* view : {&result.image, &result.damaged, &result.valid})
      *view = view->channel(index);
    result.alpha = -1;
    result.channels_differ = false;
    return result;
  }
};

// The output of a fill.
struct Target {
  WritableView image;
  WritableView unfilled;  // optional, and zeroed by the caller
};

struct FillTask {
  Source source;
  Target target;

  [[nodiscard]] const Extent& extent() const { return source.image.extent; }

  [[nodiscard]] FillTask crop(const Box& box) const {
    return {source.crop(box), {target.image.crop(box), target.unfilled.crop(box)}};
  }

  [[nodiscard]] FillTask channel(Index index) const {
    return {source.channel(index), {target.image.channel(index), target.unfilled.channel(index)}};
  }
};

}  // namespace ftcv
