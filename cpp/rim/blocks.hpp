// Groups damaged cells into cubic blocks. Each block is classified on a window of nearby blocks.
#pragma once

#include <vector>

#include "engine/damage_index.hpp"

namespace ftcv::rim {

constexpr Index kBlockSide = 4 * kCellSize;  // in pixels

class BlockGrid {
 public:
  // `side` is in pixels.
  BlockGrid(const DamageIndex& damage, Index side)
      : damage_(damage), buckets_(damage.cells, side / kCellSize) {
    std::vector<std::int32_t> cell_blocks;
    cell_blocks.reserve(damage.cells.size());
    for (const Cell& cell : damage.cells) {
      const Index bucket = buckets_.get_index(cell);
      std::int32_t& entry = buckets_.values[bucket];
      if (entry == 0) {
        blocks_.push_back({bucket});
        entry = static_cast<std::int32_t>(blocks_.size());
      }
      cell_blocks.push_back(entry - 1);
      blocks_[entry - 1].count += is_on_outline(cell) ? 1 : 0;
    }
    std::int32_t total = 0;
    for (Block& block : blocks_) block.first = total += block.count;
    cells_.resize(total);
    for (std::size_t k = cell_blocks.size(); k-- > 0;) {
      if (is_on_outline(damage.cells[k]))
        cells_[--blocks_[cell_blocks[k]].first] = &damage.cells[k];
    }
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(blocks_.size()); }
  [[nodiscard]] Index get_block_index(const Cell& cell) const { return buckets_[cell] - 1; }
  // A block lists only the cells that may touch a known pixel.
  [[nodiscard]] Index cell_count(Index block) const { return blocks_[block].count; }
  [[nodiscard]] const Cell& cell(Index block, Index k) const {
    return *cells_[blocks_[block].first + k];
  }

  // Returns the bounding box of those cells, in pixels.
  [[nodiscard]] Box get_pixel_box(Index block) const {
    Box cells;
    for (Index k = 0; k < cell_count(block); ++k) cells.include(get_cell_box(cell(block, k)));
    return damage_.get_pixel_box(cells);
  }

  // Calls visit(block, weight) on `block` and its neighbors. Each axis of offset halves the weight.
  template <class Visit>
  void for_each_in_window(Index block, const Visit& visit) const {
    const std::int32_t* center = &buckets_.values[blocks_[block].bucket];
    for (const auto& [offset, step] : buckets_.neighbors) {
      if (center[offset] == 0 || cell_count(center[offset] - 1) == 0) continue;
      float weight = 1;
      for (const Index distance : step) weight *= distance != 0 ? 0.5F : 1;
      visit(Index{center[offset] - 1}, weight);
    }
  }

 private:
  struct Block {
    Index bucket;
    std::int32_t first = 0;
    std::int32_t count = 0;
  };

  static bool is_on_outline(const Cell& cell) { return cell.depth < 2 * kCellSize; }

  const DamageIndex& damage_;
  BucketGrid buckets_;  // 1 + the block's index, or 0 if there is no block
  std::vector<Block> blocks_;
  std::vector<const Cell*> cells_;
};

}  // namespace ftcv::rim
