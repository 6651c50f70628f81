#include "methods/labels/labels.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "engine/color_canvas.hpp"
#include "methods/pyramid/pyramid.hpp"

namespace ftcv {
namespace {

constexpr Index kMaxLabelChannels = 8;
constexpr Index kPixelCost = 150;
constexpr Index kPixelsPerCheckpoint = Index{1} << 18;

const ExampleRegistration labels_example({"labels", make_labels_method});

// Returns the pairs (higher, lower) of classes that are consecutive along an axis, skipping holes.
auto find_adjacent_classes(const ColorCanvas& canvas) {
  const auto [height, middle, width] = canvas.extent();
  std::vector<std::pair<std::int32_t, std::int32_t>> adjacencies;
  const auto add_pair = [&](std::int32_t& previous, std::int32_t label) {
    const std::pair pair{std::max(label, previous), std::min(label, previous)};
    if (previous >= 0 && previous != label && (adjacencies.empty() || adjacencies.back() != pair))
      adjacencies.push_back(pair);
    previous = label;
  };
  std::vector<std::int32_t> above(middle * width, -1);
  const std::int32_t* pixel_label = canvas.color_indices.data();
  for (Index i = 0; i < height; ++i) {
    canvas.context.checkpoint();
    std::vector<std::int32_t> behind(width, -1);
    for (Index j = 0; j < middle; ++j) {
      std::int32_t left = -1;
      for (Index x = 0; x < width; ++x, ++pixel_label) {
        if (*pixel_label < 0) continue;
        for (std::int32_t* previous : {&left, &behind[x], &above[j * width + x]})
          add_pair(*previous, *pixel_label);
      }
    }
  }
  return adjacencies;
}

// Returns the channel of each class, by greedy graph coloring. Classes that are adjacent, or face
// each other across a hole, get different channels where possible.
std::vector<std::uint8_t> assign_channels(const ColorCanvas& canvas) {
  std::vector<std::uint8_t> channels(canvas.color_count());
  std::iota(channels.begin(), channels.end(), std::uint8_t{0});
  if (canvas.color_count() <= kMaxLabelChannels) return channels;
  // Group the pairs by their higher class, with a counting sort.
  const auto adjacencies = find_adjacent_classes(canvas);
  std::vector<Index> starts(channels.size() + 1);
  for (const auto& [higher, lower] : adjacencies) ++starts[higher];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<std::int32_t> neighbors(adjacencies.size());
  for (const auto& [higher, lower] : adjacencies) neighbors[--starts[higher]] = lower;
  for (Index label = 0; label < canvas.color_count(); ++label) {
    const Index preferred = label % kMaxLabelChannels;
    std::array<Index, kMaxLabelChannels> conflicts{};  // indexed from the preferred channel
    for (Index k = starts[label]; k < starts[label + 1]; ++k)
      ++conflicts[(channels[neighbors[k]] + kMaxLabelChannels - preferred) % kMaxLabelChannels];
    const Index best_offset =
        std::min_element(conflicts.begin(), conflicts.end()) - conflicts.begin();
    channels[label] = static_cast<std::uint8_t>((label + best_offset) % kMaxLabelChannels);
  }
  return channels;
}

// Returns the channel with the highest membership at each pixel.
std::vector<std::uint8_t> find_best_channels(ColorCanvas& canvas) {
  const std::vector<std::uint8_t> channels = assign_channels(canvas);
  const Field<float> memberships(canvas.extent(), std::min(canvas.color_count(), kMaxLabelChannels),
                                 [&] { canvas.context.checkpoint(); });
  const Index width = memberships.width();
  for (Index row = 0; row < memberships.rows(); ++row) {
    canvas.context.checkpoint_at(row);
    std::fill(memberships.row(row), memberships.row(row + 1), 0.0F);
    for (Index x = 0; x < width; ++x) {
      const std::int32_t label = canvas.color_indices[row * width + x];
      if (label >= 0) memberships.row(row, channels[label])[x] = 1;
    }
  }
  fill_pyramid<float>({canvas.context, memberships, {&canvas.states}, canvas.origin, canvas.roi},
                      kPyramidSweeps, canvas.reserve_progress(StateMap::kFillFraction));
  std::vector<std::uint8_t> best_channels(canvas.color_indices.size());
  for (Index row = 0; row < memberships.rows(); ++row) {
    canvas.context.checkpoint_at(row);
    float* max_membership = memberships.row(row);
    std::uint8_t* best = &best_channels[row * width];
    for (Index c = 1; c < memberships.channels; ++c) {
      const float* membership = memberships.row(row, c);
      for (Index x = 0; x < width; ++x) {
        best[x] = membership[x] > max_membership[x] ? static_cast<std::uint8_t>(c) : best[x];
        max_membership[x] = std::max(max_membership[x], membership[x]);
      }
    }
  }
  return best_channels;
}

// Propagates the classes breadth-first into unlabeled pixels, along edges where can_pass(from, to).
template <class Predicate>
void propagate_labels(ColorCanvas& canvas, const Predicate& can_pass) {
  const Extent& size = canvas.extent();
  std::vector<std::int32_t>& labels = canvas.color_indices;
  const auto for_each_neighbor = [&](Index pixel, const auto& visit) {
    Index remainder = pixel;
    for (Index axis = 2, step = 1; axis >= 0; step *= size[axis--]) {
      if (size[axis] == 1) continue;
      const Index position = remainder % size[axis];
      remainder /= size[axis];
      if (position > 0) visit(pixel - step);
      if (position + 1 < size[axis]) visit(pixel + step);
    }
  };
  std::vector<std::pair<Index, std::int32_t>> frontier;
  for (Index pixel = 0; pixel < get_volume(size); ++pixel) {
    if (pixel % kPixelsPerCheckpoint == 0) canvas.context.checkpoint();
    if (labels[pixel] >= 0) continue;
    for_each_neighbor(pixel, [&](Index from) {
      const bool is_listed = !frontier.empty() && frontier.back().first == pixel;
      if (!is_listed && labels[from] >= 0 && can_pass(from, pixel))
        frontier.emplace_back(pixel, labels[from]);
    });
  }
  for (const auto& [pixel, label] : frontier) labels[pixel] = label;
  for (decltype(frontier) next; !frontier.empty(); frontier.swap(next), next.clear()) {
    canvas.context.checkpoint();
    for (const auto& reached : frontier) {
      for_each_neighbor(reached.first, [&](Index to) {
        if (labels[to] < 0 && can_pass(reached.first, to))
          next.emplace_back(to, labels[to] = reached.second);
      });
    }
  }
}

// Classes may share a channel, so a pixel gets the nearest class connected within its best channel.
void fill_labels(ColorCanvas& canvas) {
  const std::vector<std::uint8_t> best_channels = find_best_channels(canvas);
  propagate_labels(canvas,
                   [&](Index from, Index to) { return best_channels[from] == best_channels[to]; });
  propagate_labels(canvas, [](Index, Index) { return true; });
  canvas.mark_all_filled();
}

}  // namespace

Method make_labels_method() {
  const MarginPolicy margin_policy{[](Index depth) { return depth + 4; }, 2 * kCellSize, 128};
  return {margin_policy, [margin_policy](FillScheduler& scheduler) {
            scheduler.fill_regions_as<ColorCanvas>(margin_policy, kPixelCost, fill_labels);
          }};
}

}  // namespace ftcv
