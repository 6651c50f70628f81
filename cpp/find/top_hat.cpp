#include "find/top_hat.hpp"

#include <algorithm>

namespace ftcv::find {
namespace {

constexpr Index kSide = 2 * TopHat::kRadius + 1;
constexpr auto kSelectMin = [](std::int16_t a, std::int16_t b) { return a < b ? a : b; };
constexpr auto kSelectMax = [](std::int16_t a, std::int16_t b) { return a < b ? b : a; };

template <class Select>
void select_elementwise(const std::array<const std::int16_t*, kSide>& rows, Index width,
                        std::int16_t* __restrict out, const Select& select) {
  for (Index x = 0; x < width; ++x) {
    std::int16_t selected = rows[0][x];
    for (Index k = 1; k < kSide; ++k) selected = select(selected, rows[k][x]);
    out[x] = selected;
  }
}

}  // namespace

TopHat::TopHat(Index width, Index height)
    : width_(width), height_(height), padded_(width + 2 * kRadius), result_(width) {
  for (Ring* ring : {&values_, &row_minima_, &row_maxima_}) ring->fill(result_);
}

template <class Select>
void TopHat::filter_horizontally(const Row& row, Row& out, const Select& select) {
  std::fill_n(padded_.begin(), kRadius, row.front());
  std::fill_n(std::copy(row.begin(), row.end(), padded_.begin() + kRadius), kRadius, row.back());
  std::array<const std::int16_t*, kSide> shifted{};
  for (Index k = 0; k < kSide; ++k) shifted[k] = padded_.data() + k;
  select_elementwise(shifted, width_, out.data(), select);
}

template <class Select>
void TopHat::filter_vertically(const Ring& rows, Index y, Row& out, const Select& select) const {
  std::array<const std::int16_t*, kSide> neighbors{};
  for (Index k = 0; k < kSide; ++k)
    neighbors[k] = rows[std::clamp<Index>(y - kRadius + k, 0, height_ - 1) % kRingRows].data();
  select_elementwise(neighbors, width_, out.data(), select);
}

void TopHat::commit_row(Index y) {
  filter_horizontally(values_[y % kRingRows], row_minima_[y % kRingRows], kSelectMin);
}

const std::int16_t* TopHat::compute_opening(Index y) {
  for (next_row_ = std::max(next_row_, y - kRadius);
       next_row_ <= std::min(y + kRadius, height_ - 1); ++next_row_) {
    filter_vertically(row_minima_, next_row_, result_, kSelectMin);
    filter_horizontally(result_, row_maxima_[next_row_ % kRingRows], kSelectMax);
  }
  filter_vertically(row_maxima_, y, result_, kSelectMax);
  return result_.data();
}

}  // namespace ftcv::find
