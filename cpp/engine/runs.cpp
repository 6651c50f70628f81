#include "engine/runs.hpp"

#include <algorithm>

namespace ftcv {
namespace {

Index find_root(MaskRun* runs, Index index) {
  while (runs[index].root != index) index = runs[index].root = runs[runs[index].root].root;
  return index;
}

void unite_runs(MaskRun* runs, Index a, Index b) {
  a = find_root(runs, a);
  b = find_root(runs, b);
  runs[std::max(a, b)].root = std::min(a, b);
}

// Unites the touching runs of two rows. `period` is the width if the last axis wraps, or else -1.
void unite_rows(MaskRun* runs, Index a, Index a_end, Index b, Index b_end, Index period) {
  if (a < a_end && b < b_end && runs[a].begin == 0 && runs[b_end - 1].end == period)
    unite_runs(runs, a, b_end - 1);
  while (a < a_end && b < b_end) {
    if (runs[a].begin <= runs[b].end && runs[b].begin <= runs[a].end) unite_runs(runs, a, b);
    ++(runs[a].end < runs[b].end ? a : b);
  }
}

}  // namespace

void label_runs(std::vector<MaskRun>& runs, const Extent& extent,
                const std::array<bool, 3>& wrapped) {
  const auto run_count = static_cast<Index>(runs.size());
  std::vector<Index> row_starts(get_row_count(extent) + 1, run_count);
  for (Index index = run_count; index-- > 0;)
    runs[index].root = row_starts[runs[index].row] = index;
  for (Index row = get_row_count(extent); row-- > 0;)
    row_starts[row] = std::min(row_starts[row], row_starts[row + 1]);

  const auto wrap_or_clamp = [&](int axis, Index position) {
    const Index size = extent[axis];
    return wrapped[axis] ? (position + size) % size : std::clamp<Index>(position, 0, size - 1);
  };
  const Index rows_per_plane = extent[1];
  const Box steps{{-1, rows_per_plane > 1 ? -1 : 0, 0}, {2, rows_per_plane > 1 ? 2 : 1, 1}};
  Box{{}, extent}.for_each_row([&](Index i, Index j) {
    const Index row = i * rows_per_plane + j;
    if (row_starts[row] == row_starts[row + 1]) return;
    steps.for_each_row([&](Index step_i, Index step_j) {
      const Index other =
          wrap_or_clamp(0, i + step_i) * rows_per_plane + wrap_or_clamp(1, j + step_j);
      if (other >= row && !wrapped[2]) return;
      unite_rows(runs.data(), row_starts[other], row_starts[other + 1], row_starts[row],
                 row_starts[row + 1], wrapped[2] ? extent[2] : -1);
    });
  });
  for (MaskRun& run : runs) run.root = runs[run.root].root;  // a parent precedes its children
}

}  // namespace ftcv
