#include "fuzzy/cmeans.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/view.hpp"
#include "fuzzy/kernels.hpp"

namespace ftcv {
namespace {

// Partial sums over fixed chunks are added in order, so the thread count cannot change the result.
constexpr Index kMaxChunkCount = 64;

// Calls add(block, index of its first point, sums) for each block, and returns the `width` sums.
template <class Add>
std::vector<double> sum_over_blocks(Context& context, const WeightedPoints& points,
                                    double fuzzifier, const std::vector<double>& centers,
                                    Index width, const Add& add) {
  const Index chunk_size =
      ceil_div(ceil_div(points.count, kPointBlock), kMaxChunkCount) * kPointBlock;
  const Index chunk_count = ceil_div(points.count, chunk_size);
  std::vector<std::vector<double>> partial_sums(chunk_count);
  const auto cost = 4 * chunk_size * static_cast<Index>(centers.size());
  context.parallel_for(chunk_count, cost, [&](Index begin, Index end) {
    const Index clusters = static_cast<Index>(centers.size()) / points.dimensions;
    std::vector<double> rows((2 * clusters + 1) * kPointBlock);
    for (Index chunk = begin; chunk < end; ++chunk) {
      partial_sums[chunk].resize(width);
      const Index last = std::min(points.count, (chunk + 1) * chunk_size);
      for (Index first = chunk * chunk_size; first < last; first += kPointBlock) {
        if (first % (32 * kPointBlock) == 0) context.checkpoint();
        const PointBlock block{points.coordinates + first,
                               points.count,
                               points.dimensions,
                               points.weights + first,
                               std::min(kPointBlock, last - first),
                               centers.data(),
                               clusters,
                               fuzzifier,
                               rows.data(),
                               &rows[clusters * kPointBlock],
                               &rows[2 * clusters * kPointBlock]};
        get_kernels<ClusterKernels>().compute_memberships(block);
        add(block, first, partial_sums[chunk].data());
      }
    }
  });
  std::vector<double> sums(width);
  for (const auto& chunk : partial_sums) {
    for (Index i = 0; i < width; ++i) sums[i] += chunk[i];
  }
  return sums;
}

struct Moments {
  double center;
  double squares;
  double low;
  double high;
};

Moments compute_moments(const double* line, const double* weights, const std::uint32_t* begin,
                        const std::uint32_t* end) {
  double weight = 0;
  double sum = 0;
  double low = line[*begin];
  double high = low;
  for (const std::uint32_t* point = begin; point != end; ++point) {
    weight += weights[*point];
    sum += weights[*point] * line[*point];
    low = std::min(low, line[*point]);
    high = std::max(high, line[*point]);
  }
  const double center = sum / weight;
  double squares = 0;
  for (const std::uint32_t* point = begin; point != end && low < high; ++point)
    squares += (line[*point] - center) * (line[*point] - center) * weights[*point];
  return {center, squares, low, high};
}

struct PointGroup {
  std::uint32_t* begin;
  std::uint32_t* end;
  std::vector<double> mean;
  double total_squares = 0;
  Index split_dimension = 0;  // the dimension with the highest variance
  double threshold = 0;       // splits the points along it into two nonempty groups

  PointGroup(Context& context, const WeightedPoints& points, std::uint32_t* first,
             std::uint32_t* last)
      : begin(first), end(last) {
    std::vector<Moments> moments(points.dimensions);
    context.parallel_for_each(points.dimensions, 4 * (end - begin), [&](Index d) {
      const double* line = points.coordinates + d * points.count;
      moments[d] = compute_moments(line, points.weights, begin, end);
    });
    double max_squares = 0;
    for (Index d = 0; d < points.dimensions; ++d) {
      const auto [center, squares, low, high] = moments[d];
      mean.push_back(center);
      total_squares += squares;
      if (squares <= max_squares) continue;
      max_squares = squares;
      split_dimension = d;
      threshold = std::clamp(center, low, std::nextafter(high, low));  // a mean may be inexact
    }
  }
};

}  // namespace

std::vector<double> initialize_centers(Context& context, const WeightedPoints& points,
                                       Index clusters) {
  std::vector<std::uint32_t> order(points.count);
  std::iota(order.begin(), order.end(), 0);
  std::vector<PointGroup> groups{{context, points, order.data(), order.data() + points.count}};
  while (static_cast<Index>(groups.size()) < clusters) {
    std::stable_sort(groups.begin(), groups.end(), [](const PointGroup& a, const PointGroup& b) {
      return a.total_squares < b.total_squares;
    });
    const PointGroup parent = groups.back();
    if (parent.total_squares == 0) break;
    const double* line = points.coordinates + parent.split_dimension * points.count;
    const auto is_below = [&](std::uint32_t point) { return line[point] <= parent.threshold; };
    std::uint32_t* middle = std::stable_partition(parent.begin, parent.end, is_below);
    groups.back() = {context, points, parent.begin, middle};
    groups.emplace_back(context, points, middle, parent.end);
  }
  std::vector<double> centers;
  for (const PointGroup& group : groups)
    centers.insert(centers.end(), group.mean.begin(), group.mean.end());
  return centers;
}

Index fit_centers(Context& context, const WeightedPoints& points, double fuzzifier,
                  double tolerance, Index max_iterations, std::vector<double>& centers) {
  const Index dimensions = points.dimensions;
  const auto clusters = static_cast<Index>(centers.size()) / dimensions;
  const auto& cluster_kernels = get_kernels<ClusterKernels>();
  const auto add_moments = [&](const PointBlock& block, Index, double* sums) {
    for (Index k = 0; k < clusters; ++k)
      cluster_kernels.add_moments(block, k, block.coordinates, block.pitch, dimensions,
                                  sums + k * (dimensions + 1));
  };
  for (Index iteration = 1; iteration <= max_iterations; ++iteration) {
    const std::vector<double> sums = sum_over_blocks(context, points, fuzzifier, centers,
                                                     clusters * (dimensions + 1), add_moments);
    double max_change = 0;
    for (Index k = 0; k < clusters; ++k) {
      const double* moments = &sums[k * (dimensions + 1)];
      for (Index d = 0; d < dimensions && moments[dimensions] > 0; ++d) {
        double& center = centers[k * dimensions + d];
        const double updated = moments[d] / moments[dimensions];
        max_change = std::max(max_change, std::abs(updated - center));
        center = updated;
      }
    }
    if (max_change <= tolerance) return iteration;
  }
  return max_iterations;
}

double assign_clusters(Context& context, const WeightedPoints& points, double fuzzifier,
                       const std::vector<double>& centers, double* memberships,
                       std::int32_t* labels) {
  const auto& cluster_kernels = get_kernels<ClusterKernels>();
  const auto write_block = [&](const PointBlock& block, Index first, double* objective) {
    for (Index i = 0; i < block.size; ++i) {
      std::int32_t best = 0;
      for (std::int32_t k = 0; k < block.clusters; ++k) {
        if (memberships != nullptr)
          memberships[(first + i) * block.clusters + k] =
              block.affinities[k * kPointBlock + i] * block.scales[i];
        if (block.distances[k * kPointBlock + i] < block.distances[best * kPointBlock + i])
          best = k;
      }
      labels[first + i] = best;
    }
    for (Index k = 0; k < block.clusters; ++k)
      cluster_kernels.add_moments(block, k, block.distances + k * kPointBlock, 0, 1, objective);
  };
  return sum_over_blocks(context, points, fuzzifier, centers, 2, write_block)[0];
}

}  // namespace ftcv
