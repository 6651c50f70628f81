// A streaming white top-hat transform: each value minus the morphological opening by a square. The
// opening is an erosion (minimum filter) followed by a dilation (maximum filter).
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "base/view.hpp"

namespace ftcv::find {

class TopHat {
 public:
  static constexpr Index kRadius = 3;
  static constexpr Index kRingRows = 16;

  TopHat(Index width, Index height);

  // Write row `y` to `values(y)`, and then call `commit_row(y)`.
  std::int16_t* values(Index y) { return values_[y % kRingRows].data(); }
  void commit_row(Index y);

  // The rows within 2 * kRadius of `y` must be in the ring buffer. `y` must not decrease.
  const std::int16_t* compute_opening(Index y);

 private:
  using Row = std::vector<std::int16_t>;
  using Ring = std::array<Row, kRingRows>;

  template <class Select>
  void filter_horizontally(const Row& row, Row& out, const Select& select);
  template <class Select>
  void filter_vertically(const Ring& rows, Index y, Row& out, const Select& select) const;

  Index width_;
  Index height_;
  Index next_row_ = 0;  // the next row to erode
  Ring values_;
  Ring row_minima_;
  Ring row_maxima_;  // of the eroded image
  Row padded_;
  Row result_;
};

}  // namespace ftcv::find
