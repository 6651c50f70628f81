// Shapes, and strided views of memory that the caller owns.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "base/platform.hpp"
#include "base/sample_types.hpp"

namespace ftcv {

// A size or position on three spatial axes. A 2-D image is (height, 1, width) and a signal is
// (1, 1, length), so axis 0 is always the one to split among threads and axis 2 the one to
// vectorize. A "row" is a line along axis 2.
using Extent = std::array<Index, 3>;

inline Index get_row_count(const Extent& extent) { return extent[0] * extent[1]; }
inline Index get_volume(const Extent& extent) { return get_row_count(extent) * extent[2]; }
inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

// An axis-aligned box, [begin, end) on each axis.
struct Box {
  Extent begin{};
  Extent end{};

  [[nodiscard]] Extent extent() const {
    return {end[0] - begin[0], end[1] - begin[1], end[2] - begin[2]};
  }

  [[nodiscard]] bool empty() const {
    return begin[0] >= end[0] || begin[1] >= end[1] || begin[2] >= end[2];
  }

  [[nodiscard]] Box expand(Index margin) const {
    return {{begin[0] - margin, begin[1] - margin, begin[2] - margin},
            {end[0] + margin, end[1] + margin, end[2] + margin}};
  }
  [[nodiscard]] Box expand(Index margin, const Extent& limit) const {
    return expand(margin).intersect({{}, limit});
  }

  [[nodiscard]] Box intersect(const Box& other) const {
    Box box;
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] = std::max(begin[axis], other.begin[axis]);
      box.end[axis] = std::min(end[axis], other.end[axis]);
    }
    return box;
  }

  [[nodiscard]] bool contains(const Box& other) const {
    return other.intersect(*this).extent() == other.extent();
  }

  // Returns the box in coordinates whose origin is at `origin`.
  [[nodiscard]] Box to_local(const Extent& origin) const {
    return {{begin[0] - origin[0], begin[1] - origin[1], begin[2] - origin[2]},
            {end[0] - origin[0], end[1] - origin[1], end[2] - origin[2]}};
  }

  [[nodiscard]] Box translate(const Extent& offset) const {
    return to_local({-offset[0], -offset[1], -offset[2]});
  }

  // Enlarges this box to the bounding box of itself and `other`.
  void include(const Box& other) {
    if (other.empty()) return;
    if (empty()) *this = other;
    for (int axis = 0; axis < 3; ++axis) {
      begin[axis] = std::min(begin[axis], other.begin[axis]);
      end[axis] = std::max(end[axis], other.end[axis]);
    }
  }

  // Calls visit(i, j) for each row, where i and j are the indices on axes 0 and 1.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    for (Index i = begin[0]; i < end[0]; ++i) {
      for (Index j = begin[1]; j < end[1]; ++j) visit(i, j);
    }
  }
};

inline Box make_unit_box(const Extent& position) { return Box{{}, {1, 1, 1}}.translate(position); }

// Strides are in bytes. A null `data` means that an optional array is absent.
template <class Byte>
struct BasicView {
  Byte* data = nullptr;
  SampleType type = SampleType::kUint8;
  Extent extent{};
  Extent strides{};
  Index channels = 1;
  Index channel_stride = 0;
  bool swapped = false;  // the byte order is not the native one
  bool aligned = true;

  explicit operator bool() const { return data != nullptr; }

  [[nodiscard]] BasicView<const std::uint8_t> as_const() const {
    return {data, type, extent, strides, channels, channel_stride, swapped, aligned};
  }

  [[nodiscard]] Byte* row(Index index, Index channel = 0) const {
    const Index offset = extent[1] == 1
                             ? index * strides[0]
                             : index / extent[1] * strides[0] + index % extent[1] * strides[1];
    return data + offset + channel * channel_stride;
  }

  [[nodiscard]] Index get_offset(const Extent& pixel) const {
    return pixel[0] * strides[0] + pixel[1] * strides[1] + pixel[2] * strides[2];
  }

  [[nodiscard]] BasicView crop(const Box& box) const {
    BasicView view = *this;
    view.extent = box.extent();
    if (data != nullptr) view.data += get_offset(box.begin);
    return view;
  }

  // Returns a view of one channel. A single-channel view is broadcast to any `index`.
  [[nodiscard]] BasicView channel(Index index) const {
    BasicView view = *this;
    if (channels > 1) view.data += index * channel_stride;
    view.channels = 1;
    return view;
  }
};

using ConstView = BasicView<const std::uint8_t>;
using WritableView = BasicView<std::uint8_t>;

// Rows of a small crop are too short and far apart for the hardware prefetcher.
inline void prefetch_row(const ConstView& view, Index row, Index end_row) {
  constexpr Index kCacheLineBytes = 64;
  const Index length = std::min(view.extent[2] * view.strides[2], 16 * kCacheLineBytes);
  if (row >= end_row || length <= 0) return;
  const std::uint8_t* bytes = view.row(row);
  for (Index x = 0; x < length; x += kCacheLineBytes) FTCV_PREFETCH(bytes + x);
  FTCV_PREFETCH(bytes + length - 1);
}

}  // namespace ftcv
