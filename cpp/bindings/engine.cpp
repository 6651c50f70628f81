// Bindings for the fill, the rim check, mask operations and the parallel copy.
#include <tuple>

#include "bindings/bindings.hpp"
#include "driver/fill.hpp"
#include "engine/mask_ops.hpp"
#include "features/steps.hpp"

namespace ftcv::interop {
namespace {

// The `Source` of each image in a batch. It holds references that keep the arrays alive.
class SourceBatch {
 public:
  SourceBatch(const py::array& image, const py::array& damaged, const OptionalArray& valid,
              const OptionalArray& guide, Index alpha, const Extent& origin,
              const std::array<bool, 3>& wrapped)
      : images(image, "image"),
        damaged_(damaged, "damaged"),
        valid_(valid, "valid"),
        guides_(guide, "guide"),
        arrays_{image, damaged, valid, guide} {
    damaged_.require_mask(images);
    valid_.require_mask(images);
    guides_.require_same_shape(images);
    const Index channels = images.first().channels;
    require(alpha < channels, "alpha is {}: expected a channel index below {}", alpha, channels);
    prototype_.alpha = alpha;
    prototype_.origin = origin;
    for (int axis = 0; axis < 3; ++axis) {
      require(origin[axis] >= 0 && (!wrapped[axis] || origin[axis] == 0),
              "origin is {}: expected no negative index, and 0 where wrapped is true", origin);
      prototype_.wrapped[axis] = wrapped[axis] && images.first().extent[axis] > 1;
    }
  }

  Source operator[](Index index) const {
    Source source = prototype_;
    source.image = images[index];
    source.damaged = damaged_[index];
    source.valid = valid_[index];
    source.guide = guides_[index];
    return source;
  }

  [[nodiscard]] const py::array& image() const { return *arrays_[0]; }  // NOLINT(*-optional-access)

  ConstBatch images;

