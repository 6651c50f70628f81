#include "methods/steered/level_interpolator.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

namespace ftcv {
namespace {

constexpr std::uint8_t kNearDamage = 1;
constexpr std::uint8_t kDamaged = 2;

// Flags the cells that contain damage and their neighbors. `shift` aligns axis 0 with the tensor.
Field<std::uint8_t> flag_damaged_cells(const Field<State>& states, Index shift) {
  const Index middle_size = states.extent[1];
  const Index width = states.width();
  const Extent size{ceil_div(states.extent[0] + shift, kCellSize) + 1,
                    ceil_div(middle_size, kCellSize), ceil_div(width, kCellSize)};
  Field<std::uint8_t> cells(size, 1);
  std::fill_n(cells.row(0), cells.count(), 0);
  std::vector<State> column_states;
  Box{{}, size}.for_each_row([&](Index i, Index j) {
    const Box cell_row{{i * kCellSize - shift, j * kCellSize, 0},
                       {(i + 1) * kCellSize - shift, (j + 1) * kCellSize, width}};
    const Box rows = cell_row.intersect({{}, states.extent});
    const Box neighbors = make_unit_box({i, j, 0}).expand(1, size);
    column_states.assign(size[2] * kCellSize, 0);
    rows.for_each_row([&, merged = column_states.data()](Index k, Index l) {
      const State* row = states.row(k * middle_size + l);
      for (Index x = 0, count = size[2] * kCellSize; x < count; ++x) merged[x] |= row[x];
    });
    for (Index x = 0; x < size[2]; ++x) {
      Word cell_states = 0;
      std::memcpy(&cell_states, &column_states[x * kCellSize], sizeof cell_states);
      if ((cell_states & Word{0x0101010101010101} * kPending) == 0) continue;
      cells.row(i * size[1] + j)[x] |= kDamaged;
      neighbors.for_each_row([&](Index k, Index l) {
        for (Index step = -1; step <= 1; ++step)
          cells.row(k * size[1] + l)[x + step] |= kNearDamage;
      });
    }
  });
  return cells;
}

}  // namespace

template <int kRank, class Real>
LevelInterpolator<kRank, Real>::LevelInterpolator(const Level<Real>& level,
                                                  const DistanceTransform& depths,
                                                  const KrigingInputs<Real>& inputs, Real scale)
    : level_(level), inputs_(inputs), scale_(scale) {
  Extent nodes{};
  for (int axis = 0; axis < 3; ++axis) {
    inputs_.tensor_shift[axis] = level.origin[axis] % kTensorSpacing;
    nodes[axis] = (inputs_.tensor_shift[axis] + level.values.extent[axis] - 1) / kTensorSpacing + 2;
  }
  if (kRank == 2) nodes[1] = 1;
  tensor_ = Field<Real>(nodes, kRank * (kRank + 1) / 2);
  near_damage_ = flag_damaged_cells(*level.weights.states, inputs_.tensor_shift[0]);
  inputs_.values = level.values.view();
  inputs_.depths = depths.steps.row(0);
  inputs_.tensor = tensor_.view();
  inputs_.near_damage = near_damage_.view();
}

template <int kRank, class Real>
void LevelInterpolator<kRank, Real>::run_pass(const KrigingPass& pass, double progress) {
  update_tensor(0.2 * progress);
  const Field<std::uint8_t> masks = pass.uses_energy ? classify_energy() : Field<std::uint8_t>();
  const Box& box = pass.box;
  Extent grid{};
  for (int axis = 0; axis < 3; ++axis)
    grid[axis] = ceil_div(box.extent()[axis], Geometry<kRank>::kTile[axis]);
  const auto fill_tiles = [&](Index begin, Index end) {
    TileInterpolator<kRank, Real> interpolator(level_, inputs_, pass, masks);
    for (Index index = begin; index < end; ++index) {
      Box tile;
      for (Index axis = 2, rest = index; axis >= 0; rest /= grid[axis--]) {
        tile.begin[axis] = box.begin[axis] + box.extent()[axis] * (rest % grid[axis]) / grid[axis];
        tile.end[axis] =
            box.begin[axis] + box.extent()[axis] * (rest % grid[axis] + 1) / grid[axis];
      }
      interpolator.fill_tile(tile);
    }
  };
  const Index cost = 16 * level_.values.channels * get_volume(box.extent()) / get_volume(grid);
  level_.context.parallel_for(get_volume(grid), cost, fill_tiles, 0.8 * progress);
}

template <int kRank, class Real>
void LevelInterpolator<kRank, Real>::update_tensor(double progress) {
  const auto& kernels = get_kernels<SteeredKernels<Real, kRank>>();
  const Index middle_size = inputs_.values.extent[1];
  const Index width = inputs_.values.extent[2];
  const auto compute_planes = [&](Index begin, Index end) {
    const Field<Real> scratch({1, 1, width + kScratchPadding},
                              (middle_size + 2) * tensor_.channels);
    std::fill_n(scratch.row(0), scratch.count(), Real{0});
    std::fill(tensor_.row(begin * tensor_.extent[1]), tensor_.row(end * tensor_.extent[1]),
              Real{0});
    kernels.compute_tensor(inputs_, scale_, begin, end, scratch.view());
  };
  const Index cost = kTensorSpacing * middle_size * width * inputs_.values.channels;
  level_.context.parallel_for(tensor_.extent[0], cost, compute_planes, progress);
  const Field<Real> first(tensor_.extent, tensor_.channels);
  const Field<Real> second(tensor_.extent, tensor_.channels);
  kernels.add_coarse_scales(tensor_.view(), inputs_.spacing, first.row(0), second.row(0));
}

// Compares the gradient energy (the tensor's trace) of each 2-D cell with the damaged cells' mean.
// Channel 0 is 0xff from `kLowEnergy` times that mean, and channel 1 from `kHighEnergy` times it.
template <int kRank, class Real>
Field<std::uint8_t> LevelInterpolator<kRank, Real>::classify_energy() const {
  static_assert(kCellSize == kTensorCell);
  constexpr Real kLowEnergy = 0.4F;
  constexpr Real kHighEnergy = 2.5F;
  Field<std::uint8_t> masks({tensor_.rows() / 2, 1, tensor_.width() / 2}, 2);
  const auto get_energy = [&](Index y, Index x) {
    return tensor_.row(2 * y + 1, 0)[2 * x + 1] + tensor_.row(2 * y + 1, 2)[2 * x + 1];
  };
  Real sum = 0;
  Real count = 0;
  for (Index y = 0; y < masks.rows(); ++y) {
    for (Index x = 0; x < masks.width(); ++x) {
      const Real weight = (near_damage_.row(y)[x] & kDamaged) != 0 ? 1 : 0;
      sum += weight * get_energy(y, x);
      count += weight;
    }
  }
  const Real mean = sum / std::max<Real>(count, 1);
  for (Index y = 0; y < masks.rows(); ++y) {
    for (Index x = 0; x < masks.width(); ++x) {
      masks.row(y, 0)[x] = get_energy(y, x) < kLowEnergy * mean ? 0 : 0xff;
      masks.row(y, 1)[x] = get_energy(y, x) < kHighEnergy * mean ? 0 : 0xff;
    }
  }
  return masks;
}

template class LevelInterpolator<2, float>;
template class LevelInterpolator<3, float>;
template class LevelInterpolator<2, double>;
template class LevelInterpolator<3, double>;

}  // namespace ftcv
