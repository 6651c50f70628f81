#include "rim/shape.hpp"

#include "base/bit_rows.hpp"

namespace ftcv::rim {

MaskShape classify_mask_shape(Neighborhood& neighborhood, const Box& block, RimCheck rim_check) {
  // Thickness is twice the area over the perimeter, which is the width of a long stroke.
  const Index min_box_thickness = rim_check == RimCheck::kQuick ? 8 : 12;
  const Index min_straight_thickness = rim_check == RimCheck::kQuick ? 5 : 12;
  constexpr Index kMinRectangleThickness = 4;  // a thinner one is a dash
  constexpr Index kMinBlobThickness = 14;
  constexpr Index kEdgesPerCorner = 6;  // the side of a box that is skewed by 3 degrees has 10

  neighborhood.load(block, kRaySteps + 1);
  const auto [height, rows_per_plane, width] = neighborhood.bounds().extent();
  if (rows_per_plane > 1) return MaskShape::kStroke;
  const Word interior = make_bit_range(1, width);
  Index area = 0;
  Index perimeter = 0;
  Index convex_count = 0;
  Index concave_count = 0;
  for (Index y = 1; y < height; ++y) {
    // The four pixels of each 2 x 2 square.
    const Word a = neighborhood.row(y, 0).pending & interior;
    const Word b = neighborhood.row(y, 0).pending << 1U & interior;
    const Word c = neighborhood.row(y - 1, 0).pending & interior;
    const Word d = neighborhood.row(y - 1, 0).pending << 1U & interior;
    if ((a | b | c | d) == 0) continue;
    const Word corners = a ^ b ^ c ^ d;
    const Word has_pair = (a & b) | (c & d);
    area += count_set_bits(a);
    perimeter += count_set_bits(a ^ b) + count_set_bits(a ^ c);
    if (corners == 0) continue;
    convex_count += count_set_bits(corners & ~has_pair);
    concave_count += count_set_bits(corners & has_pair);
  }
  const auto is_thicker = [&](Index thickness) { return 2 * area >= thickness * perimeter; };
  const bool is_straight = kEdgesPerCorner * (convex_count + concave_count) <= perimeter;
  if (is_straight && is_thicker(min_box_thickness)) return MaskShape::kBox;
  const bool is_solid = (concave_count == 0 && is_thicker(kMinRectangleThickness)) ||
                        is_thicker(kMinBlobThickness) ||
                        (is_straight && is_thicker(min_straight_thickness));
  return is_solid ? MaskShape::kSolid : MaskShape::kStroke;
}

}  // namespace ftcv::rim
