#include "rim/contamination.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "engine/wrapping.hpp"

namespace ftcv::rim {
namespace {

// A structuring element: the pixels within `squared_radius` of a center.
class Ball {
 public:
  Ball(const Source& source, Index squared_radius) {
    const auto radius = static_cast<Index>(std::sqrt(squared_radius));
    add_ray_margin(source, {{}, {1, 1, 1}}, radius).for_each_row([&](Index i, Index j) {
      const Index remainder = squared_radius - i * i - j * j;
      if (remainder >= 0) chords_.push_back({i, j, static_cast<Index>(std::sqrt(remainder))});
    });
  }

  void paint(const Extent& center, ContaminatedPixels& pixels) const {
    const auto [i, j, x] = Box{center, center}.to_local(pixels.box.begin).begin;
    const Index rows_per_plane = pixels.box.extent()[1];
    for (const auto& [step_i, step_j, half_width] : chords_)
      pixels.rows[(i + step_i) * rows_per_plane + j + step_j] |=
          make_bit_range(x - half_width, x + half_width + 1);
  }

 private:
  std::vector<Extent> chords_;  // the offset of each row on axes 0 and 1, and its half-width
};

// Calls visit(i, j, columns, word, shift) for each image row that has a nonzero word in `pixels`.
// Bit `shift` of `word` corresponds to `columns.begin`.
template <class Pixels, class Visit>
void for_each_nonzero_row(const Source& source, Pixels& pixels, const Visit& visit) {
  const Index rows_per_plane = pixels.box.extent()[1];
  for_each_wrapped_tile(source, pixels.box, [&](const Box& tile, const Extent& offset) {
    tile.for_each_row([&](Index i, Index j) {
      auto& word = pixels.rows[(offset[0] + i - tile.begin[0]) * rows_per_plane + offset[1] + j -
                               tile.begin[1]];
      if (word != 0) visit(i, j, Span{tile.begin[2], tile.end[2]}, word, offset[2]);
    });
  });
}

}  // namespace

void ContaminatedPixels::add_to(const Source& source, PixelSet& target) const {
  for_each_nonzero_row(source, *this, [&](Index i, Index j, Span columns, Word word, Index shift) {
    const auto [origin_i, origin_j, origin_x] = source.origin;
    target.insert({origin_i + i, origin_j + j, origin_x + columns.begin},
                  word >> shift & make_bit_range(0, columns.end - columns.begin));
  });
}

ContaminatedPixels mark_contaminated_pixels(const Source& source, const Box& block,
                                            const std::vector<RayStart>& starts,
                                            const Classification& classification) {
  const Box box = add_ray_margin(source, block, 1 + kMaxRimWidth);
  ContaminatedPixels pixels{box, std::vector<Word>(get_row_count(box.extent()))};
  std::array<std::optional<Ball>, kMaxRimWidth * kMaxRimWidth> balls;
  const auto paint = [&](const Extent& center, Index squared_radius) {
    std::optional<Ball>& ball = balls[squared_radius];
    (ball ? *ball : ball.emplace(source, squared_radius)).paint(center, pixels);
  };
  // Missing part of an outline does more harm than overestimating its width.
  const double radius_deficit = classification.is_outline ? 0.1 : 0.5;
  for (const RayStart& start : starts) {
    const auto [i, j, x] = start.pixel;
    const int width =
        start.direction < 0 ? classification.width : classification.widths[start.direction];
    const double radius = width - radius_deficit;
    if (width > 0) paint({i, j, x}, static_cast<Index>(radius * radius));
    if (!classification.shadow_offset) continue;
    const auto [step_i, step_j, step_x] = *classification.shadow_offset;
    const Index length = std::max(std::abs(step_i), std::abs(step_x));
    for (Index k = 1; k <= length; ++k)
      paint({i + k * step_i / length, j, x + k * step_x / length}, k < length ? 1 : 2);
    paint({i, j, x}, 0);
  }
  const auto clear_unknown = [&](Index i, Index j, Span columns, Word& word, Index shift) {
    const Index row = i * source.image.extent[1] + j;
    const Word known = classify_to_bits(source, row, columns.begin, columns.end).known;
    word &= ~((make_bit_range(0, columns.end - columns.begin) & ~known) << shift);
  };
  for_each_nonzero_row(source, pixels, clear_unknown);
  return pixels;
}

}  // namespace ftcv::rim
