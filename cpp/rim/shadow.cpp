#include "rim/shadow.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "rim/neighborhood.hpp"

namespace ftcv::rim {
namespace {

constexpr Index kMargin = kMaxShadowOffset + 2;
// A letter's stem alone could be a real edge, so the box is expanded to include some corners.
constexpr Index kBoxExpansion = 16;
constexpr std::size_t kMinCrossings = 72;  // one or two specks match some offset by chance
constexpr Index kOffsetCount = 2 * kMaxShadowOffset + 1;
constexpr Index kPaddedOffsetCount = 2 * kLineBlock;  // a row of offsets, in full vectors
static_assert(kOffsetCount <= kPaddedOffsetCount);

// The signed square roots of the luminance differences to the next row (axis 0) and column (1).
class Gradients {
 public:
  // Luminance is relative to the first visible pixel, and normalized by its largest magnitude.
  template <class Sample>
  Gradients(const Source& source, const Neighborhood& neighborhood, Sample /*type*/) {
    using Real = Accumulator<Sample>;
    const ConstView& image = source.image;
    const Index height = neighborhood.bounds().extent()[0];
    std::vector<Real> levels((height + 1) * kWordBits);
    Real max_magnitude = 0;
    const std::uint8_t* first = nullptr;
    for (Index y = 0; y < height; ++y) {
      const std::uint8_t* row = image.data + neighborhood.get_offset(0, y);
      const Word columns = neighborhood.row(y, 0).known & get_search_columns(neighborhood, y);
      for_each_bit(columns, 0, [&](Index x) {
        const std::uint8_t* pixel = row + neighborhood.get_offset(2, x);
        const auto read_at = [&](const std::uint8_t* address, Index c) {
          return read_sample<Sample>(address + c * image.channel_stride, image.swapped);
        };
        if (source.alpha >= 0 && !is_positive(read_at(pixel, source.alpha))) return;
        visible_[y] |= Word{1} << x;
        if (first == nullptr) first = pixel;
        Real level = 0;
        for (Index c = 0; c < image.channels; ++c)
          level += c == source.alpha ? 0 : subtract_samples(read_at(pixel, c), read_at(first, c));
        levels[y * kWordBits + x] = level;
        max_magnitude = std::max(max_magnitude, std::abs(level));
      });
    }
    const Real inverse_range = 1 / std::max(max_magnitude, std::numeric_limits<Real>::min());
    for (int axis = 0; axis < 2; ++axis) {
      roots_[axis].resize(height * kWordBits + kPaddedOffsetCount);
      float* roots = roots_[axis].data();
      for (Index k = 0, next = get_stride(axis); k < height * kWordBits; ++k)
        roots[k] = signed_sqrt(static_cast<float>((levels[k + next] - levels[k]) * inverse_range));
      for (Index y = 0; y < height; ++y) {
        const Word neighbor = axis == 0 ? visible_[y + 1] : visible_[y] >> 1U;
        for_each_bit(visible_[y] ^ neighbor, y * kWordBits, [=](Index k) { roots[k] = 0; });
        roots[y * kWordBits + kWordBits - 1] *= axis == 0 ? 1 : 0;
      }
    }
  }

  static Index get_stride(int axis) { return axis == 0 ? kWordBits : 1; }
  [[nodiscard]] bool is_visible(int axis, Index k) const {
    return is_pixel_visible(k) && is_pixel_visible(k + get_stride(axis));
  }
  [[nodiscard]] const float* roots(int axis) const { return roots_[axis].data(); }

 private:
  // Returns the columns of row `y` that are close enough to the damage to hold a shadow's edge.
  static Word get_search_columns(const Neighborhood& neighborhood, Index y) {
    Word columns = 0;
    const Index end = std::min(y + kMargin, neighborhood.bounds().extent()[0]);
    for (Index k = std::max<Index>(y + 1 - kMargin, 0); k < end; ++k)
      columns |= neighborhood.row(k, 0).pending;
    for (Index shift = 1; shift < kMargin; shift *= 2)
      columns |= columns << shift | columns >> shift;
    return columns;
  }

  [[nodiscard]] bool is_pixel_visible(Index k) const {
    return (visible_[k / kWordBits] >> k % kWordBits & 1U) != 0;
  }

