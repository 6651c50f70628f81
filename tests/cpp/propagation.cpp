// Checks that known pixels propagate from the next frame, identically for any thread count.
#include "video/propagation.hpp"

#include <algorithm>

#include "checks.hpp"

namespace checks {

namespace video = ftcv::video;
std::uint64_t check_propagation() {
  constexpr ftcv::Extent kExtent{120, 1, 160};
  Image<float> filled_frame(kExtent, 0, [](auto...) { return 100.0F; });
  Image<float> known_frame(kExtent, 7, [](auto...) { return 150.0F; });
  const ftcv::Box hole{{10, 0, 10}, {110, 1, 150}};
  std::vector<Index> positions;
  hole.for_each_row([&](Index y, Index) {
    for (Index x = hole.begin[2]; x < hole.end[2]; ++x) positions.push_back(y * kExtent[2] + x);
  });
  const auto count = static_cast<Index>(positions.size());
  const std::vector<float> errors(count, 40);
  const ftcv::Box flow_cells{
      {}, {kExtent[0] / video::kFlowCellSide, 1, kExtent[2] / video::kFlowCellSide}};
  const std::vector<video::FlowVector> flow(ftcv::get_volume(flow_cells.end), {1.25F, -0.5F, 1});
  const std::vector<video::Frame> frames{
      {make_view(filled_frame.samples, kExtent).as_const(),
       {{hole, errors.data()}},
       {},
       {{flow_cells, flow.data()}}},
      {make_view(known_frame.samples, kExtent).as_const(), {}, {}, {}}};
  const auto compute_changes = [&](int threads) {
    ftcv::Context context(threads);
    std::vector<double> changes(count * kChannels);
    video::propagate_along_flow(context, frames, 0, 8, positions.data(), count, changes.data());
    return changes;
  };
  const std::vector<double> changes = compute_changes(1);
  check(compute_changes(4) == changes, "propagation is the same on any number of threads");
  const auto [min_change, max_change] = std::minmax_element(changes.begin(), changes.end());
  check(*min_change > 49 && *max_change <= 57, "a known frame outweighs a spatial fill");
  return compute_checksum(changes);
}

}  // namespace checks
