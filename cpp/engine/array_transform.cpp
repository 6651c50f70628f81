#include "engine/array_transform.hpp"

#include <limits>
#include <type_traits>

#include "engine/canvas.hpp"
#include "fuzzy/transform.hpp"

namespace ftcv {
namespace {

template <class Byte>
auto& get_sample(const BasicView<Byte>& view, Index row, Index x) {
  using Sample = std::conditional_t<std::is_const_v<Byte>, const double, double>;
  return *reinterpret_cast<Sample*>(view.row(row) + x * view.strides[2]);
}

}  // namespace

void transform_array(Context& context, const Partition<double>& partition, const Source& source,
                     const WritableView& components) {
  const Box bounds{{}, source.image.extent};
  const Canvas<double> canvas(context, RegionCrop({source, {}}, bounds, bounds, bounds), 0);
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  const Extent nodes = partition.node_extent();
  const Index cost = 2 * get_volume(canvas.extent()) / get_row_count(nodes);
  context.parallel_for(get_row_count(nodes), cost, [&](Index begin, Index end) {
    DirectTransform<double> direct(context, partition, canvas.values, {&canvas.states});
    const Field<double> lines({1, 1, nodes[2]}, 2);  // the components and their denominators
    for (Index row = begin; row < end; ++row) {
      direct.compute(row, 0, nodes[2], kNan, lines.row(0), lines.pitch, lines.row(0, 1));
      for (Index k = 0; k < nodes[2]; ++k)
        get_sample(components, row, k) = lines.row(0)[k] / canvas.scale;
    }
  });
}

void inverse_transform_array(Context& context, const Partition<double>& partition,
                             const ConstView& components, const WritableView& image) {
  // Halved, so that the difference of two components cannot overflow.
  const Field<double> values(components.extent, 1);
  for (Index row = 0; row < values.rows(); ++row) {
    for (Index k = 0; k < values.width(); ++k)
      values.row(row)[k] = get_sample(components, row, k) / 2;
  }
  const Index width = image.extent[2];
  context.parallel_for(get_row_count(image.extent), width, [&](Index begin, Index end) {
    RowInterpolator<double> interpolator(partition, values);
    const Buffer<double> pixels(width + kLineBlock);
    for (Index row = begin; row < end; ++row) {
      interpolator.select_row(row);
      expand_row(partition.axes[2], {interpolator.compute(0, values.width()), 0, 1}, 0, width,
                 pixels.data());
      for (Index x = 0; x < width; ++x) get_sample(image, row, x) = 2 * pixels[x];
    }
  });
}

}  // namespace ftcv
