// The kernel tables that all methods share. See tables.hpp.
#pragma once

#include "base/sample_types.hpp"
#include "kernels/tables.hpp"

namespace ftcv {

constexpr Index kMaxUniformStep = 16;  // the max node step for vectorized reduction

// See Axis in partition.hpp.
template <class Real>
struct AxisTables {
  const Real* left;
  const Real* right;
  const Index* start;
  const std::int32_t* low;
  const std::int32_t* high;
  const Real* blend;
  Index nodes;
  Index step;
};

// The channels of one row, `pitch` samples apart.
template <class Real>
struct Channels {
  const Real* first;
  Index pitch;
  Index count;
};

// Two rows of channels, to be interpolated as low + blend * (high - low).
template <class Real>
struct RowPair {
  const Real* low;
  const Real* high;
  Real blend;
};

// A row of pixels, weighted by `confidence`, else by `states`, or uniformly if both are null.
template <class Real>
struct WeightedRow {
  const Real* values;
  const State* states;
  const Real* confidence;
  Real weight;
};

// The counts of a mask's bytes in [1, 15], [16, 63] and [64, 255].
struct LevelCounts {
  Index faint;
  Index middle;
  Index strong;
};

struct Span {
  Index begin;
  Index end;
};

struct MaskKernels {
  void (*count_levels)(const std::uint8_t* mask, Index stride, Index count, LevelCounts* counts);
  // Tests contiguous floats of `size` 2, 4 or 8 bytes, which may be byte-swapped.
  bool (*are_all_finite)(const std::uint8_t* bytes, Index size, bool swapped, Index count);
  // Converts byte masks to states. `valid` may be null.
  void (*convert_to_states)(const std::uint8_t* damaged, Index damaged_stride,
                            const std::uint8_t* valid, Index valid_stride, State* states,
                            Index count);
  // Returns a bit for each of `count` <= `kWordBits` bytes, set where the byte is nonzero.
  std::uint64_t (*pack_nonzero_bits)(const std::uint8_t* mask, Index stride, Index count);
  bool (*are_channels_equal)(const std::uint8_t* mask, Index stride, Index channel_stride,
                             Index channels, Index count);
  // Returns a lower bound for the number of leading zero bytes.
  Index (*skip_zeros)(const std::uint8_t* bytes, Index count);
  // Adds the numbers of pending and ignored pixels in each group of eight to the group's counts.
  void (*count_states)(const State* states, Index groups, std::uint16_t* pending,
                       std::uint16_t* ignored);
  // Writes a bit for each state of a full row, set where it is pending. Returns their count.
  Index (*mark_pending)(const State* states, Index count, std::uint64_t* bits);
  void (*pack_states)(const State* states, Index count, std::uint64_t* known,
                      std::uint64_t* pending);
  // The next three kernels may read four blocks past their last pixel.
  // Sets the bits of pending pixels: in `shallow` for depths in [bounds[0], bounds[1]), and in
  // `deep` for depths in [bounds[1], bounds[2]).
  void (*select_by_depth)(const State* states, const std::uint8_t* depths, Index count,
                          const int* bounds, std::uint64_t* shallow, std::uint64_t* deep);
  // Returns the max depth of the pending pixels in `rows` rows of `count` pixels.
  int (*find_max_depth)(const State* states, const std::uint8_t* depths, Index count, Index rows,
                        Index stride);
  // Assigns `depth` to each unreached pixel of `span` with a smaller depth at one of the `count`
  // offsets in `neighbors`. Returns a span that contains the remaining unreached pixels.
  Span (*propagate_depth)(const Index* neighbors, Index count, int depth, int unreached,
                          std::uint8_t* depths, Span span);
};

constexpr int kSampleTypeCount = 12;

template <class Real>
struct RealKernels {
  // Converts known samples, zeroes the others, and extends [*lowest, *highest]. Indexed by
  // `SampleType`, and null for the types without vector instructions.
  void (*load[kSampleTypeCount])(const std::uint8_t* samples, Index stride, const State* states,
                                 Real* values, Index count, Real* lowest, Real* highest);
  // Scales, clamps, rounds and writes the filled samples only.
  void (*store[kSampleTypeCount])(const Channels<Real>& values, const State* states, Real scale,
                                  const Real* lowest, const Real* highest, std::uint8_t* samples,
                                  Index stride, Index channel_stride, Index count);
  // Fast paths of `load` and `store` for interleaved pixels of 1 to 4 bytes and float values.
  // `store_pixels` processes full blocks only, and returns their pixel count.
  void (*load_pixels)(const std::uint8_t* bytes, Index row_stride, const State* states,
                      FieldView<Real> values, Index begin, Index end, Real* lowest, Real* highest);
  Index (*store_pixels)(const Channels<Real>& values, const State* states, const Real* lowest,
                        const Real* highest, std::uint8_t* bytes, Index count);
  // Returns whether 0 < |value| < `limit` for any value. `count` must be a multiple of a block.
  bool (*has_tiny_value)(const Real* values, Index count, Real limit);
  // Adds `rows` to the running means and totals of columns [begin, end). `first` resets those.
  void (*accumulate_rows)(const WeightedRow<Real>* rows, Index row_count, Index pitch,
                          Index channels, bool first, Index begin, Index end, Real* means,
                          Real* totals);
  // Reduces the column means to the components of nodes [begin, end). It may read the columns of
  // one more block of nodes, and write that block.
  void (*reduce_columns)(const AxisTables<Real>& axis, const Channels<Real>& means,
                         const Real* totals, Index begin, Index end, Real undefined,
                         Real* components, Index component_pitch, Real* denominators);
  void (*mix_rows)(const Real* low, const Real* high, Real blend, Real* mixed, Index count);
  // Inverse transform of a row. May read a block past the last node, and write one past `end`.
  void (*expand_nodes)(const AxisTables<Real>& axis, const Channels<Real>& nodes, Index begin,
                       Index end, Real* pixels, Index pitch);
  // Sets pending pixels to the interpolation of `rows` where that is defined, and marks them
  // filled. The block after `end` must contain no pending pixel.
  void (*fill_pending)(const RowPair<Real>& rows, Index pitch, Index channels, Index begin,
                       Index end, Real* values, State* states);
};

inline const MaskKernels& get_mask_kernels() { return get_kernels<MaskKernels>(); }

template <class Real>
const RealKernels<Real>& get_real_kernels() {
  return get_kernels<RealKernels<Real>>();
}

}  // namespace ftcv
