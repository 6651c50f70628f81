#include "engine/specks.hpp"

#include <algorithm>
#include <cstring>
#include <optional>

#include "base/bit_rows.hpp"
#include "base/sample_access.hpp"
#include "engine/pixel_states.hpp"

namespace ftcv {
namespace {

constexpr Index kWindowRadius = kWindowSide / 2;
constexpr Index kMinCanvasPixelsPerCell = 200;  // for denser damage, a canvas is faster

// The pixel states around a cell, as bits. Each row is loaded on first access.
class CellNeighborhood {
 public:
  static constexpr Index kApron = 12;  // covers the window of any speck that touches the cell
  static constexpr Index kSide = kCellSize + 2 * kApron;
  static_assert(kApron >= kMaxSpeckSide / 2 + kWindowRadius + 1 && kApron >= kMaxSpeckSide);

  CellNeighborhood(const Source& source, const Box& cell)
      : top(cell.begin[0] - kApron), left(cell.begin[2] - kApron), source_(source) {}

  const RowBits& operator[](Index y) {
    if ((loaded_rows_ >> y & 1U) == 0) rows_[y] = load_row(top + y);
    loaded_rows_ |= Word{1} << y;
    return rows_[y];
  }

  Index top;
  Index left;

 private:
  [[nodiscard]] RowBits load_row(Index y) const {
    const Extent& extent = source_.image.extent;
    if (y < 0 || y >= extent[0]) return {};
    const Index begin = std::max<Index>(left, 0);
    const RowBits row = classify_to_bits(source_, y, begin, std::min(left + kSide, extent[2]));
    return {row.known << (begin - left), row.pending << (begin - left)};
  }

  const Source& source_;
  std::array<RowBits, kSide> rows_;
  Word loaded_rows_ = 0;
};

// Returns the speck that contains the first damaged pixel of `cell`, if that hole is a speck.
std::optional<Speck> find_speck(const Source& source, const Box& cell) {
  CellNeighborhood states(source, cell);
  Index first = CellNeighborhood::kApron;
  const Word cell_columns = make_bit_range(first, first + cell.extent()[2]);
  while ((states[first].pending & cell_columns) == 0) ++first;
  const Index seed = find_lowest_bit(states[first].pending & cell_columns);
  const Word seed_columns = make_bit_range(seed - kMaxSpeckSide, seed + kMaxSpeckSide + 1);
  Index last = first;
  while (last - first < kMaxSpeckSide && (states[first - 1].pending & seed_columns) != 0) --first;
  while (last - first < kMaxSpeckSide && (states[last + 1].pending & seed_columns) != 0) ++last;
  Word columns = 0;
  for (Index y = first; y <= last; ++y) columns |= states[y].pending & seed_columns;
  const Index begin = find_lowest_bit(columns);
  const Index end = find_highest_bit(columns) + 1;
  if (last - first >= kMaxSpeckSide || end - begin > kMaxSpeckSide) return std::nullopt;

  const Index top = (first + last) / 2 - kWindowRadius;
  const Index left = (begin + end - 1) / 2 - kWindowRadius;
  Speck speck{states.top + top, states.left + left, {}, {}};
  Index neighbor_count = 0;
  for (Index y = 0; y < kWindowSide; ++y) {
    const auto [known, pending] = states[top + y];
    speck.known[y] = static_cast<std::uint16_t>(known >> left & make_bit_range(0, kWindowSide));
    if (top + y >= first && top + y <= last)
      speck.pending[y] = static_cast<std::uint16_t>((pending & columns) >> left);
    if (std::abs(y - kWindowRadius) > kSpeckReach) continue;
    const Word neighbors =
        make_bit_range(kWindowRadius - kSpeckReach, kWindowRadius + kSpeckReach + 1);
    neighbor_count += 2 * kSpeckReach + 1 - count_set_bits(neighbors & ~Word{speck.known[y]});
  }
  if (neighbor_count < kSpeckNeighborCount) return std::nullopt;
  return speck;
}

Index count_pending_pixels(const Speck& speck, const Box& box) {
  const Index begin = std::clamp<Index>(box.begin[2] - speck.left, 0, kWindowSide);
  const Index end = std::clamp<Index>(box.end[2] - speck.left, 0, kWindowSide);
  if (begin == end) return 0;
  Index count = 0;
  for (Index y = std::max<Index>(box.begin[0] - speck.top, 0);
       y < std::min<Index>(box.end[0] - speck.top, kWindowSide); ++y)
    count += count_set_bits(speck.pending[y] & make_bit_range(begin, end));
  return count;
}

// Batches support neither windows that cross the end of a wrapped axis nor varying alpha.
bool is_batchable(const Source& source, const Speck& speck) {
  const ConstView& image = source.image;
  if ((source.wrapped[0] && (speck.top < 0 || speck.top + kWindowSide > image.extent[0])) ||
      (source.wrapped[2] && (speck.left < 0 || speck.left + kWindowSide > image.extent[2])))
    return false;
  if (source.alpha < 0) return true;
  const std::uint8_t* first = nullptr;
  const Index size = get_sample_size(image.type);
  for (Index y = 0; y < kWindowSide; ++y) {
    for (Word bits = speck.known[y]; bits != 0; bits &= bits - 1) {
      const std::uint8_t* alpha = image.row(speck.top + y, source.alpha) +
                                  (speck.left + find_lowest_bit(bits)) * image.strides[2];
      if (first == nullptr) first = alpha;
      if (std::memcmp(first, alpha, size) != 0) return false;
    }
  }
  return true;
}

}  // namespace

void list_specks(const Source& source, const DamageIndex& damage, const DamageRegion& region,
                 std::vector<Speck>& specks) {
  const Extent& extent = source.image.extent;
  const auto cell_count = static_cast<Index>(region.cells.size());
  if (extent[1] > 1 || region.box.end[0] > extent[0] || region.box.end[2] > extent[2] ||
      region.damaged_count > cell_count * kMaxSpeckSide * kMaxSpeckSide ||
      cell_count * kMinCanvasPixelsPerCell > (region.box.extent()[0] + 2 * region.margin) *
                                                 (region.box.extent()[2] + 2 * region.margin))
    return;
  const std::size_t previous_count = specks.size();
  const auto count_listed_pixels = [&](const Box& box) {
    Index count = 0;
    for (std::size_t k = previous_count; k < specks.size(); ++k)
      count += count_pending_pixels(specks[k], box);
    return count;
  };
  const auto try_cover_cell = [&](const Cell& cell) {
    const Box box = damage.get_pixel_box(get_cell_box(cell));
    if (const Index listed_count = count_listed_pixels(box); listed_count > 0)
      return listed_count == cell.damaged_count;
    const std::optional<Speck> speck = find_speck(source, box);
    if (!speck || !is_batchable(source, *speck)) return false;
    specks.push_back(*speck);
    return count_pending_pixels(*speck, box) == cell.damaged_count;
  };
  // The total differs if a pixel belongs to another region, or to two specks.
  if (!std::all_of(region.cells.begin(), region.cells.end(), try_cover_cell) ||
      count_listed_pixels({{}, extent}) != region.damaged_count)
    specks.resize(previous_count);
}

}  // namespace ftcv
