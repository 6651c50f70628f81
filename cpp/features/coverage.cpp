#include "features/coverage.hpp"

namespace ftcv {
namespace {

// If no known column has weight in `node`, sets its pending columns in row `node_row` of `blocked`.
template <class Real>
void block_if_undefined(const Axis<Real>& axis, Index node, const BitRows& known_columns,
                        const BitRows& pending, BitRows& blocked, Index node_row) {
  const Index begin = axis.support_begin(node);
  const Index end = axis.support_end(node);
  for (Index x = known_columns.find_next_set(0, begin); x < end;
       x = known_columns.find_next_set(0, x + 1)) {
    if (axis.weight(node, x) > 0) return;
  }
  for (Index x = pending.find_next_set(0, begin); x < end; x = pending.find_next_set(0, x + 1)) {
    if (axis.weight(node, x) > 0) blocked.set(node_row, x);
  }
}

}  // namespace

CoverageTest::CoverageTest(const StateMap& map, const Box& box)
    : context_(map.context),
      extent_(map.extent()),
      known_(map.states.rows(), extent_[2]),
      pending_(map.states.rows(), extent_[2]),
      pending_columns_(1, extent_[2]) {
  BitRows columns(1, extent_[2]);
  for (Index x = box.begin[2]; x < box.end[2]; ++x) columns.set(0, x);
  context_.parallel_for_each(map.states.rows(), extent_[2], [&](Index row) {
    Word* pending = pending_.row(row);
    get_mask_kernels().pack_states(map.states.row(row), extent_[2], known_.row(row), pending);
    const Index i = row / extent_[1];
    const Index j = row % extent_[1];
    const bool inside = !box.intersect({{i, j, 0}, {i + 1, j + 1, extent_[2]}}).empty();
    for (Index w = 0; w < pending_.word_count(); ++w) pending[w] &= inside ? columns.row(0)[w] : 0;
  });
  for (Index row = 0; row < map.states.rows(); ++row) pending_columns_.merge(0, pending_.row(row));
}

// Returns, for each row of nodes, the columns that have weight in an undefined component.
template <class Real>
BitRows CoverageTest::find_blocked_columns(const Partition<Real>& partition) const {
  const Axis<Real>& axis = partition.axes[2];
  const Index node_rows = get_row_count(partition.node_extent());
  BitRows blocked(node_rows, extent_[2]);
  const Index cost = extent_[2] + get_volume(extent_) / node_rows / kWordBits;
  context_.parallel_for(node_rows, cost, [&](Index begin, Index end) {
    BitRows columns(1, extent_[2]);
    for (Index node_row = begin; node_row < end; ++node_row) {
      columns.clear(0);
      partition.for_each_support_row(node_row,
                                     [&](Index row, Real) { columns.merge(0, known_.row(row)); });
      Index node = 0;
      columns.for_each_gap(0, extent_[2], [&](Index gap_begin, Index gap_end) {
        node = std::max(node, axis.get_left_node(gap_begin));
        for (const Index last = axis.get_right_node(gap_end - 1); node <= last; ++node) {
          block_if_undefined(axis, node, columns, pending_columns_, blocked, node_row);
        }
      });
    }
  });
  return blocked;
}

template <class Real>
CoverageTest::Coverage CoverageTest::evaluate(const Partition<Real>& partition) const {
  const BitRows blocked = find_blocked_columns(partition);
  const auto& [slow, middle, fast] = partition.axes;
  Word filled = 0;
  Word unfilled = 0;
  for (Index i = 0; i < extent_[0] && (filled == 0 || unfilled == 0); ++i) {
    const Index near = slow.low[i] * middle.node_count();
    const Index far = slow.high[i] * middle.node_count();
    for (Index j = 0; j < extent_[1]; ++j) {
      const Word* pending = pending_.row(i * extent_[1] + j);
      const std::array corners{blocked.row(near + middle.low[j]),
                               blocked.row(near + middle.high[j]), blocked.row(far + middle.low[j]),
                               blocked.row(far + middle.high[j])};
      for (Index w = 0; w < pending_.word_count(); ++w) {
        const Word undefined = corners[0][w] | corners[1][w] | corners[2][w] | corners[3][w];
        filled |= pending[w] & ~undefined;
        unfilled |= pending[w] & undefined;
      }
    }
  }
  return {filled != 0, unfilled != 0};
}

template CoverageTest::Coverage CoverageTest::evaluate(const Partition<float>&) const;
template CoverageTest::Coverage CoverageTest::evaluate(const Partition<double>&) const;

}  // namespace ftcv
