#include "features/depth.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "kernels/kernels.hpp"

namespace ftcv {
namespace {

constexpr std::uint8_t kPaddingDepth = 255;  // so that no depth wraps around a row's end
constexpr Index kMaxGroupRows = 32;
constexpr Index kMinPixelsPerCheck = Index{1} << 16;

// Consecutive rows with the same neighbor offsets, which are processed as one line.
struct RowGroup {
  Span span;
  Box offsets;  // from a row to its neighbors
};

std::vector<RowGroup> group_rows(const Field<std::uint8_t>& steps) {
  const auto [height, middle_size, width] = steps.extent;
  const Index length = middle_size > 1 ? middle_size : height;
  std::vector<RowGroup> groups;
  for (Index row = 0, count = 0; row < steps.rows(); row += count) {
    const Index position = row % length;
    count = position == 0 ? 1 : std::clamp<Index>(length - 1 - position, 1, kMaxGroupRows);
    const Extent corner{row / middle_size, row % middle_size, 0};
    const Box offsets = make_unit_box(corner).expand(1, steps.extent).to_local(corner);
    groups.push_back({{row * steps.pitch, (row + count - 1) * steps.pitch + width}, offsets});
  }
  return groups;
}

}  // namespace

DistanceTransform::DistanceTransform(Context& context, const Field<State>& states, int max_depth)
    : steps(states.extent, 1) {
  const auto unreached = static_cast<std::uint8_t>(max_depth);
  const State* state = states.row(0);
  std::uint8_t* step = steps.row(0);
  for (Index i = 0, count = states.count(); i < count; ++i)
    step[i] = (state[i] & kKnown) != 0 ? 0 : unreached;
  for (Index row = 0; row < steps.rows(); ++row) {
    std::fill_n(steps.row(row) - kLineBlock, kLineBlock, kPaddingDepth);
    std::fill_n(steps.row(row) + steps.width(), kLineBlock, kPaddingDepth);
  }

  // Each iteration assigns one depth, in the spans that still have unreached pixels.
  std::vector<RowGroup> groups = group_rows(steps);
  const MaskKernels& kernels = get_mask_kernels();
  for (int depth = 1; depth < max_depth && !groups.empty(); ++depth) {
    if (steps.count() > kMinPixelsPerCheck) context.checkpoint();
    const bool has_diagonals = depth % 2 == 0;
    for (auto& [span, offsets] : groups) {
      std::array<Index, 27> neighbors;
      Index count = 0;
      offsets.for_each_row([&](Index i, Index j) {
        for (Index x = -1; x <= 1; ++x) {
          const Index axes = i * i + j * j + x * x;
          if (axes == 1 || (axes > 1 && has_diagonals))
            neighbors[count++] = (i * steps.extent[1] + j) * steps.pitch + x;
        }
      });
      span = kernels.propagate_depth(neighbors.data(), count, depth, max_depth, step, span);
    }
    const auto is_done = [](const RowGroup& group) { return group.span.begin >= group.span.end; };
    groups.erase(std::remove_if(groups.begin(), groups.end(), is_done), groups.end());
  }
}

int DistanceTransform::find_max_depth(const Box& box, const Field<State>& states) const {
  const Extent size = box.extent();
  int max_depth = 0;
  for (Index j = box.begin[1]; j < box.end[1]; ++j) {
    const Index first = (box.begin[0] * states.extent[1] + j) * states.pitch + box.begin[2];
    max_depth = std::max(max_depth, get_mask_kernels().find_max_depth(
                                        states.row(0) + first, steps.row(0) + first, size[2],
                                        size[0], states.extent[1] * states.pitch));
  }
  return max_depth;
}

}  // namespace ftcv
