#include <tuple>

#include "engine/palette.hpp"
#include "interop/executor.hpp"
#include "interop/registry.hpp"

namespace ftcv::interop {
namespace {

std::tuple<py::array, DoubleArray, py::array> run_index_colors(const Executor& executor,
                                                               const py::array& image,
                                                               const py::array& mask) {
  const ConstBatch images(image);
  const ConstBatch masks(mask);
  masks.require_mask(images);
  py::array_t<std::int32_t> indices(images.first().extent);
  std::int32_t* index_data = indices.mutable_data();
  Palette colors;
  executor.run_without_gil([&](Context& context) {
    colors = index_colors(context, images[0], masks[0], PaletteOrder::kAny, index_data);
  });
  const auto count = static_cast<Index>(colors.counts.size());
  return {py::array(image.dtype(), {count, images.first().channels}, colors.samples.data()),
          DoubleArray(count, colors.counts.data()), indices};
}

const MethodBinding segmented_binding([](py::module_& module) {
  module.def("index_colors", run_index_colors, "executor"_a, "image"_a, "mask"_a);
});

}  // namespace
}  // namespace ftcv::interop
