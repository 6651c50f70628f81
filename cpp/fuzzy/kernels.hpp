// The hot loops of fuzzy c-means. No inline code belongs here.
#pragma once

#include "kernels/kernels.hpp"

namespace ftcv {

constexpr Index kPointBlock = 128;

// Up to kPointBlock points. `distances` and `affinities` have a row of that length per cluster.
struct PointBlock {
  const double* coordinates;
  Index pitch;  // from one dimension to the next
  Index dimensions;
  const double* weights;
  Index size;
  const double* centers;
  Index clusters;
  double fuzzifier;
  double* distances;  // squared
  double* affinities;
  double* scales;  // membership = affinity * the point's scale
};

struct ClusterKernels {
  void (*compute_memberships)(const PointBlock& block);
  // With u the memberships in `cluster`, adds to `sums` the sum of weight * u^m * line for each of
  // `count` lines, and then that of weight * u^m. May overwrite the cluster's affinities.
  void (*add_moments)(const PointBlock& block, Index cluster, const double* lines, Index pitch,
                      Index count, double* sums);
};

}  // namespace ftcv
