// The nearest-neighbor field: a grid of half-overlapping patches that cover the damage, each with
// the shift to its source.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/buffer.hpp"
#include "features/patches.hpp"

namespace ftcv::patch_match {

struct Shift {
  std::int32_t y = 0;
  std::int32_t x = 0;

  bool operator==(const Shift& other) const { return y == other.y && x == other.x; }
  Shift operator+(const Shift& other) const { return {y + other.y, x + other.x}; }
  Shift operator*(std::int32_t factor) const { return {y * factor, x * factor}; }
  [[nodiscard]] bool is_zero() const { return y == 0 && x == 0; }
};

inline Corner operator+(Corner a, Shift b) { return {a.y + b.y, a.x + b.x}; }

class ShiftMap {
 public:
  static constexpr Index kSpacing = kPatchSide / 2;

  struct Node {
    Shift shift;
    std::uint8_t known_count = 0;  // pixels
    bool is_active = false;        // the patch has a pixel that is not known

    [[nodiscard]] bool is_well_constrained() const {
      return known_count > kPatchSide * kPatchSide / 3;
    }
  };

  ShiftMap() = default;
  // All shifts are zero. If the image is smaller than a patch, the patches extend beyond it.
  ShiftMap(const Field<State>& states, const Box& roi);

  [[nodiscard]] Index height() const { return static_cast<Index>(tops_.size()); }
  [[nodiscard]] Index width() const { return static_cast<Index>(lefts_.size()); }
  [[nodiscard]] Corner corner(Index node) const {
    return {tops_[node / width()], lefts_[node % width()]};
  }
  // Returns the node whose center is nearest to pixel (y, x).
  [[nodiscard]] Index find_nearest_node(Index y, Index x) const {
    return find_nearest_index(tops_, y) * width() + find_nearest_index(lefts_, x);
  }

  // Calls visit(neighbor) for each active node among the 8 neighbors of `node`.
  template <class Visit>
  void for_each_neighbor(Index node, const Visit& visit) const {
    for_each_in_3x3(node / width(), node % width(), [&](Index i, Index j) {
      const Index neighbor = i * width() + j;
      if (neighbor != node && nodes[neighbor].is_active) visit(neighbor);
    });
  }

  // Calls visit(shift, patch_y, patch_x) for each patch that contains pixel (y, x).
  template <class Visit>
  void for_each_covering_patch(Index y, Index x, const Visit& visit) const {
    for_each_in_3x3(
        find_nearest_index(tops_, y), find_nearest_index(lefts_, x), [&](Index i, Index j) {
          const Index patch_y = y - tops_[i];
          const Index patch_x = x - lefts_[j];
          if (patch_y >= 0 && patch_y < kPatchSide && patch_x >= 0 && patch_x < kPatchSide)
            visit(nodes[i * width() + j].shift, patch_y, patch_x);
        });
  }

  // Returns the active nodes breadth-first from the rim, and rim nodes by descending known count.
  [[nodiscard]] std::vector<Index> order_from_rim() const;

  std::vector<Node> nodes;

 private:
  static Index find_nearest_index(const std::vector<std::int32_t>& corners, Index pixel) {
    return std::clamp<Index>((pixel - corners[0] - kSpacing / 2) / kSpacing, 0,
                             static_cast<Index>(corners.size()) - 1);
  }

  template <class Visit>
  void for_each_in_3x3(Index i, Index j, const Visit& visit) const {
    for (Index k = std::max<Index>(i - 1, 0); k < std::min(i + 2, height()); ++k) {
      for (Index l = std::max<Index>(j - 1, 0); l < std::min(j + 2, width()); ++l) visit(k, l);
    }
  }

  std::vector<std::int32_t> tops_;
  std::vector<std::int32_t> lefts_;
};

}  // namespace ftcv::patch_match
