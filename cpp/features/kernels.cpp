#include "features/kernels.hpp"

#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

std::int32_t compute_distance(const PatchQuery& query, const std::uint32_t* corner, Index pitch) {
  static constexpr std::uint8_t kMaxDelta = 127;
  std::int32_t sum = 0;
#if FTCV_VECTORS
  Ints sums{};
  for (Index y = 0; y < kPatchSide; ++y) {
    for (Index x = 0; x < kPatchSide; x += kLanes<std::uint32_t>) {
      const auto source = bit_cast<Bytes>(load_pack(query.pixels[y] + x));
      const auto other = bit_cast<Bytes>(load_pack(corner + y * pitch + x));
      const auto delta = min<Bytes>(max(source, other) - min(source, other), Bytes{} + kMaxDelta);
      sums += sum_weighted_squares(delta, load_pack(query.weights[y] + 2 * x));
    }
  }
  for (Index lane = 0; lane < kLanes<std::int32_t>; ++lane) sum += sums[lane];
#else
  for (Index y = 0; y < kPatchSide; ++y) {
    const auto* source = reinterpret_cast<const std::uint8_t*>(query.pixels[y]);
    const auto* other = reinterpret_cast<const std::uint8_t*>(corner + y * pitch);
    for (Index i = 0; i < 4 * kPatchSide; ++i) {
      const int delta = min<int>(max(source[i], other[i]) - min(source[i], other[i]), kMaxDelta);
      sum += query.weights[y][i / 2] * delta * delta;
    }
  }
#endif
  return sum;
}

void compute_distances(const PatchQuery& query, const std::uint32_t* corner, Index pitch,
                       Index count, std::int32_t* sums) {
  assert(count + kPatchSide <= pitch);
  for (Index x = 0; x < count; ++x) sums[x] = compute_distance(query, corner + x, pitch);
}

}  // namespace

FTCV_PROVIDE(PatchKernels{compute_distances})

}  // namespace ftcv
