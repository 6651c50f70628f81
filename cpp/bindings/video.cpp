// Bindings for propagation along the optical flow.
#include <algorithm>
#include <tuple>

#include "bindings/bindings.hpp"
#include "video/propagation.hpp"

namespace ftcv::interop {
namespace {

using Floats = py::array_t<float, py::array::c_style>;
using Indices = py::array_t<Index, py::array::c_style | py::array::forcecast>;
using PatchArguments = std::vector<std::tuple<Index, Index, Floats>>;  // top, left and values
using FrameArgument = std::tuple<py::array, PatchArguments, PatchArguments, PatchArguments>;

template <class Value>
std::vector<video::FieldPatch<Value>> parse_field_patches(const PatchArguments& argument) {
  std::vector<video::FieldPatch<Value>> patches;
  for (const auto& [top, left, values] : argument) {
    require(values.ndim() == 3 && values.shape(2) * sizeof(float) == sizeof(Value),
            "a patch must be (height, width, 1) for errors, or (height, width, 3) for flow");
    patches.push_back({{{top, 0, left}, {top + values.shape(0), 1, left + values.shape(1)}},
                       reinterpret_cast<const Value*>(values.data())});
  }
  return patches;
}

video::Frame parse_video_frame(const FrameArgument& argument) {
  const auto& [image, errors, backward_flow, forward_flow] = argument;
  return {ConstBatch(image).first(), parse_field_patches<float>(errors),
          parse_field_patches<video::FlowVector>(backward_flow),
          parse_field_patches<video::FlowVector>(forward_flow)};
}

DoubleArray run_flow_propagation(const Executor& executor,
                                 const std::vector<FrameArgument>& arguments, Index target_index,
                                 Index radius, const Indices& pixels) {
  require(target_index >= 0 && target_index < static_cast<Index>(arguments.size()) &&
              pixels.ndim() == 1,
          "target_index must be an index of frames, and pixels must be one-dimensional");
  std::vector<video::Frame> frames;
  for (const FrameArgument& frame : arguments) {
    frames.push_back(parse_video_frame(frame));
    const ConstView& image = frames.back().image;
    require(image.extent == frames[0].image.extent && image.type == frames[0].image.type &&
                image.swapped == frames[0].image.swapped &&
                image.channels == frames[0].image.channels,
            "all frames must have the same shape and dtype");
  }
  const Index count = pixels.size();
  const Index* indices = pixels.data();
  const Index area = get_volume(frames[0].image.extent);
  const auto is_inside = [=](Index index) { return index >= 0 && index < area; };
  require(std::all_of(indices, indices + count, is_inside), "pixels must be indices in a frame");
  DoubleArray changes({count, frames[0].image.channels});
  double* output = changes.mutable_data();
  executor.run_without_gil([&](Context& context) {
    video::propagate_along_flow(context, frames, target_index, radius, indices, count, output);
  });
  return changes;
}

}  // namespace

void bind_video(py::module_& module) {
  module.def("propagate_along_flow", run_flow_propagation, "executor"_a, "frames"_a,
             "target_index"_a, "radius"_a, "pixels"_a);
  module.attr("FLOW_CELL_SIDE") = video::kFlowCellSide;
}

}  // namespace ftcv::interop
