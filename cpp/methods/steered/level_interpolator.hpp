// The kriging passes on one pyramid level. Each computes the structure tensor, an interpolant at
// each node, and the inverse F-transform of the interpolants.
#pragma once

#include "features/depth.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/steered/tile_interpolator.hpp"

namespace ftcv {

template <int kRank, class Real>
class LevelInterpolator {
 public:
  // `inputs` provides the spacing and smoothness. `scale` normalizes the value range to about 1.
  LevelInterpolator(const Level<Real>& level, const DistanceTransform& depths,
                    const KrigingInputs<Real>& inputs, Real scale);

  void run_pass(const KrigingPass& pass, double progress);

 private:
  void update_tensor(double progress);
  [[nodiscard]] Field<std::uint8_t> classify_energy() const;

  const Level<Real>& level_;
  KrigingInputs<Real> inputs_;
  Real scale_;
  Field<Real> tensor_;
  Field<std::uint8_t> near_damage_;
};

}  // namespace ftcv
