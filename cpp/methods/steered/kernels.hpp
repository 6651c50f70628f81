// The kernel table of the steered method. This header must contain no inline code.
#pragma once

#include "kernels/kernels.hpp"
#include "kernels/speck_batch.hpp"

namespace ftcv {

// The distance between the nodes of the structure tensor, which extend past the last pixel.
constexpr Index kTensorSpacing = 4;
constexpr Index kTensorCell = 2 * kTensorSpacing;
constexpr Index kScratchPadding = 64;
// Distances between kriging nodes. An interpolant covers its node and the adjacent pixels, so dense
// ones overlap and are blended. Sparse nodes take under half the time, for a slightly larger error.
constexpr Index kDenseSpacing = 2;
constexpr Index kSparseSpacing = 3;

// The neighbor search probes each sector around a node separately, so that the near side of a hole
// cannot supply all neighbors. In 2-D, there is a set of sectors for each quantized metric.
constexpr int kProbeCount = 64;               // per sector
constexpr std::int16_t kNoProbe = INT16_MAX;  // terminates each sector's list of offsets
constexpr int kListLength = kProbeCount + 1;
constexpr int kAngleCount = 32;
constexpr int kAnisotropyCount = 7;
constexpr double kAnisotropyRatio = 1.5;
constexpr int kRoundSize = 8;  // probes per sector that are tested together

// The layout of the known-pixel map that the search reads. Its pitches are fixed, so that a probe
// is one 16-bit offset. In 2-D, bit k of a byte is set if the pixel k rows below is known.
template <int kRank>
struct Geometry;

template <>
struct Geometry<2> {
  static constexpr int kSectorCount = 8;
  static constexpr Index kTile[3] = {64, 1, 128};
  static constexpr Index kHalo[3] = {64, 0, 64};  // covers the farthest probe of any node
  static constexpr int kLog2Pitch[3] = {8, 8, 0};
  // Between these depths in pixels, the interpolants fade into the coarser level.
  static constexpr int kFadeDepth = 16;
  static constexpr int kMaxDepth = 24;
};

template <>
struct Geometry<3> {
  static constexpr int kSectorCount = 26;
  static constexpr Index kTile[3] = {16, 16, 16};
  static constexpr Index kHalo[3] = {8, 8, 8};
  static constexpr int kLog2Pitch[3] = {10, 5, 0};
  static constexpr int kFadeDepth = 4;
  static constexpr int kMaxDepth = 7;
};

// 16 bytes of the 2-D map are a block of 8 rows, in which one shuffle tests many probes. A round
// lists the probes of the first four sectors; the other four are their point reflections.
constexpr int kListedPerRound = kRoundSize * Geometry<2>::kSectorCount / 2;
constexpr int kBlockWidth = 16;
constexpr int kBlockHeight = 8;
constexpr int kBlockUnroll = 3;  // a more constant trip count is mispredicted less often

struct alignas(kListedPerRound) ProbeBytes {
  std::uint8_t bytes[kListedPerRound];
};

struct ProbeTables {
  const std::int16_t* offsets;  // for each metric and sector
  // For each metric and round: its first block, and each probe's row bit (direct, then reflected).
  const std::int32_t* first_blocks;
  const ProbeBytes* row_bits;
  // For each block: its offset, and each probe's column in it, or 128 if it is in another block.
  const std::int16_t* corners;
  const ProbeBytes* columns;
};

// Returns the tables for `rank` 2 or 3, with the nearest probes first. They are built on first use.
ProbeTables get_probe_tables(int rank);

// RMS second difference / RMS central difference. White noise gives 1.7, and a step edge 1.
constexpr double kNoisyRatio = 0.9;
constexpr double kSmoothRatio = 0.5;

struct Node {
  std::int32_t position[3];
};

// One pyramid level and the measurements that determine its metric.
template <class Real>
struct KrigingInputs {
  FieldView<Real> values;
  const std::uint8_t* depths;
  FieldView<Real> tensor;
  Index tensor_shift[3];                // offset in pixels from the first node to the first pixel
  FieldView<std::uint8_t> near_damage;  // per cell; gradients are summed only where it is nonzero
  Real spacing[3];                      // pixel size per axis; the minimum is 1
  Real smoothness;                      // 0 for a noisy image, 1 for a smooth field
};

template <class Real>
struct KrigingTile {
  Node corner;
  Node end;  // the extent of the level
  Index node_spacing;
  const std::uint8_t* known;  // the known-pixel map at `corner`
  ProbeTables probes;
  Real* blended;  // output at `corner`; channel c is at index c + c / 3; NaN where undefined
  Index blended_strides[3];
};

template <class Real, int kRank>
struct SteeredKernels {
  // Adds the squared central differences of row (i, j) to sums[0] and the squared second
  // differences to sums[1], along each axis on which three consecutive pixels are known.
  void (*sum_differences)(FieldView<Real> values, const State* states, Index i, Index j, Real scale,
                          Real (*sums)[kLineBlock]);
  // Writes planes [begin, end) of the tensor: the weighted products of the gradient's components,
  // summed over the channels and over each node's support. `scratch` is one zeroed row with
  // (extent[1] + 2) * kTermCount channels, `kScratchPadding` wider than the level.
  void (*compute_tensor)(const KrigingInputs<Real>& inputs, Real scale, Index begin, Index end,
                         FieldView<Real> scratch);
  // Adds three successively wider blurs of `tensor` to it, using two buffers of the same size.
  void (*add_coarse_scales)(FieldView<Real> tensor, const Real* spacing, Real* first, Real* second);
  // Blends each node's interpolant into `tile.blended`. `nodes` must be in raster order.
  void (*krige_nodes)(const KrigingInputs<Real>& inputs, int neighbors_per_sector,
                      const KrigingTile<Real>& tile, const Node* nodes, Index count);
  // Fills each speck of `batch` with a single interpolant.
  void (*fill_specks)(SpeckBatch<Real>& batch, const Real* spacing);
};

}  // namespace ftcv
