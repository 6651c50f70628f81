// Partitions and transforms.
#include "bindings/bindings.hpp"
#include "engine/array_transform.hpp"
#include "fuzzy/windows.hpp"

namespace ftcv::interop {
namespace {

// The arguments of an Axis. An Axis cannot be copied, so each call builds one from these.
struct AxisSpec {
  Index size;
  std::vector<double> nodes;
  Basis basis;

  [[nodiscard]] Axis<double> build() const { return {size, nodes, basis}; }
};

using Axes = std::array<const AxisSpec*, 3>;

Partition<double> build_partition(const Axes& axes) {
  return {{axes[0]->build(), axes[1]->build(), axes[2]->build()}};
}

Extent get_sample_extent(const Axes& axes) { return {axes[0]->size, axes[1]->size, axes[2]->size}; }

py::array_t<double> tabulate_basic_functions(const AxisSpec& spec) {
  const Axis<double> axis = spec.build();
  py::array_t<double> matrix({axis.node_count(), axis.sample_count()});
  std::fill_n(matrix.mutable_data(), matrix.size(), 0.0);
  auto entries = matrix.mutable_unchecked<2>();
  for (Index node = 0; node < axis.node_count(); ++node) {
    for (Index x = axis.support_begin(node); x < axis.support_end(node); ++x) {
      entries(node, x) = axis.weight(node, x);
    }
  }
  return matrix;
}

void run_transform(const Executor& executor, const Axes& axes, const py::array& image,
                   const py::array& missing, const py::array& components) {
  const Partition<double> partition = build_partition(axes);
  const ConstBatch images(image);
  const ConstBatch masks(missing);
  const WritableBatch results(components);
  images.require_float64(get_sample_extent(axes), results.size());
  results.require_float64(partition.node_extent(), images.size());
  masks.require_mask(images);
  executor.run_without_gil([&](Context& context) {
    for (Index i = 0; i < images.size(); ++i) {
      transform_array(context, partition, Source{images[i], masks[i], {}, {}, {}}, results[i]);
    }
  });
}

void run_inverse(const Executor& executor, const Axes& axes, const py::array& components,
                 const py::array& image) {
  const Partition<double> partition = build_partition(axes);
  const ConstBatch sources(components);
  const WritableBatch images(image);
  sources.require_float64(partition.node_extent(), images.size());
  images.require_float64(get_sample_extent(axes), sources.size());
  executor.run_without_gil([&](Context& context) {
    for (Index i = 0; i < images.size(); ++i)
      inverse_transform_array(context, partition, sources[i], images[i]);
  });
}

Matrix<const double> view_as_matrix(const DoubleArray& array, Index min_side = 0) {
  require(array.ndim() == 2 && std::min(array.shape(0), array.shape(1)) >= min_side,
          "expected a 2D array, and for a kernel at least 3 x 3");
  return {array.data(), array.shape(0), array.shape(1)};
}

DoubleArray run_sum_windows(const Executor& executor, const DoubleArray& image,
                            const DoubleArray& kernel, Index height, Index width) {
  DoubleArray sums({height, width});
  const auto pixels = view_as_matrix(image);
  const auto weights = view_as_matrix(kernel, 3);
  const Matrix<double> target{sums.mutable_data(), height, width};
  executor.run_without_gil(
      [&](Context& context) { sum_windows(context, pixels, weights, target); });
  return sums;
}

DoubleArray run_spread_windows(const Executor& executor, const DoubleArray& components, bool tiled,
                               const DoubleArray& kernel, Index height, Index width) {
  DoubleArray image({height, width});
  const auto values = view_as_matrix(components);
  const auto weights = view_as_matrix(kernel, 3);
  const Matrix<double> target{image.mutable_data(), height, width};
  executor.run_without_gil(
      [&](Context& context) { spread_windows(context, values, tiled, weights, target); });
  return image;
}

}  // namespace

void bind_fuzzy(py::module_& module) {
  py::class_<Basis>(module, "Basis")
      .def_static("triangular", [] { return Basis{}; })
      .def_static("cosine", [] { return Basis{Basis::Shape::kCosine, {}}; })
      .def_static(
          "sampled",
          [](const DoubleArray& samples) {
            require(samples.size() > 1, "samples must have at least 2 elements");
            return Basis{Basis::Shape::kSampled, {samples.data(), samples.data() + samples.size()}};
          },
          "samples"_a);
  py::class_<AxisSpec>(module, "Axis")
      .def(py::init<Index, std::vector<double>, Basis>(), "size"_a, "nodes"_a, "basis"_a)
      .def_property_readonly("ruspini_error",
                             [](const AxisSpec& spec) { return spec.build().ruspini_error; })
      .def("basic_functions", tabulate_basic_functions);
  module.def("transform", run_transform, "executor"_a, "axes"_a, "image"_a, "missing"_a,
             "components"_a);
  module.def("inverse", run_inverse, "executor"_a, "axes"_a, "components"_a, "image"_a);
  module.def("sum_windows", run_sum_windows, "executor"_a, "image"_a, "kernel"_a, "height"_a,
             "width"_a);
  module.def("spread_windows", run_spread_windows, "executor"_a, "components"_a, "tiled"_a,
             "kernel"_a, "height"_a, "width"_a);
}

}  // namespace ftcv::interop
