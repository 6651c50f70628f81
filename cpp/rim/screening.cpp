#include "rim/screening.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "base/bit_rows.hpp"
#include "base/buffer.hpp"
#include "engine/pixel_states.hpp"
#include "rim/blocks.hpp"
#include "rim/profile.hpp"

namespace ftcv::rim {
namespace {

constexpr int kScreeningSteps = 8;
constexpr Index kMaxSampledCells = 3;  // per block, which gives a window enough rays
constexpr Index kBlockCost = 2500;
constexpr float kMinTracedFraction = 0.3F;  // in dense noise, few rays have room for one step

// Minimum consensus (squared mean root) of a step, relative to the mean absolute difference.
struct Thresholds {
  float total;  // times the ray count, which measures significance
  float per_ray;
};
constexpr Thresholds kFirstStep{3.4F, 0.13F};
constexpr Thresholds kLaterStep{12, 0.3F};  // higher, because several steps can pass by chance

template <class Real>
struct ScreeningSums {
  using PerStep = std::array<Real, kScreeningSteps>;
  Real start_count = 0;  // including rays with no steps
  PerStep counts{};
  PerStep magnitudes{};
  Profile<Real, kScreeningSteps> roots{};

  void add_ray(const Profile<Real, kScreeningSteps>& profile, int steps) {
    FTCV_NO_UNROLL
    for (int k = 0; k < kScreeningSteps; ++k) {
      counts[k] += k < steps ? 1 : 0;
      for (int c = 0; c < kComponents; ++c) {
        magnitudes[k] += std::abs(profile[c][k]);
        roots[c][k] += signed_sqrt(profile[c][k]);
      }
    }
  }

  void add(const ScreeningSums& other, Real weight) {
    start_count += weight * other.start_count;
    FTCV_NO_UNROLL
    for (int k = 0; k < kScreeningSteps; ++k) {
      counts[k] += weight * other.counts[k];
      magnitudes[k] += weight * other.magnitudes[k];
      for (int c = 0; c < kComponents; ++c) roots[c][k] += weight * other.roots[c][k];
    }
  }

  // Whether the consensus of any step is both significant and large relative to the noise.
  [[nodiscard]] bool is_candidate() const {
    if (counts[0] < kMinTracedFraction * start_count) return false;
    Real count = 0;
    Real magnitude = 0;
    for (int k = 1; k < kScreeningSteps; ++k) {
      count += counts[k];
      magnitude += magnitudes[k];
    }
    const Real mean_magnitude = magnitude / std::max<Real>(count, 1);
    int found = 0;
    for (int k = 0; k < kScreeningSteps; ++k) {
      const Real inverse_count = 1 / std::max<Real>(counts[k], 1);
      Real consensus = 0;
      for (const auto& component : roots)
        consensus += (component[k] * inverse_count) * (component[k] * inverse_count);
      const Thresholds& thresholds = k == 0 ? kFirstStep : kLaterStep;
      found += consensus * counts[k] > thresholds.total * mean_magnitude &&
               consensus > thresholds.per_ray * mean_magnitude;
    }
    return found > 0;
  }
};

// Reads the states of individual pixels directly from the masks.
class MaskReader {
 public:
  explicit MaskReader(const Source& source)
      : source_(source), has_simple_mask_(!source.valid && !source.channels_differ) {}

  // Sets bit k, for k < min(count, kMaxCount), if the pixel k steps away has `target_state`.
  template <Index kMaxCount>
  [[nodiscard]] Word match_states(Extent position, int axis, Index sign, Index count,
                                  State target_state) const {
    Word found = 0;
    if (has_simple_mask_ && count >= kMaxCount) {  // a fixed length avoids branches
      const std::uint8_t* mask = source_.damaged.data + source_.damaged.get_offset(position);
      const Index stride = sign * source_.damaged.strides[axis];
      for (Index k = kMaxCount; k-- > 0;) found = 2 * found + (mask[k * stride] == 0 ? 1 : 0);
      return target_state == kKnown ? found : found ^ ((Word{1} << kMaxCount) - 1);
    }
    for (Index k = 0; k < std::min(count, kMaxCount); ++k, position[axis] += sign)
      found |= Word{classify_pixel(source_, position) == target_state ? 1U : 0U} << k;
    return found;
  }

  // Returns a damaged pixel of `box`, as close to its middle row as possible.
  [[nodiscard]] Extent find_seed(const Box& box) const {
    const Extent size = box.extent();
    const auto get_center_out_index = [&](int axis, Index rank) {
      return box.begin[axis] + size[axis] / 2 + (rank % 2 == 0 ? rank / 2 : -1 - rank / 2);
    };
    for (Index i = 0; i < size[0]; ++i) {
      for (Index j = 0; j < size[1]; ++j) {
        const Extent first{get_center_out_index(0, i), get_center_out_index(1, j), box.begin[2]};
        const Word row = match_states<kCellSize>(first, 2, 1, size[2], kPending);
        if (row == 0) continue;
        const Word second_half = row >> kCellSize / 2 << kCellSize / 2;
        const Index x = second_half != 0 ? find_lowest_bit(second_half) : find_highest_bit(row);
        return {first[0], first[1], first[2] + x};
      }
    }
    return box.begin;
  }

