// Maps boxes that extend past the border onto an image with wrapped (periodic) axes.
#pragma once

#include "engine/fill_task.hpp"

namespace ftcv {

inline Index modulo(Index value, Index period) { return (value % period + period) % period; }

// Calls visit(tile, offset) for each box of the image that `box` covers, where `offset` is the
// tile's position within `box`. Wrapped axes repeat, and the others are clipped.
template <class Visit>
void for_each_wrapped_tile(const Source& source, const Box& box, const Visit& visit) {
  const Extent& size = source.image.extent;
  Box tile;
  Extent offset{};
  const auto for_each_interval = [&](int axis, const auto& next) {
    const bool is_wrapped = source.wrapped[axis];
    const Index end = is_wrapped ? box.end[axis] : std::min(box.end[axis], size[axis]);
    for (Index position = is_wrapped ? box.begin[axis] : std::max<Index>(box.begin[axis], 0);
         position < end;) {
      const Index first = is_wrapped ? modulo(position, size[axis]) : position;
      const Index length = std::min(size[axis] - first, end - position);
      tile.begin[axis] = first;
      tile.end[axis] = first + length;
      offset[axis] = position - box.begin[axis];
      next();
      position += length;
    }
  };
  for_each_interval(0, [&] {
    for_each_interval(1, [&] { for_each_interval(2, [&] { visit(tile, offset); }); });
  });
}

}  // namespace ftcv