 private:
  ConstBatch damaged_;
  ConstBatch valid_;
  ConstBatch guides_;
  std::array<OptionalArray, 4> arrays_;
  Source prototype_;
};

RimCheck to_rim_check(bool trust_rim) { return trust_rim ? RimCheck::kNone : RimCheck::kQuick; }

auto run_fill(const Executor& executor, const Method& method, const SourceBatch& sources,
              const OptionalArray& unfilled, bool trust_rim) {
  const WritableBatch images(sources.image(), "image");
  const WritableBatch unfilled_masks(unfilled, "unfilled");
  unfilled_masks.require_mask(images);
  FillResult result;
  executor.run_without_gil([&](Context& context) {
    result = fill_images(context, method, to_rim_check(trust_rim), images.size(), [&](Index i) {
      return FillTask{sources[i], {images[i], unfilled_masks[i]}};
    });
  });
  return std::tuple(result.damaged_count, result.unfilled_count, result.channels_agree,
                    result.visited_count, result.rim.total, result.rim.contaminated);
}

std::tuple<Index, Index> run_flag_contaminated_rim(const Executor& executor,
                                                   const SourceBatch& sources,
                                                   const py::array& flags, bool thorough) {
  const WritableBatch targets(flags, "flags");
  targets.require_mask(sources.images);
  const Index channels = targets.first().channels;
  require(channels == 1, "flags has {} channels: expected 1", channels);
  const RimCheck rim_check = thorough ? RimCheck::kThorough : RimCheck::kQuick;
  RimLength length;
  executor.run_without_gil([&](Context& context) {
    for (Index i = 0; i < targets.size(); ++i)
      length.add(flag_contaminated_rim(context, sources[i], rim_check, targets[i]));
  });
  return {length.total, length.contaminated};
}

Index get_method_reach(const Method& method, Index depth, bool trust_rim) {
  require(static_cast<bool>(method.margin_policy.margin),
          "method depends on the full image: expected one with a finite reach");
  return get_reach(method, to_rim_check(trust_rim), depth);
}

void run_keep_excluded_holes(const Executor& executor, const py::array& mask,
                             const HoleLimits& limits) {
  const WritableBatch masks(mask, "mask");
  masks.require_mask(masks);
  executor.run_without_gil([&](Context& context) {
    for (Index i = 0; i < masks.size(); ++i) {
      for (Index c = 0; c < masks.first().channels; ++c)
        keep_excluded_holes(context, masks[i].channel(c), limits);
    }
  });
}

std::tuple<Index, Index, Index> run_count_levels(const py::array_t<std::uint8_t>& mask) {
  require(mask.ndim() == 2, "mask has {} dimensions: expected 2", mask.ndim());
  LevelCounts counts{};
  for (Index row = 0; row < mask.shape(0); ++row)
    get_mask_kernels().count_levels(mask.data(row, 0), mask.strides(1), mask.shape(1), &counts);
  return {counts.faint, counts.middle, counts.strong};
}

// Calls `flag` on each image of the batch, and returns how many calls returned true.
template <bool (*flag)(Context&, const ConstView&, const WritableView&)>
Index run_flag(const Executor& executor, const py::array& array, const py::array& flags) {
  const ConstBatch sources(array);
  const WritableBatch targets(flags, "flags");
  targets.require_mask(sources);
  Index count = 0;
  executor.run_without_gil([&](Context& context) {
    for (Index i = 0; i < sources.size(); ++i)
      count += flag(context, sources[i], targets[i]) ? 1 : 0;
  });
  return count;
}

// Page faults take most of the time of a large copy, and threads can take them in parallel.
py::array run_copy(const Executor& executor, const py::array& array) {
  require((array.flags() & py::array::c_style) != 0, "array has strides {}: expected C-contiguous",
          array.attr("strides"));
  py::array copy(array.dtype(), std::vector<Index>(array.shape(), array.shape() + array.ndim()));
  const auto* source = static_cast<const std::uint8_t*>(array.data());
  auto* target = static_cast<std::uint8_t*>(copy.mutable_data());
  const Index bytes = array.nbytes();
  executor.run_without_gil([&](Context& context) {
    context.parallel_for(bytes, 1, [&](Index begin, Index end) {
      std::copy(source + begin, source + end, target + begin);
    });
  });
  return copy;
}

}  // namespace

void bind_engine(py::module_& module) {
  using AxisFlags = std::array<bool, 3>;
  py::class_<Schedule>(module, "Schedule")
      .def(py::init<Extent, Basis, Index, Index>(), "radius"_a, "basis"_a, "step"_a, "max_radius"_a)
      .def_property_readonly("reach", &Schedule::reach);
  py::class_<Method>(module, "Method").def("get_reach", get_method_reach, "depth"_a, "trust_rim"_a);
  py::class_<HoleLimits>(module, "HoleLimits")
      .def(py::init<Index, AxisFlags, AxisFlags>(), "max_size"_a, "wrapped"_a, "excludes_border"_a);
  py::class_<SourceBatch>(module, "SourceBatch")
      .def(py::init<py::array, py::array, OptionalArray, OptionalArray, Index, Extent, AxisFlags>(),
           "image"_a, "damaged"_a, "valid"_a, "guide"_a, "alpha"_a, "origin"_a, "wrapped"_a);
  module.def("count_levels", run_count_levels, "mask"_a);
  module.def("flag_non_finite", run_flag<flag_non_finite>, "executor"_a, "image"_a, "flags"_a);
  module.def("flag_any_channel", run_flag<flag_any_channel>, "executor"_a, "mask"_a, "flags"_a);
  module.def("flag_contaminated_rim", run_flag_contaminated_rim, "executor"_a, "sources"_a,
             "flags"_a, "thorough"_a);
  module.def("copy_array", run_copy, "executor"_a, "array"_a);
  module.def("keep_excluded_holes", run_keep_excluded_holes, "executor"_a, "mask"_a, "limits"_a);
  module.def("fill", run_fill, "executor"_a, "method"_a, "sources"_a, "unfilled"_a, "trust_rim"_a);
  module.attr("RIM_REACH") = kThoroughRimReach;
}

}  // namespace ftcv::interop
