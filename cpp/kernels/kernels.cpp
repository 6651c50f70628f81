// The shared kernels.
#include "kernels/prelude.hpp"

namespace ftcv {
namespace {

// clang-format off
#include "kernels/masks.inl"
#include "kernels/convert.inl"
#include "kernels/pixels.inl"
#include "kernels/transform.inl"
// clang-format on

template <class Real>
constexpr RealKernels<Real> make_real_kernels() {
  RealKernels<Real> table{};
  const auto add = [&table](SampleType type, auto sample) {
    table.load[static_cast<int>(type)] = load_samples<decltype(sample), Real>;
    table.store[static_cast<int>(type)] = store_samples<decltype(sample), Real>;
  };
  if constexpr (sizeof(Real) == sizeof(float)) {
    add(SampleType::kUint8, std::uint8_t{});
    add(SampleType::kInt8, std::int8_t{});
    add(SampleType::kUint16, std::uint16_t{});
    add(SampleType::kInt16, std::int16_t{});
    add(SampleType::kFloat32, float{});
    table.load_pixels = load_pixels;
    table.store_pixels = store_pixels;
  } else {
    add(SampleType::kInt32, std::int32_t{});
    add(SampleType::kUint32, std::uint32_t{});
    add(SampleType::kFloat64, double{});
  }
  table.has_tiny_value = has_tiny_value<Real>;
  table.accumulate_rows = accumulate_rows<Real>;
  table.reduce_columns = reduce_columns<Real>;
  table.mix_rows = mix_rows<Real>;
  table.expand_nodes = expand_nodes<Real>;
  table.fill_pending = fill_pending<Real>;
  return table;
}

}  // namespace

FTCV_PROVIDE(MaskKernels{count_levels, are_all_finite, convert_to_states, pack_nonzero_bits,
                         are_channels_equal, skip_zeros, count_states, mark_pending, pack_states,
                         select_by_depth, find_max_depth, propagate_depth})
FTCV_PROVIDE(make_real_kernels<float>())
FTCV_PROVIDE(make_real_kernels<double>())

}  // namespace ftcv
