#include "methods/surfaces/surfaces.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/sample_access.hpp"
#include "methods/pyramid/pyramid.hpp"
#include "methods/surfaces/kernels.hpp"
#include "methods/surfaces/layers.hpp"

namespace ftcv {
namespace {

const ExampleRegistration surfaces_example(
    {"surfaces", [] { return make_surfaces_method(SurfacePreference::kNeither); },
     /*supports_volumes=*/false});

// Quantizes the guide's first three channels, or its first if it has fewer, to [0, 255] over their
// range on the canvas. A value that is not finite, or whose pixel is ignored, becomes 0.
template <class Sample>
void quantize_guide(const ConstView& guide, const Field<State>& states,
                    const Field<std::uint8_t>& bytes) {
  using Number = std::conditional_t<sizeof(Sample) <= 2, float, double>;
  // A contiguous copy lets the later passes vectorize. Floats are halved, so that a difference
  // cannot overflow.
  using Packed = std::conditional_t<std::is_integral_v<Sample>, Sample, Number>;
  const Index planes = guide.channels < kGuidePlanes ? 1 : kGuidePlanes;
  const Index width = guide.extent[2];
  const Index lines = bytes.rows() * planes;
  const Buffer<Packed> packed(lines * width);
  for (Index line = 0; line < lines; ++line) {
    const std::uint8_t* next = guide.row(line / planes, line % planes);
    const Index step = guide.strides[2];
    const bool swapped = guide.swapped;
    Packed* target = &packed[line * width];
    for (Index x = 0; x < width; ++x, next += step) {
      const auto sample = read_sample<Sample>(next, swapped);
      if constexpr (std::is_integral_v<Sample>) {
        target[x] = sample;
      } else {
        target[x] = is_finite(sample) ? static_cast<Number>(sample) / 2 : NAN;
      }
    }
  }
  Packed min_value = std::numeric_limits<Packed>::max();
  Packed max_value = std::numeric_limits<Packed>::lowest();
  const auto is_usable = [](Packed value, State state) {
    return is_finite(value) & (state != kIgnored);
  };
  for (Index line = 0; line < lines; ++line) {
    const Packed* source = &packed[line * width];
    const State* state = states.row(line / planes);
    for (Index x = 0; x < width; ++x) {
      min_value = std::min(min_value, is_usable(source[x], state[x]) ? source[x] : min_value);
      max_value = std::max(max_value, is_usable(source[x], state[x]) ? source[x] : max_value);
    }
  }
  const auto low = static_cast<Number>(min_value);
  if (low >= static_cast<Number>(max_value)) return;
  const Number range = static_cast<Number>(max_value) - low;
  for (Index line = 0; line < lines; ++line) {
    const Packed* source = &packed[line * width];
    const State* state = states.row(line / planes);
    std::uint8_t* levels = bytes.row(line / planes, 1 + line % planes) + kRayLanes;
    for (Index x = 0; x < width; ++x) {
      const Number level = (static_cast<Number>(source[x]) - low) / range * 255 + Number{0.5};
      levels[x] =
          static_cast<std::uint8_t>(static_cast<int>(is_usable(source[x], state[x]) ? level : 0));
    }
  }
}

Field<std::uint8_t> build_scene_bytes(const StateMap& map) {
  const ConstView& guide = map.task.source.guide;
  Field<std::uint8_t> bytes({map.states.rows(), 1, map.states.width() + 2 * kRayLanes},
                            guide ? 1 + kGuidePlanes : 1);
  std::fill_n(bytes.row(0), bytes.count(), std::uint8_t{0});
  for (Index y = 0; y < bytes.rows(); ++y) {
    const State* states = map.states.row(y);
    std::uint8_t* known = bytes.row(y) + kRayLanes;
    for (Index x = 0, width = map.states.width(); x < width; ++x)
      known[x] = states[x] == kKnown ? 255 : 0;
  }
  if (guide)
    dispatch_sample_type(guide.type, [&](auto sample) {
      quantize_guide<decltype(sample)>(guide, map.states, bytes);
    });
  return bytes;
}

// Fills the pixels of `box` that are pending in `states`, from those that `bytes` marks as known.
template <class Real>
void fill_layer(Canvas<Real>& canvas, const Field<State>& states, const Field<std::uint8_t>& bytes,
                const Box& box, Real tolerance, int sign, double progress) {
  const Index channels = canvas.values.channels;
  for (Index c = 0; c < channels; ++c) {
    const SurfaceScene<Real> scene{bytes.view(),
                                   canvas.values.view(),
                                   states.row(0),
                                   {box.begin[0], box.begin[2]},
                                   {box.end[0], box.end[2]},
                                   {canvas.origin[0] % 2, canvas.origin[2] % 2},
                                   c,
                                   1 / canvas.get_value_span(),
                                   tolerance,
                                   sign};
    for (const Index row_parity : {0, 1}) {
      const Index first = box.begin[0] + (box.begin[0] + scene.parity[0] + row_parity) % 2;
      const auto fill_rows = [&](Index begin, Index end) {
        get_kernels<SurfaceKernels<Real>>().fill(scene, first + 2 * begin, end - begin);
      };
      canvas.context.parallel_for(
          ceil_div(box.end[0] - first, 2), 50 * box.extent()[2], fill_rows,
          canvas.reserve_progress(progress / static_cast<double>(2 * channels)));
    }
  }
}

template <class Real>
void fill_by_surface(Canvas<Real>& canvas, SurfacePreference preference) {
  constexpr double kInitialProgress = 0.2;
  fill_pyramid(make_level(canvas), kPyramidSweeps, canvas.reserve_progress(kInitialProgress));
  const Field<std::uint8_t> bytes = build_scene_bytes(canvas);
  const int sign = static_cast<int>(preference);
  FillLayers layers(canvas);
  double remaining_progress = StateMap::kFillFraction - kInitialProgress;
  // Outside the known pixels the smooth fill mixes surfaces, so later layers have no tolerance.
  for (Real tolerance = 8;; tolerance = 0, layers.advance()) {
    const double progress = layers.is_last() ? remaining_progress : remaining_progress / 4;
    fill_layer(canvas, layers.states(), bytes, layers.box(), tolerance, sign, progress);
    remaining_progress -= progress;
    if (layers.is_last()) break;
    layers.box().for_each_row([&](Index y, Index) {
      for (Index x = layers.box().begin[2]; x < layers.box().end[2]; ++x)
        bytes.row(y)[kRayLanes + x] |= layers.states().row(y)[x] == kPending ? 255 : 0;
    });
  }
  canvas.mark_all_filled();
}

}  // namespace

Method make_surfaces_method(SurfacePreference preference) {
  const auto fill = [preference](auto& canvas) { fill_by_surface(canvas, preference); };
  return Method::make_per_region({[](Index depth) { return depth + 10; }}, 400, fill);
}

}  // namespace ftcv
