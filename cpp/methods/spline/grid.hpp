// One multigrid level: its unknown pixels, their stencils, and vector operations on them.
#pragma once

#include <memory>
#include <vector>

#include "base/buffer.hpp"
#include "methods/spline/energy.hpp"
#include "parallel/context.hpp"

namespace ftcv {

// The cost of each operation is proportional to the number of unknowns.
class SplineGrid {
 public:
  // Every pixel whose state is not kKnown is an unknown.
  SplineGrid(Context& context, const Field<State>& states, const std::array<AxisMatrices, 3>& axes,
             const Stiffness& stiffness);

  // Returns the next coarser level, or null if it has no unknowns. Coarsens `states` in place.
  [[nodiscard]] std::unique_ptr<SplineGrid> coarsen(Field<State>& states);

  [[nodiscard]] Field<double> make_zero_field() const;
  [[nodiscard]] std::vector<double> make_zero_packed() const {
    return std::vector<double>(kQuadWidth * quads_.size());
  }

  // See SplineKernels. Here and in `relax_from_zero`, the gain is divided by a Gershgorin bound.
  void relax(const Relaxation& step, const double* rhs, const double* in, double* out) const;
  void relax_from_zero(double gain, double* rhs, double* out) const;
  void compute_residual(const double* rhs, const double* in, double* out) const;
  void apply(const double* in, double* out) const;
  void scale_and_add(double out_gain, Unknowns out, double gain, Unknowns in) const;
  [[nodiscard]] DotProduct dot(Unknowns first, Unknowns second) const;
  void restrict_from(const Field<double>& finer, double* out) const;
  void prolong_from(const SplineGrid& coarser, const Field<double>& nodes, double* out) const;

 private:
  // Quads with the same stencil. Quads of two groups may overlap, so groups run sequentially.
  struct StencilGroup {
    std::vector<Tap> taps;
    double scale;
    Index first;
    Index count;
  };

  void list_quads(const Field<State>& states);
  [[nodiscard]] Quads get_quads(Index begin, Index end) const {
    return {quads_.data() + begin, begin, end - begin, extent_[1], pitch_};
  }
  template <class Work>
  void for_each_group(bool applies_stencil, const Work& work) const;

  const SplineKernels& kernels_ = get_kernels<SplineKernels>();
  Context& context_;
  std::array<AxisMatrices, 3> axes_;
  Stiffness stiffness_;
  Extent extent_;
  Index pitch_;
  std::array<bool, 3> halved_{};  // from the finer grid
  std::vector<Quad> quads_;
  std::vector<StencilGroup> groups_;
};

}  // namespace ftcv
