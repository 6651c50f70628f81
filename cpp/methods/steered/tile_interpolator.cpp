#include "methods/steered/tile_interpolator.hpp"

#include <algorithm>
#include <cmath>

#include "engine/wrapping.hpp"

namespace ftcv {
namespace {

// The distance in pixels outside the known pixels' convex hull over which interpolants fade into
// the initial fill. Each has only a few distant neighbors there, so adjacent nodes would disagree.
constexpr float kExtrapolationRange = 3;

Node to_node(const Extent& position) {
  return {{static_cast<std::int32_t>(position[0]), static_cast<std::int32_t>(position[1]),
           static_cast<std::int32_t>(position[2])}};
}

template <int kRank>
Index get_map_offset(const Box& map_box, const Extent& pixel) {
  Index offset = 0;
  for (int axis = 0; axis < 3; ++axis)
    offset += (pixel[axis] - map_box.begin[axis]) << Geometry<kRank>::kLog2Pitch[axis];
  return offset;
}

}  // namespace

template <int kRank, class Real>
void TileInterpolator<kRank, Real>::fill_tile(const Box& tile) {
  tile_ = tile;
  select_pixels();
  Box bounds = medium_.box;
  bounds.include(low_.box);
  bounds.include(high_.box);
  if (bounds.empty()) return;
  build_known_map(bounds);
  krige_selection(medium_, pass_.medium);
  krige_selection(low_, pass_.low);
  krige_selection(high_, pass_.high);
}

// Returns a channel of `energy_masks_` as one bit for each of the 64 pixels from (y, x).
template <int kRank, class Real>
Word TileInterpolator<kRank, Real>::get_energy_bits(Index y, Index x, Index channel) const {
  const Index shifted = x + inputs_.tensor_shift[2];
  const std::uint8_t* cells =
      energy_masks_.row((y + inputs_.tensor_shift[0]) / kCellSize, channel) + shifted / kCellSize;
  Word bits = 0;
  for (Index k = 0; k < kCellSize; ++k) bits |= Word{cells[k]} << (kCellSize * k);
  const Index offset = shifted % kCellSize;
  return offset == 0 ? bits : bits >> offset | Word{cells[kCellSize]} << (kWordBits - offset);
}

template <int kRank, class Real>
void TileInterpolator<kRank, Real>::select_pixels() {
  const auto select = get_mask_kernels().select_by_depth;
  const std::array bounds{pass_.begin_depth, std::max(pass_.begin_depth, pass_.low_end_depth),
                          pass_.end_depth};
  tile_.for_each_row([&](Index i, Index j) {
    const Index first = get_row(i, j) * states_.pitch + tile_.begin[2];
    Words& medium = medium_.rows[get_tile_row(i, j)] = {};
    Words& low = low_.rows[get_tile_row(i, j)] = {};
    Words& high = high_.rows[get_tile_row(i, j)] = {};
    select(states_.row(0) + first, inputs_.depths + first, tile_.extent()[2], bounds.data(),
           low.data(), medium.data());
    for (Index w = 0; w < kWordCount && pass_.uses_energy; ++w) {
      if ((low[w] | medium[w]) == 0) continue;
      const Index x = tile_.begin[2] + w * kWordBits;
      const Word energetic = get_energy_bits(i, x, 0);
      // Deep pixels (not in `low`) have a small tensor, so the lower threshold applies to them.
      if (pass_.high.neighbors_per_sector > 0)
        high[w] = (low[w] & get_energy_bits(i, x, 1)) | (medium[w] & energetic);
      medium[w] = (medium[w] | (low[w] & energetic)) & ~high[w];
      low[w] &= ~energetic;
    }
  });
  for (Selection* selection : {&medium_, &low_, &high_}) {
    Words columns{};
    Box rows{tile_.end, tile_.begin};
    tile_.for_each_row([&](Index i, Index j) {
      Word row_bits = 0;
      for (Index w = 0; w < kWordCount; ++w) {
        columns[w] |= selection->rows[get_tile_row(i, j)][w];
        row_bits |= selection->rows[get_tile_row(i, j)][w];
      }
      if (row_bits == 0) return;
      rows = {{std::min(rows.begin[0], i), std::min(rows.begin[1], j), 0},
              {i + 1, std::max(rows.end[1], j + 1), 0}};
    });
    selection->box = {};
    for (Index w = 0; w < kWordCount; ++w) {
      if (columns[w] == 0) continue;
      rows.begin[2] = tile_.begin[2] + w * kWordBits + find_lowest_bit(columns[w]);
      rows.end[2] = tile_.begin[2] + w * kWordBits + find_highest_bit(columns[w]) + 1;
      selection->box.include(rows);
    }
  }
}

template <int kRank, class Real>
void TileInterpolator<kRank, Real>::build_known_map(const Box& box) {
  map_box_ = box;
  for (int axis = 0; axis < 3; ++axis) {
    map_box_.begin[axis] -= Shape::kHalo[axis];
    map_box_.end[axis] += Shape::kHalo[axis];
  }
  constexpr Index kMapPitch = Index{1} << Shape::kLog2Pitch[0];
  const Box inside = map_box_.intersect({{}, states_.extent});
  if (inside.extent() != map_box_.extent())
    std::fill_n(known_.data(), map_box_.extent()[0] * kMapPitch, 0);
  std::fill_n(&known_[map_box_.extent()[0] * kMapPitch], kMapPitch, 0);
  const auto get_entry = [&](Index i, Index j, Index x) {
    return &known_[get_map_offset<kRank>(map_box_, {i, j, x})];
  };
  // The core of a wide hole retains its coarser fill, and counts as known in place of the far side.
  const Box core = pass_.has_core ? inside.intersect(level_.roi) : Box{};
  const Index length = inside.extent()[2];
  const Index top = std::max(inside.begin[0] + 1 - kBlockHeight, map_box_.begin[0]);
  for (Index i = inside.end[0] - 1; i >= inside.begin[0]; --i) {
    for (Index j = inside.begin[1]; j < inside.end[1]; ++j) {
      const State* states = states_.row(get_row(i, j)) + inside.begin[2];
      std::uint8_t* known = get_entry(i, j, inside.begin[2]);
      for (Index x = 0; x < length; ++x)
        known[x] = (states[x] & kKnown) + (kRank == 2 ? 2 * known[x + kMapPitch] : 0);
      const Box line = Box{{i, j, inside.begin[2]}, {i + 1, j + 1, inside.end[2]}}.intersect(core);
      if (line.empty()) continue;
      const std::uint8_t* depths = inputs_.depths + (states - states_.row(0));
      for (Index x = line.begin[2] - inside.begin[2], end = x + line.extent()[2]; x < end; ++x)
        known[x] |= static_cast<std::uint8_t>(depths[x] == Shape::kMaxDepth) & states[x] >> 1U;
    }
  }
  for (Index i = inside.begin[0] - 1; kRank == 2 && i >= top; --i) {
    std::uint8_t* known = get_entry(i, 0, inside.begin[2]);
    for (Index x = 0; x < length; ++x) known[x] = 2 * known[x + kMapPitch];
  }
}

template <int kRank, class Real>
void TileInterpolator<kRank, Real>::krige_selection(const Selection& selection,
                                                    const KrigingQuality& quality) {
  const Box& box = selection.box;
  if (box.empty() || quality.neighbors_per_sector == 0) return;
  const Index count = list_nodes(selection, quality.node_spacing);
  constexpr Index kPadding = 2;  // pixels by which a node's support can exceed the selection
  const Extent size = box.extent();
  const Index step = inputs_.values.channels + inputs_.values.channels / 3;
  const Index row_step = (size[2] + 2 * kPadding) * step;
  const Index plane_step = kRank == 2 ? row_step : (size[1] + 2 * kPadding) * row_step;
  // No initialization is needed: the first node of each selected pixel overwrites its value.
  blended_.resize(std::max<std::size_t>(blended_.size(), (size[0] + 2 * kPadding) * plane_step));
  const KrigingTile<Real> view{
      to_node(box.begin),
      to_node(states_.extent),
      quality.node_spacing,
      &known_[get_map_offset<kRank>(map_box_, box.begin)],
      get_probe_tables(kRank),
      &blended_[kPadding * (plane_step + (kRank == 2 ? 0 : row_step) + step)],
      {plane_step, row_step, step}};
  get_kernels<SteeredKernels<Real, kRank>>().krige_nodes(inputs_, quality.neighbors_per_sector,
                                                         view, nodes_.data(), count);
  store_results(selection, view);
}

// Writes the nodes whose support contains a selected pixel to `nodes_`, and returns their count.
// Like a partition, the node grid is anchored to the whole image.
template <int kRank, class Real>
Index TileInterpolator<kRank, Real>::list_nodes(const Selection& selection, Index spacing) {
  const Box& box = selection.box;
  const auto round_up_to_node = [&](int axis, Index pixel) {
    return pixel + modulo(-level_.origin[axis] - pixel, spacing);
  };
  // Bit 0 is the column before the tile, which can contain the first node.
  const Index first_column = tile_.begin[2] - 1;
  std::array<Word, kWordCount + 1> node_bits{};
  for (Index w = 0; w <= kWordCount; ++w) {
    const Index x = first_column + w * kWordBits;
    node_bits[w] = (spacing == kDenseSpacing ? 0x5555555555555555 : 0x9249249249249249)
                   << (round_up_to_node(2, x) - x);
  }
  const Index first_j = kRank == 2 ? 0 : round_up_to_node(1, box.begin[1] - 1);
  Node* next = nodes_.data();
  for (Index i = round_up_to_node(0, box.begin[0] - 1); i <= box.end[0]; i += spacing) {
    for (Index j = first_j; j <= box.end[1]; j += spacing) {
      std::array<Word, kWordCount + 1> columns{};
      const Box support{{i - 1, j - 1, box.begin[2]}, {i + 2, j + 2, box.end[2]}};
      support.intersect(box).for_each_row([&](Index k, Index l) {
        for (Index w = 0; w < kWordCount; ++w) columns[w] |= selection.rows[get_tile_row(k, l)][w];
      });
      for (Index w = 0; w <= kWordCount; ++w) {
        const Word current = columns[w];
        const Word previous = w > 0 ? columns[w - 1] : 0;
        const Word dilated =
            current | current << 1U | current << 2U | previous >> 63U | previous >> 62U;
        for_each_bit(dilated & node_bits[w], first_column + w * kWordBits,
                     [&](Index x) { *next++ = to_node({i, j, x}); });
      }
    }
  }
  return next - nodes_.data();
}

template <int kRank, class Real>
void TileInterpolator<kRank, Real>::store_results(const Selection& selection,
                                                  const KrigingTile<Real>& view) {
  const Box& box = selection.box;
  const Index pitch = states_.pitch;
  const Index channels = inputs_.values.channels;
  const Index step = view.blended_strides[2];
  box.for_each_row([&](Index i, Index j) {
    const Real* blended = view.blended + (i - box.begin[0]) * view.blended_strides[0] +
                          (j - box.begin[1]) * view.blended_strides[1];
    const std::uint8_t* depths = inputs_.depths + get_row(i, j) * pitch + box.begin[2];
    Real* values = level_.values.row(get_row(i, j)) + box.begin[2];
    const auto store_pixel = [=](Index x) {
      const Real* mean = blended + x * step;
      if (std::isnan(*mean)) return;
      Real weight = 1;
      if (!pass_.hull.covers_roi() && depths[x] > 1) {
        const float distance = pass_.hull.get_distance(i, box.begin[2] + x);
        weight = std::max(1 - distance / kExtrapolationRange, 0.0F);
      }
      if (depths[x] > Shape::kFadeDepth) {
        const Real t = static_cast<Real>(depths[x] - Shape::kFadeDepth) /
                       (Shape::kMaxDepth - Shape::kFadeDepth);
        weight *= 1 - t * t * (3 - 2 * t);
      }
      if (weight < 1) {
        for (Index c = 0; c < channels; ++c) {
          Real& value = values[c * pitch + x];
          value += weight * (mean[c + c / 3] - value);
        }
      } else if (channels == 3) {
        for (Index c = 0; c < 3; ++c) values[c * pitch + x] = mean[c];
      } else {
        for (Index c = 0; c < channels; ++c) values[c * pitch + x] = mean[c + c / 3];
      }
    };
    for (Index w = 0; w < kWordCount; ++w) {
      for_each_bit(selection.rows[get_tile_row(i, j)][w],
                   tile_.begin[2] + w * kWordBits - box.begin[2], store_pixel);
    }
  });
}

template class TileInterpolator<2, float>;
template class TileInterpolator<3, float>;
template class TileInterpolator<2, double>;
template class TileInterpolator<3, double>;

}  // namespace ftcv
