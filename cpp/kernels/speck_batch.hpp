// Windows around specks, interleaved with one per vector lane. No inline code belongs here.
#pragma once

#include "base/sample_types.hpp"

namespace ftcv {

constexpr int kMaxSpeckSide = 5;
constexpr int kWindowSide = 13;
constexpr int kWindowPixels = kWindowSide * kWindowSide;
// A window has at least this many known pixels, within this many steps of its center.
constexpr int kSpeckNeighborCount = 28;
constexpr int kSpeckReach = 4;

// Pixels are indexed in raster order. Each has a block with one value for each window.
template <class Real>
struct SpeckBatch {
  using Block = Real[kLineBlock];
  Index window_count;  // the unused lanes of a block are known, and zero
  Index channels;
  Block* values;                     // channel-major; an unknown pixel holds a copy of a known one
  Block known[kWindowPixels];        // 1 or 0
  bool is_requested[kWindowPixels];  // by any window
  bool needs_canvas[kLineBlock];     // set by a fill for each window that needs a canvas
};

}  // namespace ftcv
