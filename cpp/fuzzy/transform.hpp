// The direct and inverse F-transform, a row at a time, on one to three axes.
#pragma once

#include <vector>

#include "base/buffer.hpp"
#include "fuzzy/partition.hpp"
#include "parallel/context.hpp"

namespace ftcv {

// The weight of each pixel: from `states`, from `confidence`, or 1 if both are null.
template <class Real>
struct PixelWeights {
  const Field<State>* states = nullptr;
  const Field<Real>* confidence = nullptr;

  [[nodiscard]] WeightedRow<Real> get_row(const Field<Real>& values, Index row,
                                          Real weight = 1) const {
    return {values.row(row < values.rows() ? row : row % values.rows()),
            states != nullptr ? states->row(row) : nullptr,
            confidence != nullptr ? confidence->row(row) : nullptr, weight};
  }
};

// Components are running weighted means, not quotients of sums, so a constant is reproduced
// exactly, and the result is the same for any crop that contains the node's support.
template <class Real>
class DirectTransform {
 public:
  // `values` may be a ring buffer of the rows in the node's support.
  DirectTransform(Context& context, const Partition<Real>& partition, const Field<Real>& values,
                  const PixelWeights<Real>& weights)
      : context_(context),
        partition_(partition),
        values_(values),
        weights_(weights),
        scratch_((values.channels + 1) * values.pitch + kLineBlock * (kMaxUniformStep + 1)) {}

  // Computes nodes [begin, end) of one row. `components` receives a row for each channel, with
  // `undefined` where no pixel has weight, and `denominators` receives the sums of the weights.
  void compute(Index node_row, Index begin, Index end, Real undefined, Real* components,
               Index component_pitch, Real* denominators);

 private:
  Context& context_;
  const Partition<Real>& partition_;
  const Field<Real>& values_;
  PixelWeights<Real> weights_;
  std::vector<Real> scratch_;
};

// The inverse transform has two passes that commute: `expand_row` along a row, and
// `RowInterpolator` between rows. NaN is the undefined element. Times a zero weight it is zero
// (Kleene). Otherwise it makes the pixel undefined (Bochvar), or is omitted if `lenient`
// (Sobocinski).
template <class Real>
void expand_row(const Axis<Real>& axis, const Channels<Real>& nodes, Index begin, Index end,
                Real* pixels, Index pitch = 0, bool lenient = false);

template <class Real>
class RowInterpolator {
 public:
  // `rows` has a row for each row of nodes, and may be a ring buffer along its first axis.
  RowInterpolator(const Partition<Real>& partition, const Field<Real>& rows, bool lenient = false)
      : partition_(partition),
        rows_(rows),
        lenient_(lenient),
        scratch_(3 * rows.channels * rows.pitch) {}

  void select_row(Index pixel_row);
  // Returns all channels of columns [begin, end) at the selected row, in the layout of a row.
  const Real* compute(Index begin, Index end) {
    return interpolate(get_final_pair(begin, end), begin, end, 2);
  }
  // Like `compute`, but leaves the last linear interpolation to the caller, unless `lenient`.
  RowPair<Real> compute_pair(Index begin, Index end);

 private:
  RowPair<Real> get_final_pair(Index begin, Index end);
  const Real* interpolate(const RowPair<Real>& pair, Index begin, Index end, int slot);

  const Partition<Real>& partition_;
  const Field<Real>& rows_;
  bool lenient_;
  Buffer<Real> scratch_;
  std::array<const Real*, 4> corners_{};
  Real slow_blend_ = 0;
  Real middle_blend_ = 0;
};

template <class Real>
struct Components {
  Field<Real> values;
  Field<Real> denominators;
};

}  // namespace ftcv
