// Streaming inference. Each layer computes a row on demand, and retains only the last few in a ring
// buffer, so memory does not depend on the image height.
#pragma once

#include <functional>

#include "base/buffer.hpp"
#include "nn/network.hpp"

namespace ftcv::nn {

class ForwardPass {
 public:
  // Writes row `y` of the input, within +-kMaxActivation. Rows are requested consecutively.
  using RowSource = std::function<void(Index y, std::int16_t* cells)>;

  // `width` and `height` are in cells, and must be multiples of the network's alignment.
  ForwardPass(const Network& network, Index width, Index height, const RowSource& source);
  ForwardPass(const ForwardPass&) = delete;
  ForwardPass& operator=(const ForwardPass&) = delete;

  // Returns an output row, which is valid until the next call. `y` must never decrease.
  const std::int16_t* compute_row(Index y) { return stages_.back().compute_row(y); }

 private:
  // Writes rows y and y + 1, where y is even. The second may lie below the tensor.
  using RowPairWriter = std::function<void(Index y, std::int16_t* upper, std::int16_t* lower)>;

  // A ring buffer with the latest rows of one tensor.
  class Stage {
   public:
    Stage(Index width, Index height, Index channels, Index ring_rows, RowPairWriter write_rows);
    // The row is padded with a cell of zeros on each side. Rows outside the tensor are zeros.
    const std::int16_t* compute_row(Index y);

   private:
    [[nodiscard]] std::int16_t* get_slot(Index k) const { return &slots_[k * pitch_ + channels_]; }

    Index width_;
    Index height_;
    Index channels_;
    Index ring_rows_;
    Index pitch_;
    RowPairWriter write_rows_;
    Buffer<std::int16_t> slots_;
    Index next_row_ = -1;
  };

  std::vector<Stage> stages_;
};

}  // namespace ftcv::nn
