#include "methods/spline/grid.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/bit_rows.hpp"

namespace ftcv {
namespace {

constexpr Index kMinCoarsenedSize = 5;  // n nodes coarsen to n / 2 + 2, so fewer cannot shrink
constexpr Index kQuadsPerChunk = 1024;
constexpr Index kQuadCost = 8;

// Returns the end of the run of positions that have the same row class as `begin`.
Index find_class_end(const AxisMatrices& axis, Index begin) {
  constexpr Index kInterior = AxisMatrices::kHalfBandwidth;
  return axis.get_row_class(begin) == kInterior ? std::max(axis.size - kInterior, begin + 1)
                                                : begin + 1;
}

// A node is known if either of its two central pixels is. Positions beyond an end are clamped.
Field<State> coarsen_states(Context& context, const Field<State>& states, const Extent& extent,
                            const std::array<bool, 3>& halved) {
  Field<State> nodes(extent, 1);
  const auto map_index = [&](int axis, Index node, Index side) {
    return halved[axis] ? std::clamp<Index>(2 * node - 2 + side, 0, states.extent[axis] - 1) : node;
  };
  const Index width = states.width();
  std::vector<State> line(width + 5);
  Box{{}, extent}.for_each_row([&](Index i, Index j) {
    context.checkpoint_at(i + j);
    const auto get_row = [&](Index side_i, Index side_j) {
      return states.row(map_index(0, i, side_i) * states.extent[1] + map_index(1, j, side_j));
    };
    const std::array rows{get_row(0, 0), get_row(0, 1), get_row(1, 0), get_row(1, 1)};
    State* any_known = line.data() + 2;
    for (Index x = 0; x < width; ++x)
      any_known[x] = (rows[0][x] | rows[1][x] | rows[2][x] | rows[3][x]) & kKnown;
    any_known[-2] = any_known[-1] = any_known[0];
    any_known[width] = any_known[width + 1] = any_known[width - 1];
    State* node_row = nodes.row(i * extent[1] + j);
    const Index count = extent[2];
    if (!halved[2]) std::copy_n(any_known, count, node_row);
    for (Index x = 0; halved[2] && x < count; ++x)
      node_row[x] = any_known[2 * x - 2] | any_known[2 * x - 1];
  });
  return nodes;
}

}  // namespace

SplineGrid::SplineGrid(Context& context, const Field<State>& states,
                       const std::array<AxisMatrices, 3>& axes, const Stiffness& stiffness)
    : context_(context),
      axes_(axes),
      stiffness_(stiffness),
      extent_(states.extent),
      pitch_(states.pitch) {
  list_quads(states);
  for (StencilGroup& group : groups_) {
    const Quad& quad = quads_[group.first];
    group.taps = compute_stencil(axes_, stiffness, {quad.i, quad.j, quad.x},
                                 {extent_[1] * pitch_, pitch_, 1});
    double bound = 0;  // Gershgorin's bound on the eigenvalues
    for (const Tap& tap : group.taps) bound += std::abs(tap.weight);
    group.scale = bound > 0 ? 1 / bound : 0;
  }
}

void SplineGrid::list_quads(const Field<State>& states) {
  BitRows known(states.rows(), states.width());
  std::vector<Word> pending(known.word_count());
  for (Index row = 0; row < states.rows(); ++row)
    get_mask_kernels().pack_states(states.row(row), states.width(), known.row(row), pending.data());
  const auto add_group = [&](const Box& box) {
    const auto first = static_cast<Index>(quads_.size());
    box.for_each_row([&](Index i, Index j) {
      context_.checkpoint_at(i + j);
      const Index row = i * extent_[1] + j;
      for (Index x = known.find_next_clear(row, box.begin[2]); x < box.end[2];
           x = known.find_next_clear(row, x + kQuadWidth)) {
        std::int32_t lane_mask = 0;
        for (Index lane = std::min(kQuadWidth, box.end[2] - x); lane-- > 0;)
          lane_mask = 2 * lane_mask + (~states.row(row)[x + lane] & kKnown);
        quads_.push_back({static_cast<std::int32_t>(i), static_cast<std::int32_t>(j),
                          static_cast<std::int32_t>(x), lane_mask});
      }
    });
    const Index count = static_cast<Index>(quads_.size()) - first;
    if (count > 0) groups_.push_back({{}, 0, first, count});
  };
  Box box;
  const auto split_axis = [&](int axis, const auto& visit) {
    for (box.begin[axis] = 0; box.begin[axis] < extent_[axis]; box.begin[axis] = box.end[axis]) {
      box.end[axis] = find_class_end(axes_[axis], box.begin[axis]);
      visit();
    }
  };
  split_axis(0, [&] { split_axis(1, [&] { split_axis(2, [&] { add_group(box); }); }); });
  quads_.shrink_to_fit();
}

// Semi-coarsening: an axis is not halved while its spacing is much larger than the smallest.
std::unique_ptr<SplineGrid> SplineGrid::coarsen(Field<State>& states) {
  double min_spacing = std::numeric_limits<double>::infinity();
  for (const AxisMatrices& axis : axes_) {
    if (axis.size >= kMinCoarsenedSize) min_spacing = std::min(min_spacing, axis.spacing);
  }
  if (min_spacing == std::numeric_limits<double>::infinity()) return nullptr;
  std::array<bool, 3> halved{};
  for (int a = 0; a < 3; ++a) halved[a] = axes_[a].size > 1 && axes_[a].spacing < 1.5 * min_spacing;
  const std::array axes{axes_[0].coarsen(halved[0]), axes_[1].coarsen(halved[1]),
                        axes_[2].coarsen(halved[2])};
  states = coarsen_states(context_, states, {axes[0].size, axes[1].size, axes[2].size}, halved);
  auto coarse = std::make_unique<SplineGrid>(context_, states, axes, stiffness_);
  coarse->halved_ = halved;
  return coarse->quads_.empty() ? nullptr : std::move(coarse);
}

Field<double> SplineGrid::make_zero_field() const {
  Field<double> field(extent_, 1, [&] { context_.checkpoint(); });
  context_.parallel_for(field.rows(), field.pitch / 2, [&](Index begin, Index end) {
    std::fill(field.row(begin), field.row(end), 0.0);
  });
  return field;
}

template <class Work>
void SplineGrid::for_each_group(bool applies_stencil, const Work& work) const {
  for (const StencilGroup& group : groups_) {
    const Stencil stencil{group.taps.data(), static_cast<Index>(group.taps.size())};
    const Index cost = kQuadCost + (applies_stencil ? stencil.count : 0);
    context_.parallel_for(group.count, cost, [&](Index begin, Index end) {
      work(get_quads(group.first + begin, group.first + end), stencil, group.scale);
    });
  }
}

void SplineGrid::relax(const Relaxation& step, const double* rhs, const double* in,
                       double* out) const {
  for_each_group(true, [&](const Quads& quads, const Stencil& stencil, double scale) {
    kernels_.relax(quads, stencil, {step.in_gain, step.out_gain, step.gain * scale}, rhs, in, out);
  });
}

void SplineGrid::relax_from_zero(double gain, double* rhs, double* out) const {
  for_each_group(false, [&](const Quads& quads, const Stencil&, double scale) {
    kernels_.scale_and_add(quads, 0, {out, true}, gain * scale, {rhs, false});
  });
}

void SplineGrid::compute_residual(const double* rhs, const double* in, double* out) const {
  for_each_group(true, [&](const Quads& quads, const Stencil& stencil, double) {
    kernels_.relax(quads, stencil, {0, 0, 1}, rhs, in, out);
  });
}

void SplineGrid::apply(const double* in, double* out) const {
  for_each_group(true, [&](const Quads& quads, const Stencil& stencil, double) {
    kernels_.apply(quads, stencil, in, out);
  });
}

void SplineGrid::scale_and_add(double out_gain, Unknowns out, double gain, Unknowns in) const {
  for_each_group(false, [&](const Quads& quads, const Stencil&, double) {
    kernels_.scale_and_add(quads, out_gain, out, gain, in);
  });
}

// Partial sums over fixed chunks are added in order, so the thread count cannot change the result.
DotProduct SplineGrid::dot(Unknowns first, Unknowns second) const {
  const auto count = static_cast<Index>(quads_.size());
  const Index chunk_count = ceil_div(count, kQuadsPerChunk);
  std::vector<DotProduct> sums(chunk_count);
  context_.parallel_for_each(chunk_count, kQuadCost * kQuadsPerChunk, [&](Index k) {
    const Quads quads = get_quads(k * kQuadsPerChunk, std::min((k + 1) * kQuadsPerChunk, count));
    sums[k] = kernels_.dot(quads, first, second);
  });
  DotProduct total{};
  for (const auto& [sum, squares] : sums) total = {total.sum + sum, total.squares + squares};
  return total;
}

void SplineGrid::restrict_from(const Field<double>& finer, double* out) const {
  const auto count = static_cast<Index>(quads_.size());
  context_.parallel_for(count, 4 * kQuadCost, [&](Index begin, Index end) {
    kernels_.restrict_to(get_quads(begin, end), halved_.data(), finer.view(), out);
  });
}

void SplineGrid::prolong_from(const SplineGrid& coarser, const Field<double>& nodes,
                              double* out) const {
  for_each_group(false, [&](const Quads& quads, const Stencil&, double) {
    kernels_.prolong(quads, coarser.halved_.data(), nodes.view(), out);
  });
}

}  // namespace ftcv
