// Fuzzy c-means.
#include <tuple>

#include "bindings/bindings.hpp"
#include "fuzzy/cmeans.hpp"

namespace ftcv::interop {
namespace {

WeightedPoints view_as_points(const DoubleArray& coordinates, const DoubleArray& weights,
                              const DoubleArray& centers) {
  require(coordinates.ndim() == 2 && centers.ndim() == 2 && coordinates.size() > 0 &&
              centers.size() > 0 && coordinates.shape(0) == centers.shape(1) &&
              coordinates.shape(1) == weights.size(),
          "coordinates, weights and centers must have the shapes (d, n), (n,) and (k, d)");
  return {coordinates.data(), weights.data(), coordinates.shape(1), coordinates.shape(0)};
}

DoubleArray run_initialize_centers(const Executor& executor, const DoubleArray& coordinates,
                                   const DoubleArray& weights, Index clusters) {
  require(coordinates.ndim() == 2 && coordinates.size() > 0 &&
              coordinates.shape(1) == weights.size() && weights.size() <= UINT32_MAX,
          "coordinates and weights must have the shapes (d, n) and (n,), with n < 2**32");
  const WeightedPoints points{coordinates.data(), weights.data(), coordinates.shape(1),
                              coordinates.shape(0)};
  std::vector<double> centers;
  executor.run_without_gil(
      [&](Context& context) { centers = initialize_centers(context, points, clusters); });
  return DoubleArray({static_cast<Index>(centers.size()) / points.dimensions, points.dimensions},
                     centers.data());
}

std::pair<DoubleArray, Index> run_fit_centers(const Executor& executor,
                                              const DoubleArray& coordinates,
                                              const DoubleArray& weights, const DoubleArray& start,
                                              double fuzzifier, double tolerance,
                                              Index max_iterations) {
  const WeightedPoints points = view_as_points(coordinates, weights, start);
  std::vector<double> centers(start.data(), start.data() + start.size());
  Index iterations = 0;
  executor.run_without_gil([&](Context& context) {
    iterations = fit_centers(context, points, fuzzifier, tolerance, max_iterations, centers);
  });
  return {DoubleArray({start.shape(0), start.shape(1)}, centers.data()), iterations};
}

std::tuple<py::array_t<std::int32_t>, DoubleArray, double> run_assign_clusters(
    const Executor& executor, const DoubleArray& coordinates, const DoubleArray& weights,
    const DoubleArray& centers, double fuzzifier, bool with_memberships) {
  const WeightedPoints points = view_as_points(coordinates, weights, centers);
  py::array_t<std::int32_t> labels(points.count);
  DoubleArray memberships({with_memberships ? points.count : 0, Index{centers.shape(0)}});
  double* membership_data = with_memberships ? memberships.mutable_data() : nullptr;
  std::int32_t* label_data = labels.mutable_data();
  const std::vector<double> center_values(centers.data(), centers.data() + centers.size());
  double objective = 0;
  executor.run_without_gil([&](Context& context) {
    objective =
        assign_clusters(context, points, fuzzifier, center_values, membership_data, label_data);
  });
  return {labels, memberships, objective};
}

}  // namespace

void bind_clustering(py::module_& module) {
  module.def("initialize_centers", run_initialize_centers, "executor"_a, "coordinates"_a,
             "weights"_a, "clusters"_a);
  module.def("fit_centers", run_fit_centers, "executor"_a, "coordinates"_a, "weights"_a, "start"_a,
             "fuzzifier"_a, "tolerance"_a, "max_iterations"_a);
  module.def("assign_clusters", run_assign_clusters, "executor"_a, "coordinates"_a, "weights"_a,
             "centers"_a, "fuzzifier"_a, "with_memberships"_a);
}

}  // namespace ftcv::interop
