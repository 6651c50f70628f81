// The network's input: 16 features for each cell of 2x2 pixels. training/features.py defines them,
// and must compute the same values.
#pragma once

#include <array>
#include <vector>

#include "find/normalized_image.hpp"
#include "find/top_hat.hpp"

namespace ftcv::find {

constexpr Index kFeatureCount = 16;
constexpr Index kFeatureHalo = 4;  // in cells
constexpr int kUnit = 256;         // the fixed-point 1 of the network's inputs and outputs

class FeatureExtractor {
 public:
  // Each input pixel of the network is the mean of `reduction` x `reduction` image pixels. The
  // image is padded by edge replication to `width` x `height` cells.
  FeatureExtractor(const ConstView& image, const Levels& levels, Index reduction, Index width,
                   Index height);

  // Writes the features of row `y` to `cells`. After the first call, rows must be consecutive.
  void write_row(Index y, std::int16_t* cells);

 private:
  using IntRow = std::vector<std::int32_t>;
  static constexpr Index kWindowSide = 2 * kFeatureHalo + 1;

  struct CellRow {
    std::array<IntRow, 2> luma;   // of the upper and the lower row of pixels
    std::array<IntRow, 3> means;  // of each cell: luma and two chroma channels
  };

  void read_pixels(Index y, Index channel, IntRow& values);
  void read_cells(Index y, CellRow& row);
  void advance_window();
  void write_top_hat(TopHat& top_hat, Index y, std::int16_t* cells);
  CellRow& get_cell_row(Index y) { return window_[(y + 2 * kWindowSide) % kWindowSide]; }

  ConstView image_;
  Levels levels_;
  Index reduction_;
  Index width_;
  Index height_;
  Index next_row_ = 0;  // the next row of cells to read
  bool has_started_ = false;
  std::array<CellRow, kWindowSide> window_;
  std::array<IntRow, 3> column_sums_;  // of the window's means, padded by the halo
  std::array<IntRow, 3> channels_;     // one row of pixels, then reused for the local means
  TopHat white_;                       // of each pixel's minimum channel
  TopHat black_;                       // of kWhite minus each pixel's maximum channel
  std::vector<float> samples_;
  IntRow sums_;
};

}  // namespace ftcv::find