 private:
  const Source& source_;
  bool has_simple_mask_;
};

// The rays of one block. All are prefetched before any is read, so their cache misses overlap.
class BlockRaySampler {
 public:
  explicit BlockRaySampler(const Source& source) : source_(source), mask_(source) {}

  // Adds a ray from the damage in `cell` in both directions along each axis.
  void add_cell(const Box& cell) {
    const Extent seed = mask_.find_seed(cell);
    for (int axis = 0; axis < 3; ++axis) {
      if (source_.image.extent[axis] == 1) continue;
      add_ray(seed, axis, -1, seed[axis] + 1 - cell.begin[axis]);
      add_ray(seed, axis, 1, cell.end[axis] - seed[axis]);
    }
  }

  // Returns the sums of the added rays, and removes the rays.
  template <class Sample>
  ScreeningSums<Accumulator<Sample>> consume() {
    ScreeningSums<Accumulator<Sample>> sums;
    sums.start_count = static_cast<Accumulator<Sample>>(std::exchange(start_count_, 0));
    for (int index = 0, count = std::exchange(count_, 0); index < count; ++index) {
      auto& [offsets, steps] = rays_[index];
      if (source_.alpha >= 0)
        steps = truncate_at_transparent<Sample, kScreeningSteps>(source_, offsets, steps);
      sums.add_ray(read_profile<Sample, kScreeningSteps>(source_, offsets), steps);
    }
    return sums;
  }

 private:
  struct Ray {
    RayOffsets<kScreeningSteps> offsets;
    int steps;
  };

  // The ray starts at the first known pixel, if that is within `max_distance` of `seed`.
  void add_ray(const Extent& seed, int axis, Index sign, Index max_distance) {
    const ConstView& image = source_.image;
    const Index pixels_to_border = sign > 0 ? image.extent[axis] - seed[axis] : seed[axis] + 1;
    const Word known = mask_.match_states<kCellSize + kScreeningSteps + 1>(
        seed, axis, sign, pixels_to_border, kKnown);
    const Index distance = find_lowest_bit(known | Word{2} << max_distance);
    if (distance > max_distance) return;
    ++start_count_;
    const Index length = find_lowest_bit(~(known >> distance));
    // Between two strokes, each gets half of the gap.
    const bool is_clear = length > kScreeningSteps || distance + length == pixels_to_border;
    const Index steps = std::min<Index>(is_clear ? length - 1 : (length - 1) / 2, kScreeningSteps);
    if (steps == 0) return;
    Ray& ray = rays_[count_++];
    ray.steps = static_cast<int>(steps);
    const Index first = image.get_offset(seed);
    const Index stride = sign * image.strides[axis];
    for (Index k = 0; k <= kScreeningSteps; ++k) {
      ray.offsets[k] = first + (distance + std::min(k, steps)) * stride;
      FTCV_PREFETCH(image.data + ray.offsets[k]);
    }
  }

  const Source& source_;
  MaskReader mask_;
  std::array<Ray, 6 * kMaxSampledCells> rays_{};
  int count_ = 0;
  int start_count_ = 0;
};

// Only `read_rays` depends on the sample type.
template <class Real>
ScreeningResult screen_blocks(Context& context, const Source& source, const DamageIndex& damage,
                              ScreeningSums<Real> (BlockRaySampler::*read_rays)()) {
  const BlockGrid blocks(damage, kBlockSide);
  const Buffer<ScreeningSums<Real>> block_sums(blocks.size());
  context.parallel_for(blocks.size(), kBlockCost, [&](Index begin, Index end) {
    BlockRaySampler rays(source);
    for (Index block = begin; block < end; ++block) {
      const Index count = blocks.cell_count(block);
      const Index sampled_count = std::min(count, kMaxSampledCells);
      for (Index k = 0; k < sampled_count; ++k) {  // in a full block, these lie on a diagonal
        const Cell& cell = blocks.cell(
            block, count > sampled_count ? k * (count - 1) / (kMaxSampledCells - 1) : k);
        rays.add_cell(damage.get_pixel_box(get_cell_box(cell)));
      }
      block_sums[block] = (rays.*read_rays)();
    }
  });
  std::vector<std::uint8_t> is_candidate(blocks.size());
  context.parallel_for_each(blocks.size(), kBlockCost / 8, [&](Index block) {
    ScreeningSums<Real> window;
    blocks.for_each_in_window(
        block, [&](Index other, Real weight) { window.add(block_sums[other], weight); });
    is_candidate[block] = window.is_candidate() ? 1 : 0;
  });
  ScreeningResult screening;
  for (Index block = 0; block < blocks.size(); ++block) {
    if (block_sums[block].counts[0] > 0) screening.length += blocks.cell_count(block);
    for (Index k = 0; is_candidate[block] != 0 && k < blocks.cell_count(block); ++k)
      screening.candidates.push_back(blocks.cell(block, k));
  }
  return screening;
}

}  // namespace

ScreeningResult screen_rim(Context& context, const Source& source, const DamageIndex& damage) {
  return dispatch_sample_type(source.image.type, [&](auto sample) {
    return screen_blocks(context, source, damage, &BlockRaySampler::consume<decltype(sample)>);
  });
}

}  // namespace ftcv::rim
