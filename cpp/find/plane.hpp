// A single-channel image, with grayscale morphology and flood fill.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "base/sample_types.hpp"

namespace ftcv::find {

using Pixel = std::array<Index, 2>;  // x and y

constexpr Pixel kFourNeighbors[] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

template <class T>
struct Plane {
  Index width = 0;
  Index height = 0;
  std::vector<T> values;

  Plane() = default;
  Plane(Index columns, Index rows) : width(columns), height(rows), values(columns * rows) {}

  [[nodiscard]] T* row(Index y) { return values.data() + y * width; }
  [[nodiscard]] const T* row(Index y) const { return values.data() + y * width; }
  [[nodiscard]] Index size() const { return width * height; }
  [[nodiscard]] bool contains(Index x, Index y) const {
    return x >= 0 && y >= 0 && x < width && y < height;
  }
  [[nodiscard]] Index count(T item) const { return std::count(values.begin(), values.end(), item); }
  [[nodiscard]] Pixel position(Index index) const { return {index % width, index / width}; }
  T& operator[](Index index) { return values[index]; }
  T operator[](Index index) const { return values[index]; }
};

using BytePlane = Plane<std::uint8_t>;

// Applies `select` (min or max) over a square of side 2 * radius + 1, in O(log radius) passes.
template <class T, class Select>
Plane<T> filter_extrema(Plane<T> plane, Index radius, const Select& select) {
  Plane<T> next(plane.width, plane.height);
  const Index width = plane.width;
  const auto select_row = [&](const T* a, const T* b, const T* c, Index count, T* result) {
    for (Index x = 0; x < count; ++x) result[x] = select(select(a[x], b[x]), c[x]);
  };
  for (Index applied_radius = 0; applied_radius < radius;) {
    const Index shift = std::min(2 * applied_radius + 1, radius - applied_radius);
    const Index border_width = std::min(shift, width);
    for (Index y = 0; y < plane.height; ++y) {
      const T* source = plane.row(y);
      if (width > 2 * shift)
        select_row(source, source + shift, source + 2 * shift, width - 2 * shift,
                   next.row(y) + shift);
      for (Index k = 0; k < border_width; ++k) {
        for (const Index x : {k, width - 1 - k})
          next.row(y)[x] = select(select(source[std::max<Index>(x - shift, 0)], source[x]),
                                  source[std::min(x + shift, width - 1)]);
      }
    }
    for (Index y = 0; y < plane.height; ++y)
      select_row(next.row(std::max<Index>(y - shift, 0)), next.row(y),
                 next.row(std::min(y + shift, plane.height - 1)), width, plane.row(y));
    applied_radius += shift;
  }
  return plane;
}

template <class T>
Plane<T> dilate(Plane<T> plane, Index radius) {
  return filter_extrema(std::move(plane), radius, [](T a, T b) { return std::max(a, b); });
}

template <class T>
Plane<T> apply_closing(Plane<T> plane, Index radius) {
  return filter_extrema(dilate(std::move(plane), radius), radius,
                        [](T a, T b) { return std::min(a, b); });
}

// Flood fill with 8-connectivity. try_visit(x, y) returns whether the pixel joins the component,
// and must return true at most once for each pixel.
template <class TryVisit>
void flood_fill(Pixel seed, const TryVisit& try_visit) {
  std::vector<Pixel> stack;
  if (try_visit(seed[0], seed[1])) stack.push_back(seed);
  while (!stack.empty()) {
    const std::array pixel = stack.back();
    stack.pop_back();
    for (Index k = 0; k < 9; ++k) {
      const std::array neighbor{pixel[0] + k % 3 - 1, pixel[1] + k / 3 - 1};
      if (k != 4 && try_visit(neighbor[0], neighbor[1])) stack.push_back(neighbor);
    }
  }
}

}  // namespace ftcv::find
