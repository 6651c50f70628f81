#include "methods/texture/shift_map.hpp"

namespace ftcv::patch_match {
namespace {

// Extends one patch beyond [begin, end), so each gradient across the rim lies within a patch.
std::vector<std::int32_t> compute_patch_corners(Index begin, Index end, Index size) {
  constexpr Index kSpacing = ShiftMap::kSpacing;
  const Index last = std::max<Index>(size - kPatchSide, 0);
  std::vector<std::int32_t> corners;
  for (Index position = std::max<Index>(begin / kSpacing - 1, 0) * kSpacing;;
       position += kSpacing) {
    corners.push_back(static_cast<std::int32_t>(std::min(position, last)));
    if (position >= last || position + kSpacing >= end) return corners;
  }
}

}  // namespace

ShiftMap::ShiftMap(const Field<State>& states, const Box& roi)
    : tops_(compute_patch_corners(roi.begin[0], roi.end[0], states.rows())),
      lefts_(compute_patch_corners(roi.begin[2], roi.end[2], states.width())) {
  nodes.reserve(height() * width());
  const Index rows = std::min(kPatchSide, states.rows());
  const Index columns = std::min(kPatchSide, states.width());
  for (const Index top : tops_) {
    for (const Index left : lefts_) {
      Index known_count = 0;
      for (Index y = top; y < top + rows; ++y)
        known_count += std::count(states.row(y) + left, states.row(y) + left + columns, kKnown);
      nodes.push_back({{}, static_cast<std::uint8_t>(known_count), known_count < rows * columns});
    }
  }
}

std::vector<Index> ShiftMap::order_from_rim() const {
  std::vector<Index> order;
  std::vector<bool> is_enqueued(nodes.size());
  const auto enqueue = [&](Index node) {
    if (nodes[node].is_active && !is_enqueued[node]) order.push_back(node);
    is_enqueued[node] = true;
  };
  const Index count = height() * width();
  for (Index node = 0; node < count; ++node) {
    if (nodes[node].known_count > 0) enqueue(node);
  }
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return nodes[a].known_count / (2 * kPatchSide) > nodes[b].known_count / (2 * kPatchSide);
  });
  for (std::size_t next = 0; next < order.size();) for_each_neighbor(order[next++], enqueue);
  for (Index node = 0; node < count; ++node) enqueue(node);  // if no patch holds a known pixel
  return order;
}

}  // namespace ftcv::patch_match
