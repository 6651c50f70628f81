#include "engine/mask_ops.hpp"

#include <atomic>
#include <vector>

#include "base/sample_access.hpp"
#include "engine/runs.hpp"
#include "kernels/kernels.hpp"

namespace ftcv {
namespace {

constexpr Index kFlagChunkPixels = 128;

template <class Sample>
bool flag_non_finite_chunk(const ConstView& image, const WritableView& flags, Index row,
                           Index begin, Index end) {
  bool found = false;
  for (Index c = 0; c < image.channels; ++c) {
    const std::uint8_t* bytes = image.row(row, c);
    std::uint8_t* flag = flags.row(row, c);
    for (Index x = begin; x < end; ++x) {
      if (is_finite(read_sample<Sample>(bytes + x * image.strides[2], image.swapped))) continue;
      flag[x * flags.strides[2]] = 1;
      found = true;
    }
  }
  return found;
}

}  // namespace

bool flag_non_finite(Context& context, const ConstView& image, const WritableView& flags) {
  const Index width = image.extent[2];
  const Index size = get_sample_size(image.type);
  const bool can_vectorize = is_packed(image) && image.type != SampleType::kLongDouble;
  std::atomic<bool> found{false};
  const Index row_cost = width * image.channels / 2;
  context.parallel_for_each(get_row_count(image.extent), row_cost, [&](Index row) {
    for (Index begin = 0; begin < width; begin += kFlagChunkPixels) {
      const Index end = std::min(width, begin + kFlagChunkPixels);
      const std::uint8_t* bytes = image.row(row) + begin * image.strides[2];
      const Index count = (end - begin) * image.channels;
      if (can_vectorize && get_mask_kernels().are_all_finite(bytes, size, image.swapped, count))
        continue;
      dispatch_sample_type(image.type, [&](auto sample) {
        if (flag_non_finite_chunk<decltype(sample)>(image, flags, row, begin, end))
          found.store(true, std::memory_order_relaxed);
      });
    }
  });
  return found;
}

bool flag_any_channel(Context& context, const ConstView& mask, const WritableView& flags) {
  const Index width = mask.extent[2];
  const Index step = mask.strides[2];
  const bool packed = is_packed(mask);
  std::atomic<bool> agree{true};
  context.parallel_for_each(get_row_count(mask.extent), width, [&](Index row) {
    const std::uint8_t* bytes = mask.row(row);
    std::uint8_t* flag = flags.row(row);
    for (Index x = 0; x < width;) {
      if (packed) x += get_mask_kernels().skip_zeros(bytes + x * step, (width - x) * step) / step;
      for (const Index end = std::min(width, x + kFlagChunkPixels); x < end; ++x) {
        Index nonzero_count = 0;
        for (Index c = 0; c < mask.channels; ++c)
          nonzero_count += bytes[x * step + c * mask.channel_stride] != 0 ? 1 : 0;
        if (nonzero_count == 0) continue;
        flag[x * flags.strides[2]] = 1;
        if (nonzero_count < mask.channels) agree.store(false, std::memory_order_relaxed);
      }
    }
  });
  return agree;
}

void keep_excluded_holes(Context& context, const WritableView& mask, const HoleLimits& limits) {
  const Extent& extent = mask.extent;
  const Index stride = mask.strides[2];
  std::vector<MaskRun> runs;
  for (Index row = 0; row < get_row_count(extent); ++row) {
    context.checkpoint();
    const std::uint8_t* pixels = mask.row(row);
    for (Index x = 0; x < extent[2]; ++x) {
      const Index begin = x;
      while (x < extent[2] && pixels[x * stride] != 0) ++x;
      if (x > begin) runs.push_back({row, begin, x, 0});
    }
  }
  label_runs(runs, extent, limits.wrapped);
  context.checkpoint();

  const auto touches_excluded_border = [&](int axis, Index begin, Index end) {
    return limits.excludes_border[axis] && (begin == 0 || end == extent[axis]);
  };
  std::vector<Index> sizes(runs.size());
  std::vector<bool> is_excluded(runs.size());
  for (const auto& [row, begin, end, root] : runs) {
    const Index i = row / extent[1];
    const Index j = row % extent[1];
    sizes[root] += end - begin;
    if (sizes[root] > limits.max_size || touches_excluded_border(0, i, i + 1) ||
        touches_excluded_border(1, j, j + 1) || touches_excluded_border(2, begin, end))
      is_excluded[root] = true;
  }
  for (const auto& [row, begin, end, root] : runs) {
    std::uint8_t* pixels = mask.row(row);
    for (Index x = begin; x < end && !is_excluded[root]; ++x) pixels[x * stride] = 0;
  }
}

}  // namespace ftcv
