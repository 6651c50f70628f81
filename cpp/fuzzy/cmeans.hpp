// Fuzzy c-means (Dunn, Bezdek) on weighted points.
#pragma once

#include <vector>

#include "parallel/context.hpp"

namespace ftcv {

// Contiguous arrays: `coordinates` is (dimensions, count), and centers are (clusters, dimensions).
struct WeightedPoints {
  const double* coordinates;
  const double* weights;
  Index count;
  Index dimensions;
};

// Splits the group with the largest sum of squares at its mean, until there are `clusters` groups
// or all are constant. Returns their means.
std::vector<double> initialize_centers(Context& context, const WeightedPoints& points,
                                       Index clusters);

// Updates `centers` until none moves by more than `tolerance`. Returns the iteration count.
Index fit_centers(Context& context, const WeightedPoints& points, double fuzzifier,
                  double tolerance, Index max_iterations, std::vector<double>& centers);

// Writes each point's best cluster to `labels`, and (count, clusters) `memberships` unless that is
// null. Returns the value of the objective function.
double assign_clusters(Context& context, const WeightedPoints& points, double fuzzifier,
                       const std::vector<double>& centers, double* memberships,
                       std::int32_t* labels);

}  // namespace ftcv
