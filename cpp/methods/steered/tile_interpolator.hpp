// Runs a kriging pass on one tile: selects the pixels, lists their nodes and stores the results.
#pragma once

#include <array>
#include <vector>

#include "base/bit_rows.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/steered/hull.hpp"
#include "methods/steered/kernels.hpp"

namespace ftcv {

struct KrigingQuality {
  int neighbors_per_sector;  // 0 leaves the pixels unchanged
  Index node_spacing;
};

struct KrigingPass {
  // The pass fills the pending pixels of `box` with a depth in [begin_depth, end_depth).
  Box box;
  int begin_depth;
  int end_depth;
  KrigingQuality medium;
  // For low gradient energy, and for pixels that a finer level refills: errors matter less there.
  KrigingQuality low;
  int low_end_depth = 0;     // `low` applies only below this depth
  bool uses_energy = false;  // 2-D only: select the quality by gradient energy too
  // For the highest gradient energy, where most of the error is.
  KrigingQuality high{};
  bool has_core = false;  // some pixels are too deep for the interpolants
  KnownHull hull{};
};

// A tile reads only known pixels and writes only its pending ones, so tiles are independent.
template <int kRank, class Real>
class TileInterpolator {
 public:
  using Shape = Geometry<kRank>;

  // `energy_masks` is the result of `classify_energy`. It may be empty unless `pass.uses_energy`.
  TileInterpolator(const Level<Real>& level, const KrigingInputs<Real>& inputs,
                   const KrigingPass& pass, const Field<std::uint8_t>& energy_masks)
      : level_(level),
        states_(*level.weights.states),
        inputs_(inputs),
        pass_(pass),
        energy_masks_(energy_masks) {}

  void fill_tile(const Box& tile);

 private:
  static constexpr Index kWordCount = (Shape::kTile[2] + kWordBits - 1) / kWordBits;
  using Words = std::array<Word, kWordCount>;

  // A bit for each pixel of the tile, and the bounding box of the set bits.
  struct Selection {
    std::array<Words, Shape::kTile[0] * Shape::kTile[1]> rows;
    Box box;
  };

  [[nodiscard]] Index get_row(Index i, Index j) const { return i * states_.extent[1] + j; }
  [[nodiscard]] Index get_tile_row(Index i, Index j) const {
    return (i - tile_.begin[0]) * Shape::kTile[1] + j - tile_.begin[1];
  }
  [[nodiscard]] Word get_energy_bits(Index y, Index x, Index channel) const;
  void select_pixels();
  void build_known_map(const Box& box);
  void krige_selection(const Selection& selection, const KrigingQuality& quality);
  Index list_nodes(const Selection& selection, Index spacing);
  void store_results(const Selection& selection, const KrigingTile<Real>& view);

  const Level<Real>& level_;
  const Field<State>& states_;
  const KrigingInputs<Real>& inputs_;
  const KrigingPass& pass_;
  const Field<std::uint8_t>& energy_masks_;
  Box tile_;
  Selection medium_;
  Selection low_;
  Selection high_;
  Buffer<Node> nodes_{(Shape::kTile[0] / kDenseSpacing + 2) *
                      (Shape::kTile[1] / kDenseSpacing + 2) *
                      (Shape::kTile[2] / kDenseSpacing + 2)};
  Box map_box_;
  Buffer<std::uint8_t> known_{(Shape::kTile[0] + 2 * Shape::kHalo[0] + 1) << Shape::kLog2Pitch[0]};
  std::vector<Real> blended_;
};

}  // namespace ftcv
