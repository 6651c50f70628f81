// Bindings for the network, hysteresis thresholding, text segmentation and logo detection.
#include "bindings/bindings.hpp"
#include "find/features.hpp"
#include "find/hysteresis.hpp"
#include "find/logo.hpp"
#include "find/text.hpp"
#include "nn/forward_pass.hpp"

namespace ftcv::interop {
namespace {

using LevelPair = std::pair<double, double>;
using IndexPair = std::pair<Index, Index>;

find::Levels parse_levels(const LevelPair& levels) { return {levels.first, levels.second}; }

// Each view is valid as long as its array is alive.
ConstView view_detector_image(const py::array& image) {
  const ConstBatch batch(image);
  const ConstView& view = batch.first();
  require(batch.size() == 1 && view.extent[1] == 1 && get_volume(view.extent) > 0 &&
              (view.channels == 1 || view.channels == 3),
          "image must be one non-empty 2-D image with 1 or 3 channels");
  return view;
}

WritableView view_byte_planes(const py::array& planes, Index count) {
  const WritableBatch batch(planes);
  const WritableView& view = batch.first();
  require(batch.size() == 1 && view.extent[1] == 1 && view.type == SampleType::kUint8 &&
              view.channels == count,
          "expected a 2-D uint8 array, with 2 channels for planes or 1 for a mask");
  return view;
}

template <class T>
using Dense = py::array_t<T, py::array::c_style>;
using Shorts = Dense<std::int16_t>;
using LayerArrays = std::tuple<int, int, Shorts, Dense<std::int32_t>>;

nn::Network make_network(const std::vector<LayerArrays>& arguments) {
  std::vector<nn::Layer> layers;
  for (const auto& [resampling, shift, weights, biases] : arguments) {
    require(resampling >= 0 && resampling <= static_cast<int>(nn::Resampling::kUpsampleAdd) &&
                weights.ndim() == 4,
            "a layer must have a resampling from 0 to 2, and 4-D weights");
    std::vector<std::int16_t> weight_values(weights.data(), weights.data() + weights.size());
    std::vector<std::int32_t> bias_values(biases.data(), biases.data() + biases.size());
    layers.push_back({static_cast<nn::Resampling>(resampling), weights.shape(1), weights.shape(3),
                      shift, std::move(weight_values), std::move(bias_values)});
  }
  return nn::Network(std::move(layers));
}

// Only tests call this and `compute_network_features`, to compare the core with the training code.
Shorts run_forward_pass(const nn::Network& network, const Shorts& inputs) {
  require(inputs.ndim() == 3 && inputs.size() > 0 && inputs.shape(0) % network.alignment() == 0 &&
              inputs.shape(1) % network.alignment() == 0 &&
              inputs.shape(2) == network.input_channels(),
          "inputs must be (height, width, input_channels), with sides aligned for the network");
  const Index height = inputs.shape(0);
  const Index width = inputs.shape(1);
  Shorts outputs({height, width, network.output_channels()});
  nn::ForwardPass pass(network, width, height, [&](Index y, std::int16_t* cells) {
    const auto clamp = [](std::int16_t value) {
      return std::clamp<std::int16_t>(value, -nn::kMaxActivation, nn::kMaxActivation);
    };
    std::transform(inputs.data(y), inputs.data(y) + width * inputs.shape(2), cells, clamp);
  });
  for (Index y = 0; y < height; ++y)
    std::copy_n(pass.compute_row(y), width * network.output_channels(), outputs.mutable_data(y));
  return outputs;
}

Shorts compute_network_features(const py::array& image, const LevelPair& levels) {
  const ConstView view = view_detector_image(image);
  const Index height = ceil_div(view.extent[0], 2);
  const Index width = ceil_div(view.extent[2], 2);
  Shorts cells({height, width, find::kFeatureCount});
  find::FeatureExtractor features(view, parse_levels(levels), 1, width, height);
  for (Index y = 0; y < height; ++y) features.write_row(y, cells.mutable_data(y));
  return cells;
}

// The two channels of `planes` are the logits and the traits of the window at `origin` (y, x).
find::LogitPlanes make_logit_planes(const ConstView& image, Index reduction, IndexPair origin,
                                    const py::array& planes) {
  const WritableView view = view_byte_planes(planes, 2);
  const Box window = Box{{}, view.extent}.translate({origin.first, 0, origin.second});
  require(reduction >= 1 && reduction <= 4096 && Box{{}, image.extent}.contains(window),
          "reduction must be from 1 to 4096, and planes must lie within the image");
  return {window, view.channel(0), view.channel(1)};
}

void update_damage_logits(const nn::Network& network, const Executor& executor,
                          const py::array& image, const LevelPair& levels, Index reduction,
                          IndexPair origin, const py::array& planes, float min_width,
                          std::pair<float, float> max_widths) {
  const ConstView view = view_detector_image(image);
  const find::LogitPlanes output = make_logit_planes(view, reduction, origin, planes);
  executor.run_without_gil([&](Context& context) {
    find::update_damage_logits(context, network, view, parse_levels(levels), reduction,
                               {min_width, max_widths.first, max_widths.second}, output);
  });
}

void update_text_logits(const nn::Network& network, const Executor& executor,
                        const py::array& image, const LevelPair& levels, Index reduction,
                        IndexPair origin, const py::array& planes) {
  const ConstView view = view_detector_image(image);
  const find::LogitPlanes output = make_logit_planes(view, reduction, origin, planes);
  executor.run_without_gil([&](Context& context) {
    find::update_text_logits(context, network, view, parse_levels(levels), reduction, output);
  });
}

using ByteArray = py::array_t<std::uint8_t>;

ByteArray copy_plane_to_array(const find::BytePlane& plane) {
  return ByteArray({plane.height, plane.width}, plane.row(0));
}

ByteArray run_text_segmentation(const Executor& executor, const py::array& image,
                                const LevelPair& levels, const py::array& planes,
                                Index max_stroke_width, float bias) {
  const ConstView view = view_detector_image(image);
  const ConstView input = view_byte_planes(planes, 2).as_const();
  require(input.extent == view.extent, "planes must have the image's height and width");
  find::BytePlane mask;
  executor.run_without_gil([&](Context& context) {
    mask = find::segment_text(
        context, {{context, view, parse_levels(levels)}, input, max_stroke_width}, bias);
  });
  return copy_plane_to_array(mask);
}

void run_hysteresis(const Executor& executor, const py::array& planes, const find::Thresholds& high,
                    const find::Thresholds& low, Index reach, const py::array& mask) {
  const ConstView input = view_byte_planes(planes, 2).as_const();
  const WritableView output = view_byte_planes(mask, 1);
  require(output.extent == input.extent, "mask must have the height and width of planes");
  executor.run_without_gil(
      [&](Context& context) { find::apply_hysteresis(context, input, high, low, reach, output); });
}

py::array_t<std::int64_t> count_peaks(const Executor& executor, const py::array& planes,
                                      IndexPair rows, IndexPair columns) {
  const Box window{{rows.first, 0, columns.first}, {rows.second, 1, columns.second}};
  const ConstView input = view_byte_planes(planes, 2).as_const();
  py::array_t<std::int64_t> histogram({find::kTraitCombinations, 256});
  std::int64_t* counts = histogram.mutable_data();
  std::fill_n(counts, histogram.size(), 0);
  executor.run_without_gil(
      [&](Context& context) { find::count_peaks(context, input, window, counts); });
  return histogram;
}

void add_frame_statistics(find::FrameStatistics& stats, const Executor& executor,
                          const py::array& image, const LevelPair& levels, float value_range) {
  const ConstView frame = view_detector_image(image);
  require(stats.can_add(frame), "image must have the clip's shape; call halve after 100 frames");
  executor.run_without_gil([&](Context& context) {
    stats.add(context, find::NormalizedImage(context, frame, parse_levels(levels)), value_range);
  });
}

ByteArray run_logo_detection(const find::FrameStatistics& stats, const Executor& executor,
                             bool has_roi, float presence) {
  require(presence > 0 && presence <= 1, "presence must be greater than 0 and at most 1");
  find::BytePlane mask;
  executor.run_without_gil(
      [&](Context& context) { mask = find::detect_logo(context, stats, has_roi, presence); });
  return copy_plane_to_array(mask);
}

}  // namespace

void bind_find(py::module_& module) {
  module.def("compute_network_features", compute_network_features, "image"_a, "levels"_a);
  py::class_<nn::Network>(module, "Network")
      .def(py::init(&make_network), "layers"_a)
      .def_property_readonly("halo", find::get_detector_halo)
      .def_property_readonly("alignment", find::get_detector_alignment)
      .def("forward", run_forward_pass, "inputs"_a)
      .def("update_damage_logits", update_damage_logits, "executor"_a, "image"_a, "levels"_a,
           "reduction"_a, "origin"_a, "planes"_a, "min_width"_a, "max_widths"_a)
      .def("update_text_logits", update_text_logits, "executor"_a, "image"_a, "levels"_a,
           "reduction"_a, "origin"_a, "planes"_a);
  module.def("segment_text", run_text_segmentation, "executor"_a, "image"_a, "levels"_a, "planes"_a,
             "max_stroke_width"_a, "bias"_a);
  module.def("apply_hysteresis", run_hysteresis, "executor"_a, "planes"_a, "high"_a, "low"_a,
             "reach"_a, "mask"_a);
  module.def("count_peaks", count_peaks, "executor"_a, "planes"_a, "rows"_a, "columns"_a);
  py::class_<find::FrameStatistics>(module, "FrameStatistics")
      .def(py::init<Index, Index, Index>(), "width"_a, "height"_a, "channels"_a)
      .def("add", add_frame_statistics, "executor"_a, "image"_a, "levels"_a, "value_range"_a)
      .def("halve", &find::FrameStatistics::halve)
      .def("compute_moving_fraction", &find::FrameStatistics::compute_moving_fraction)
      .def("detect_logo", run_logo_detection, "executor"_a, "has_roi"_a, "presence"_a);
}

}  // namespace ftcv::interop
