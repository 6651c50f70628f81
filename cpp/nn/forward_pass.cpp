#include "nn/forward_pass.hpp"

#include <cassert>

#include "kernels/tables.hpp"

namespace ftcv::nn {

ForwardPass::Stage::Stage(Index width, Index height, Index channels, Index ring_rows,
                          RowPairWriter write_rows)
    : width_(width),
      height_(height),
      channels_(channels),
      ring_rows_(round_up(std::min(ring_rows, height), 2)),
      pitch_((round_up(width, kCellBlock) + 4) * channels),
      write_rows_(std::move(write_rows)),
      slots_((ring_rows_ + 1) * pitch_) {
  std::fill_n(get_slot(ring_rows_) - channels_, pitch_, 0);
}

const std::int16_t* ForwardPass::Stage::compute_row(Index y) {
  if (y < 0 || y >= height_) return get_slot(ring_rows_);
  if (next_row_ < 0) next_row_ = y - y % 2;
  for (; next_row_ <= y; next_row_ += 2) {
    std::int16_t* upper = get_slot(next_row_ % ring_rows_);
    write_rows_(next_row_, upper, upper + pitch_);
    for (std::int16_t* cells : {upper, upper + pitch_}) {
      std::fill(cells - channels_, cells, 0);
      std::fill(cells + width_ * channels_, cells + pitch_ - channels_, 0);
    }
  }
  assert(y >= next_row_ - ring_rows_);
  return get_slot(y % ring_rows_);
}

ForwardPass::ForwardPass(const Network& network, Index width, Index height,
                         const RowSource& source) {
  constexpr Index kRingRows = 6;  // the four input rows of a convolution span three pairs
  const Kernels* kernels = &get_kernels<Kernels>();
  stages_.reserve(2 * network.layer_count() + 1);  // stages hold pointers to each other
  Stage* previous = nullptr;
  const auto add_stage = [&](Index channels, Index ring_rows, RowPairWriter write_rows) {
    previous = &stages_.emplace_back(width, height, channels, ring_rows, std::move(write_rows));
  };
  const auto add_row_stage = [&](Index channels, Index ring_rows, const auto& write_row) {
    add_stage(channels, ring_rows, [write_row, height](Index y, auto* upper, auto* lower) {
      write_row(y, upper);
      if (y + 1 < height) write_row(y + 1, lower);
    });
  };
  add_row_stage(network.input_channels(), kRingRows, source);
  std::vector<Stage*> skips;  // the pending skip connections
  for (Index index = 0; index < network.layer_count(); ++index) {
    const Convolution layer = network.get_convolution(index);
    const Index inputs = layer.input_channels;
    if (network.resampling(index) == Resampling::kMaxPool) {
      skips.push_back(previous);
      width /= 2;
      height /= 2;
      add_row_stage(inputs, kRingRows, [=](Index y, std::int16_t* out) {
        const std::int16_t* upper = previous->compute_row(2 * y);
        kernels->max_pool(upper, previous->compute_row(2 * y + 1), width, inputs, out);
      });
    } else if (network.resampling(index) == Resampling::kUpsampleAdd) {
      width *= 2;
      height *= 2;
      add_row_stage(inputs, kRingRows, [=, fine = skips.back()](Index y, std::int16_t* out) {
        const std::int16_t* coarse = previous->compute_row(y / 2);  // first: it starts earlier
        kernels->upsample_add(coarse, fine->compute_row(y), width, inputs, out);
      });
      skips.pop_back();
    }
    // A skip connection is buffered while the coarser layers read ahead by twice their halo.
    const bool is_skip_source =
        index + 1 < network.layer_count() && network.resampling(index + 1) == Resampling::kMaxPool;
    const Index lookahead = 2 * (network.halo() + network.alignment()) >> skips.size();
    const Index ring_rows = kRingRows + (is_skip_source ? lookahead : 0);
    if (layer.kernel_size == 1) {
      add_row_stage(layer.output_channels, ring_rows, [=](Index y, std::int16_t* out) {
        kernels->convolve_1x1(layer, previous->compute_row(y), width, out);
      });
      continue;
    }
    add_stage(layer.output_channels, ring_rows, [=](Index y, auto* upper, auto* lower) {
      std::array<const std::int16_t*, 4> rows{};
      for (Index k = 0; k < 4; ++k) rows[k] = previous->compute_row(y - 1 + k) - inputs;
      kernels->convolve_3x3(layer, rows.data(), width, upper, lower);
    });
  }
}

}  // namespace ftcv::nn