  std::array<Word, kWordBits + 1> visible_{};
  std::array<std::vector<float>, 2> roots_;
};

// A boundary between a damaged pixel and a known one.
struct Crossing {
  int axis;
  Index index;  // in the gradients
  float sign;   // +1 if the known pixel follows the damaged one
  int direction;
};

std::vector<Crossing> find_crossings(const Neighborhood& neighborhood) {
  std::vector<Crossing> crossings;
  for (const RayStart& start : neighborhood.list_starts()) {
    const Extent& corner = neighborhood.bounds().begin;
    const Index known = (start.pixel[0] - corner[0]) * kWordBits + start.pixel[2] - corner[2];
    for (int side = 0; side < 4 && start.direction >= 0; ++side) {
      const int axis = side / 2;
      const bool is_before = side % 2 == 0;
      const Index neighbor = known + (is_before ? -1 : 1) * Gradients::get_stride(axis);
      if ((neighborhood.row(neighbor / kWordBits, 0).pending >> neighbor % kWordBits & 1U) == 0)
        continue;
      crossings.push_back(
          {axis, std::min(neighbor, known), is_before ? 1.0F : -1.0F, start.direction});
    }
  }
  return crossings;
}

// Returns the offset that maximizes the absolute correlation of the outline with the gradients.
Extent find_best_offset(const std::vector<Crossing>& crossings, const Gradients& gradients) {
  Extent best{};
  float max_magnitude = 0;
  for (Index offset_y = -kMaxShadowOffset; offset_y <= kMaxShadowOffset; ++offset_y) {
    std::array<float, kPaddedOffsetCount> sums{};
    for (const Crossing& crossing : crossings) {
      const float* roots = gradients.roots(crossing.axis) + crossing.index +
                           offset_y * Gradients::get_stride(0) - kMaxShadowOffset;
      FTCV_NO_UNROLL
      for (Index k = 0; k < kPaddedOffsetCount; ++k) sums[k] += crossing.sign * roots[k];
    }
    for (Index k = 0; k < kOffsetCount; ++k) {
      if (std::abs(sums[k]) <= max_magnitude) continue;
      max_magnitude = std::abs(sums[k]);
      best = {offset_y, 0, k - kMaxShadowOffset};
    }
  }
  return best;
}

// A shadow matches every side of the outline, including around corners. A real edge does not.
bool is_shadow(const DirectionSet& directions, const std::vector<Crossing>& crossings,
               const Gradients& gradients, const Extent& offset) {
  constexpr float kMinSignificance = 9;  // high, because the offset is the best of many
  constexpr float kMinAgreement = 0.55F;
  constexpr float kMinSideCount = 6;
  RootSums<float> total;
  RootSums<float> opposite;  // on a ridge, the opposite offset matches too
  std::array<RootSums<float>, kMaxDirections> sides{};
  const Index shift = offset[0] * Gradients::get_stride(0) + offset[2];
  for (const Crossing& crossing : crossings) {
    const auto add_to = [&](RootSums<float>& sums, Index index) {
      if (!gradients.is_visible(crossing.axis, index)) return;
      const float root = crossing.sign * gradients.roots(crossing.axis)[index];
      sums = {sums.count + 1, sums.roots + root, sums.magnitudes + root * root};
    };
    add_to(total, crossing.index + shift);
    add_to(sides[crossing.direction], crossing.index + shift);
    add_to(opposite, crossing.index - shift);
  }
  if (total.roots * total.roots < kMinAgreement * total.count * total.magnitudes ||
      std::sqrt(compute_t_squared(total)) < kMinSignificance)
    return false;
  const auto get_relative_mean = [&](const RootSums<float>& sums) {
    return sums.roots / std::max(sums.count, 1.0F) / (total.roots / total.count);
  };
  if (get_relative_mean(opposite) > 0.5F) return false;
  const auto matches_side = [&](int side) {
    return sides[side].count >= kMinSideCount && get_relative_mean(sides[side]) > 0.7F;
  };
  bool has_corner = false;
  for (int side = 0; side < directions.size(); ++side) {
    if (sides[side].count >= kMinSideCount && get_relative_mean(sides[side]) < 0.3F) return false;
    const std::vector<int>& others = directions.all[side].perpendicular;
    if (matches_side(side) && std::any_of(others.begin(), others.end(), matches_side))
      has_corner = true;
  }
  return has_corner;
}

}  // namespace

std::optional<Extent> find_shadow(const Source& source, const Box& box) {
  if (source.image.extent[0] == 1 || source.image.extent[1] > 1) return std::nullopt;
  Box expanded = box;
  for (const int axis : {0, 2}) {
    const Index expansion = std::min(kBoxExpansion, (kWordBits - box.extent()[axis]) / 2 - kMargin);
    expanded.begin[axis] -= expansion;
    expanded.end[axis] += expansion;
  }
  Neighborhood neighborhood(source);
  neighborhood.load(expanded, kMargin);
  const std::vector<Crossing> crossings = find_crossings(neighborhood);
  if (crossings.size() < kMinCrossings) return std::nullopt;
  const Gradients gradients = dispatch_sample_type(
      source.image.type, [&](auto sample) { return Gradients(source, neighborhood, sample); });
  const Extent offset = find_best_offset(crossings, gradients);
  if (!is_shadow(DirectionSet::get(source.image.extent), crossings, gradients, offset))
    return std::nullopt;
  return offset;
}

}  // namespace ftcv::rim
