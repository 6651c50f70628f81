#include "methods/surfaces/layers.hpp"

#include <algorithm>
#include <vector>

#include "features/depth.hpp"

namespace ftcv {
namespace {

constexpr Index kMaxExtrapolation = 8;  // rays reliably hit known pixels within this distance
constexpr int kMaxLayerThickness = 120;

// The interval from the first to the last known pixel of a row or column.
struct KnownInterval {
  Index first = PTRDIFF_MAX;
  Index last = -1;

  void add(Index position) {
    first = std::min(first, position);
    last = position;
  }
  [[nodiscard]] bool contains(Index position, Index margin) const {
    return position + margin >= first && position - margin <= last;
  }
};

}  // namespace

FillLayers::FillLayers(const StateMap& map) : map_(map), box_(map.roi) {
  const Field<State>& input_states = map.states;
  const Extent padded = box_.expand(1, input_states.extent).extent();
  const bool is_enclosed = padded[0] == box_.extent()[0] + 2 || padded[2] == box_.extent()[2] + 2;
  if (is_enclosed && !map.task.source.valid) return;
  std::vector<KnownInterval> rows(input_states.rows());
  std::vector<KnownInterval> columns(input_states.width());
  for (Index y = 0; y < input_states.rows(); ++y) {
    for (Index x = 0; x < input_states.width(); ++x) {
      if (input_states.row(y)[x] != kKnown) continue;
      rows[y].add(x);
      columns[x].add(y);
    }
  }
  const auto is_extrapolated = [&](Index y, Index x, Index margin) {
    return input_states.row(y)[x] == kPending && !rows[y].contains(x, margin) &&
           !columns[x].contains(y, margin);
  };
  box_.for_each_row([&](Index y, Index) {
    for (Index x = box_.begin[2]; x < box_.end[2]; ++x)
      is_single_layer_ = is_single_layer_ && !is_extrapolated(y, x, kMaxExtrapolation);
  });
  if (is_single_layer_) return;
  box_ = {{}, input_states.extent};
  states_ = Field<State>(input_states.extent, 1);
  for (Index y = 0; y < input_states.rows(); ++y) {
    for (Index x = 0; x < input_states.width(); ++x) {
      deferred_count_ += is_extrapolated(y, x, 0) ? 1 : 0;
      states_.row(y)[x] = is_extrapolated(y, x, 0) ? kIgnored : input_states.row(y)[x];
    }
  }
}

// The thickness grows with the distance covered, so a wide sky needs few layers. If invalid pixels
// leave no pending pixel within the maximum thickness, the rest forms one layer.
void FillLayers::advance() {
  for (State *state = states_.row(0), *end = state + states_.count(); state != end; ++state)
    *state = *state == kIgnored ? kIgnored : kKnown;
  thickness_ = std::min(2 + total_thickness_ / 6, kMaxLayerThickness);
  total_thickness_ += thickness_;
  const DistanceTransform depths(map_.context, states_, thickness_ + 1);
  const Index initial_count = deferred_count_;
  for (int limit = thickness_; deferred_count_ == initial_count; ++limit) {
    if (limit > thickness_ && thickness_ < kMaxLayerThickness) return;
    for (Index y = 0; y < states_.rows(); ++y) {
      for (Index x = 0; x < states_.width(); ++x) {
        State& state = states_.row(y)[x];
        if (state != kIgnored || map_.states.row(y)[x] != kPending ||
            depths.steps.row(y)[x] > limit)
          continue;
        state = kPending;
        --deferred_count_;
      }
    }
  }
}

}  // namespace ftcv
