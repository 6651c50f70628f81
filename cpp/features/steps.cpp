#include "features/steps.hpp"

#include <atomic>
#include <limits>

#include "fuzzy/transform.hpp"

namespace ftcv {
namespace {

constexpr Index kSlabSamples = Index{1} << 16;
constexpr Index kMaxSlabCount = 8;  // threads synchronize twice per slab

// The columns under one row of nodes that contain pending pixels.
class PendingColumns {
 public:
  explicit PendingColumns(Index width) : bits_(2, width) {}

  template <class Real>
  void update(const Canvas<Real>& canvas, const Partition<Real>& partition, Index node_row) {
    Word* any_pending = bits_.row(kAnyPending);
    Word* any_other = bits_.row(kAnyOther);
    const Index words = bits_.word_count();
    std::fill_n(any_pending, 2 * words, 0);
    partition.for_each_support_row(node_row, [&](Index row, Real) {
      const Word* pending = canvas.pending_bits.row(row);
      for (Index w = 0; w < words; ++w) {
        any_pending[w] |= pending[w];
        any_other[w] |= ~pending[w];
      }
    });
    has_interior_ = std::any_of(any_other, any_other + words, [](Word word) {
      return static_cast<std::uint32_t>(word) == 0 || word >> 32U == 0;
    });
  }

  // Covers the columns with calls of frontier(begin, end) and interior(begin, end). An interior
  // pixel has no node with a known pixel in its support.
  template <class Frontier, class Interior>
  void for_each_span(Index reach, const Frontier& frontier, const Interior& interior) const {
    constexpr Index kMinSkipWidth = 24;
    bits_.for_each_span(kAnyPending, [&](Index begin, Index end) {
      for (Index x = begin; has_interior_ && end - x >= 2 * reach + kMinSkipWidth;) {
        const Index solid_begin = std::min(bits_.find_next_clear(kAnyOther, x), end);
        x = std::min(bits_.find_next_set(kAnyOther, solid_begin), end);
        if (x - solid_begin < 2 * reach + kMinSkipWidth) continue;
        frontier(begin, solid_begin + reach);
        begin = x - reach;
        interior(solid_begin + reach, begin);
      }
      frontier(begin, end);
    });
  }

 private:
  static constexpr Index kAnyPending = 0;  // some pixel of the column is pending
  static constexpr Index kAnyOther = 1;    // some pixel of the column is not pending

  BitRows bits_;
  bool has_interior_ = false;  // some aligned group of 32 columns is entirely pending
};

// Computes the components that pending pixels have weight in, and expands them along their rows.
template <class Real>
void compute_components(Canvas<Real>& canvas, const Partition<Real>& partition, Index first_row,
                        Index last_row, const Field<Real>& ring, bool lenient) {
  constexpr Real kUndefined = std::numeric_limits<Real>::quiet_NaN();
  const Axis<Real>& axis = partition.axes[2];
  const Index cost =
      2 * get_volume(canvas.extent()) * ring.channels / get_row_count(partition.node_extent());
  canvas.context.parallel_for(last_row - first_row, cost, [&](Index begin, Index end) {
    DirectTransform<Real> direct(canvas.context, partition, canvas.values, {&canvas.states});
    PendingColumns columns(canvas.values.width());
    const Field<Real> components({1, 1, axis.node_count()}, ring.channels + 1);
    for (Index node_row = first_row + begin; node_row < first_row + end; ++node_row) {
      columns.update(canvas, partition, node_row);
      Real* line = ring.row(node_row % ring.rows());
      Index next_node = 0;
      const auto frontier = [&](Index from, Index to) {
        const Index first = std::max(next_node, axis.get_left_node(from));
        next_node = axis.get_right_node(to - 1) + 1;
        if (first < next_node) {
          direct.compute(node_row, first, next_node, kUndefined, components.row(0),
                         components.pitch, components.row(0, ring.channels));
        }
        expand_row(axis, {components.row(0), components.pitch, ring.channels}, from, to, line,
                   ring.pitch, lenient);
      };
      columns.for_each_span(2 * axis.step, frontier, [&](Index from, Index to) {
        for (Index c = 0; c < ring.channels; ++c)
          std::fill_n(line + c * ring.pitch + from, to - from, kUndefined);
      });
    }
  });
}

// Fills rows [first_row, last_row) from `ring`. Returns the count of pixels that remain pending.
template <class Real>
Index fill_defined_pixels(Canvas<Real>& canvas, const Partition<Real>& partition, Index first_row,
                          Index last_row, const Field<Real>& ring, bool lenient) {
  std::atomic<Index> remaining{0};
  const Field<Real>& values = canvas.values;
  const Index cost = values.width() * values.channels;
  canvas.context.parallel_for(last_row - first_row, cost, [&](Index begin, Index end) {
    RowInterpolator<Real> inverse(partition, ring, lenient);
    Index count = 0;
    for (Index row = first_row + begin; row < first_row + end; ++row) {
      if (!canvas.pending_bits.any(row)) continue;
      State* states = canvas.states.row(row);
      inverse.select_row(row);
      canvas.pending_bits.for_each_span(row, [&](Index from, Index to) {
        get_real_kernels<Real>().fill_pending(inverse.compute_pair(from, to), values.pitch,
                                              values.channels, from, to, values.row(row), states);
      });
      count +=
          get_mask_kernels().mark_pending(states, values.width(), canvas.pending_bits.row(row));
    }
    remaining += count;
  });
  return remaining;
}

}  // namespace

// Processes the nodes in slabs, which bounds the memory for components. The pixels between two
// nodes are written only after both are computed, so a step never reads its own output.
template <class Real>
Index fill_step(Canvas<Real>& canvas, const Partition<Real>& partition, bool lenient) {
  const Extent nodes = partition.node_extent();
  const Index channels = canvas.values.channels;
  const Index width = canvas.values.width();
  const Index slab_limit =
      std::max(kSlabSamples / (nodes[1] * width * channels), canvas.extent()[0] / kMaxSlabCount);
  const Index slab = std::min(nodes[0], std::max<Index>(2, slab_limit));
  const Field<Real> ring({slab + 1, nodes[1], width}, channels);
  const Index* cell_start = partition.axes[0].start;
  const Index middle_size = canvas.extent()[1];

  Index remaining = 0;
  for (Index first = 0, next_row = 0; first < nodes[0]; first += slab) {
    const Index last = std::min(first + slab, nodes[0]);
    compute_components(canvas, partition, first * nodes[1], last * nodes[1], ring, lenient);
    const Index end_row = cell_start[last == nodes[0] ? last : last - 1] * middle_size;
    remaining += fill_defined_pixels(canvas, partition, next_row, end_row, ring, lenient);
    next_row = end_row;
  }
  const Index filled = canvas.pending_count - remaining;
  canvas.pending_count = remaining;
  canvas.report_fill_progress();
  return filled;
}

template Index fill_step(Canvas<float>&, const Partition<float>&, bool);
template Index fill_step(Canvas<double>&, const Partition<double>&, bool);

}  // namespace ftcv
