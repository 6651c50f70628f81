#include "fuzzy/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

void raise_to_power(double* row, Index size, double exponent) {
  for (Index i = 0; i < size; ++i) row[i] = pow(row[i], exponent);
}

// u_k = (nearest / d_k) ^ (2 / (m - 1)), normalized: the c-means membership in a form
// that cannot overflow, and that assigns a point on a center to that center alone.
template <class Dimensions>
void compute_block_memberships(const PointBlock& input_block, Dimensions dimensions) {
  const PointBlock block = input_block;
  constexpr double kTiny = std::numeric_limits<double>::min();
  constexpr double kHuge = std::numeric_limits<double>::max();
  const Index end = block.clusters * kPointBlock;
  for_each_pack_and_tail<double>(0, block.size, [&](auto at) {
    using Value = typename decltype(at)::Value;
    Value nearest = Value{} + kHuge;
    const double* center = block.centers;
    for (Index row = 0; row < end; row += kPointBlock) {
      Value squared = Value{} + kTiny;
      for (Index d = 0; d < dimensions; ++d) {
        const Value offset = at(block.coordinates + d * block.pitch) - *center++;
        squared += offset * offset;
      }
      at.store(block.distances + row, squared);
      nearest = min(nearest, squared);
    }
    Value total{};
    for (Index row = 0; row < end; row += kPointBlock) {
      const Value affinity = nearest / at(block.distances + row);
      at.store(block.affinities + row, affinity);
      total += affinity;
    }
    at.store(block.scales, 1 / total);
  });
  if (block.fuzzifier == 2) return;
  for (Index row = 0; row < end; row += kPointBlock)
    raise_to_power(block.affinities + row, block.size, 1 / (block.fuzzifier - 1));
  for_each_pack_and_tail<double>(0, block.size, [&](auto at) {
    typename decltype(at)::Value total{};
    for (Index row = 0; row < end; row += kPointBlock) total += at(block.affinities + row);
    at.store(block.scales, 1 / total);
  });
}

void compute_memberships(const PointBlock& block) {
  dispatch_step(block.dimensions,
                [&](auto dimensions) { compute_block_memberships(block, dimensions); });
}

// Each column of a block has separate sums, so the result is the same for any pack width.
template <int kLines, class Weight>
void add_products(const double* lines, Index pitch, Index size, const Weight& get_weight,
                  double* sums, double* total) {
  using Value = Pack<double>;
  constexpr Index kPacks = kLineBlock / kLanes<double>;
  Value packs[kLines + 1][kPacks]{};
  Index x = 0;
  while (x + kLineBlock <= size) {
    FTCV_UNROLL
    for (Index k = 0; k < kPacks; ++k, x += kLanes<double>) {
      const Cursor<double, Value> at{x};
      const Value weight = get_weight(at);
      for (int line = 0; line < kLines; ++line) packs[line][k] += weight * at(lines + line * pitch);
      packs[kLines][k] += weight;
    }
  }
  double columns[kLines + 1][kLineBlock];
  memcpy(columns, packs, sizeof columns);
  for (; x < size; ++x) {
    const double weight = get_weight(Cursor<double, double>{x});
    for (int line = 0; line < kLines; ++line) columns[line][0] += weight * lines[line * pitch + x];
    columns[kLines][0] += weight;
  }
  for (int line = 0; line < kLines; ++line) sums[line] += sum_block(columns[line]);
  if (total != nullptr) *total += sum_block(columns[kLines]);
}

void add_moments(const PointBlock& input_block, Index cluster, const double* lines, Index pitch,
                 Index count, double* sums) {
  const PointBlock block = input_block;
  double* affinities = block.affinities + cluster * kPointBlock;
  const auto add_all = [&](const auto& get_weight) {
    for_each_channel_group(count, [&](Index line, auto group) {
      add_products<decltype(group)::kCount>(lines + line * pitch, pitch, block.size, get_weight,
                                            sums + line, line == 0 ? sums + count : nullptr);
    });
  };
  if (block.fuzzifier == 2) {
    return add_all([=](auto at) {
      const auto membership = at(affinities) * at(block.scales);
      return membership * membership * at(block.weights);
    });
  }
  for (Index i = 0; i < block.size; ++i) affinities[i] *= block.scales[i];
  raise_to_power(affinities, block.size, block.fuzzifier);
  add_all([=](auto at) { return at(affinities) * at(block.weights); });
}

}  // namespace

FTCV_PROVIDE(ClusterKernels{compute_memberships, add_moments})

}  // namespace ftcv
