#include "rim/rim.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#include "engine/pixel_states.hpp"
#include "rim/blocks.hpp"
#include "rim/contamination.hpp"
#include "rim/neighborhood.hpp"
#include "rim/screening.hpp"
#include "rim/shadow.hpp"
#include "rim/shape.hpp"

namespace ftcv {
namespace rim {
namespace {

constexpr Index kVolumeBlockSide = 2 * kCellSize;  // smaller, since a 3-D window has more rays
constexpr Index kMaxBatchBlocks = 2048;            // bounds the memory for ray sums
constexpr Index kTracingCost = 16000;              // all costs are per block
constexpr Index kShapeCost = 1000;
constexpr Index kClassificationCost = 8000;
constexpr Index kFarSideRadius = 2 * kCellSize;  // around the exit of a reversed ray from a hole

static_assert(kRaySteps >= kMaxRimWidth + 4);
static_assert(kRimReach >= 2 * kBlockSide + kRaySteps + 1 + kMaxRimWidth);
static_assert(kThoroughRimReach >= kRimReach + kBlockSide);
static_assert(kBlockSide + Index{2} * (kRaySteps + 1) <= kWordBits);

// Classifies candidate blocks from all the rays in their windows.
template <class Real>
class RimAnalyzer {
 public:
  struct BlockRays {
    std::vector<RayStart> starts;
    DirectionSums<Real> sums;
  };

  RimAnalyzer(Context& context, const Source& source, const BlockGrid& blocks, RimCheck rim_check)
      : context_(context), source_(source), blocks_(blocks), rim_check_(rim_check) {}

  // Adds the contaminated pixels of `count` candidate blocks to `contaminated`.
  RimLength run(const Index* candidates, Index count, PixelSet& contaminated) {
    std::vector<MaskShape> shapes(count);
    context_.parallel_for(count, kShapeCost, [&](Index begin, Index end) {
      Neighborhood neighborhood(source_);
      for (Index k = begin; k < end; ++k)
        shapes[k] =
            classify_mask_shape(neighborhood, blocks_.get_pixel_box(candidates[k]), rim_check_);
    });
    const auto is_trusted = [&](Index k) { return shapes[k] == MaskShape::kBox && !is_thorough(); };
    traced_blocks_.clear();
    for (Index k = 0; k < count; ++k) {
      if (!is_trusted(k)) request_window(candidates[k]);
    }
    const auto traced_count = static_cast<Index>(traced_blocks_.size());
    block_rays_.resize(traced_count);
    context_.parallel_for(traced_count, kTracingCost, [&](Index begin, Index end) {
      Neighborhood neighborhood(source_);
      for (Index k = begin; k < end; ++k)
        block_rays_[k] = trace_box(neighborhood, blocks_.get_pixel_box(traced_blocks_[k]));
    });
    std::vector<std::optional<ContaminatedPixels>> results(count);
    context_.parallel_for_each(count, kClassificationCost, [&](Index k) {
      if (!is_trusted(k)) results[k] = find_contaminated_pixels(candidates[k], shapes[k]);
    });
    RimLength length;
    for (Index k = 0; k < count; ++k) {
      const std::optional<ContaminatedPixels>& pixels = results[k];
      const Index cell_count = blocks_.cell_count(candidates[k]);
      length.add({cell_count, pixels ? cell_count : 0});
      if (pixels) pixels->add_to(source_, contaminated);
    }
    return length;
  }

  // An outline surrounds a full line of text, but a block at its end may have too few rays to show
  // it. So each block takes the widest outline found in its window.
  void extend_outlines(const std::vector<Index>& candidates, PixelSet& contaminated) const {
    Neighborhood neighborhood(source_);
    for (const Index block : candidates) {
      Classification classification;
      blocks_.for_each_in_window(block, [&](Index other, float) {
        classification.width = std::max<int>(classification.width, outline_widths_[other]);
      });
      if (classification.width <= outline_widths_[block]) continue;
      context_.checkpoint();
      classification.has_clean_margin = true;
      classification.widths.fill(static_cast<std::uint8_t>(classification.width));
      const Box box = blocks_.get_pixel_box(block);
      neighborhood.load(box, kRaySteps + 1);
      const std::vector<RayStart> starts = neighborhood.list_starts();
      mark_contaminated_pixels(source_, box, starts, classification).add_to(source_, contaminated);
    }
  }

 private:
  [[nodiscard]] bool is_thorough() const { return rim_check_ == RimCheck::kThorough; }

  void request_window(Index candidate) {
    blocks_.for_each_in_window(candidate, [&](Index block, float) {
      const auto slot = static_cast<std::size_t>(slots_[block]);
      if (slot < traced_blocks_.size() && traced_blocks_[slot] == block) return;
      slots_[block] = static_cast<std::int32_t>(traced_blocks_.size());
      traced_blocks_.push_back(block);
    });
  }

  [[nodiscard]] const BlockRays& get_block_rays(Index block) const {
    return block_rays_[slots_[block]];
  }

  [[nodiscard]] BlockRays trace_box(Neighborhood& neighborhood, const Box& box) const {
    neighborhood.load(box, kRaySteps + 1);
    BlockRays rays{neighborhood.list_starts(), {}};
    if (rays.starts.empty()) return rays;
    rays.sums.resize(directions_.size());
    dispatch_sample_type(source_.image.type, [&](auto sample) {
      using Sample = decltype(sample);
      if constexpr (std::is_same_v<Accumulator<Sample>, Real>) {
        for (const RayStart& start : rays.starts) {
          if (start.direction < 0) continue;
          RayOffsets<kRaySteps> offsets;
          int steps = neighborhood.trace_ray(start, offsets);
          if (steps > 0 && source_.alpha >= 0)
            steps = truncate_at_transparent<Sample, kRaySteps>(source_, offsets, steps);
          if (steps > 0)
            rays.sums[start.direction].add_ray(read_profile<Sample, kRaySteps>(source_, offsets),
                                               steps);
        }
      }
    });
    return rays;
  }

  // Returns a box around the known pixel where the reversed ray exits its hole, if there is one.
  [[nodiscard]] std::optional<Box> find_far_side(const RayStart& start) const {
    const Extent& reverse_step = directions_.all[directions_.all[start.direction].opposite].step;
    const Extent& extent = source_.image.extent;
    Extent position{start.pixel[0], start.pixel[1], start.pixel[2]};
    for (State state = kPending; state == kPending;) {
      for (int axis = 0; axis < 3; ++axis) position[axis] += reverse_step[axis];
      const Box pixel = make_unit_box(position);
      if (!Box{{}, extent}.contains(pixel)) break;
      state = classify_pixel(source_, position);
      if (state == kKnown) return pixel.expand(kFarSideRadius, extent);
    }
    return std::nullopt;
  }

  [[nodiscard]] Classification classify_block(Index block) const {
    const std::vector<RayStart>& starts = get_block_rays(block).starts;
    DirectionSums<Real> window(directions_.size());
    blocks_.for_each_in_window(block, [&](Index other, Real weight) {
      accumulate_sums(window, get_block_rays(other).sums, weight);
    });
    // The far side of a wide hole lies outside the window, so trace it separately.
    if (const int side = find_lone_side(directions_, window, 0); side >= 0) {
      const auto is_on_side = [side](const RayStart& start) { return start.direction == side; };
      const auto match = std::find_if(starts.begin(), starts.end(), is_on_side);
      const RayStart& start = match != starts.end() ? *match : RayStart{starts.front().pixel, side};
      if (const std::optional<Box> box = find_far_side(start)) {
        Neighborhood neighborhood(source_);
        accumulate_sums(window, trace_box(neighborhood, *box).sums, Real{2});
      }
    }
    return classify_rim(directions_, window, rim_check_);
  }

  // The straight stems of some letters are classified as boxes, but neighboring letters are not.
  [[nodiscard]] bool is_near_stroke(Index block) const {
    Neighborhood neighborhood(source_);
    bool has_stroke = false;
    blocks_.for_each_in_window(block, [&](Index other, float) {
      has_stroke = has_stroke || classify_mask_shape(neighborhood, blocks_.get_pixel_box(other),
                                                     rim_check_) == MaskShape::kStroke;
    });
    return has_stroke;
  }

  [[nodiscard]] std::optional<ContaminatedPixels> find_contaminated_pixels(Index block,
                                                                           MaskShape shape) {
    const std::vector<RayStart>& starts = get_block_rays(block).starts;
    if (starts.empty()) return std::nullopt;
    const Box box = blocks_.get_pixel_box(block);
    Classification result = classify_block(block);
    if (result.width == 0 && !result.may_have_shadow) return std::nullopt;
    const bool is_stroke = shape == MaskShape::kStroke || (is_thorough() && is_near_stroke(block));
    if (!is_stroke && result.has_clean_margin) return std::nullopt;
    if (is_stroke && result.may_have_shadow) result.shadow_offset = find_shadow(source_, box);
    if (result.width == 0 && !result.shadow_offset) return std::nullopt;
    if (result.has_clean_margin) outline_widths_[block] = static_cast<std::uint8_t>(result.width);
    return mark_contaminated_pixels(source_, box, starts, result);
  }

  Context& context_;
  const Source& source_;
  const BlockGrid& blocks_;
  RimCheck rim_check_;
  const DirectionSet& directions_ = DirectionSet::get(source_.image.extent);
  std::vector<Index> traced_blocks_;  // parallel to `block_rays_`; `slots_` maps a block to both
  std::vector<BlockRays> block_rays_;
  std::vector<std::uint8_t> outline_widths_ = std::vector<std::uint8_t>(blocks_.size());
  std::vector<std::int32_t> slots_ = std::vector<std::int32_t>(blocks_.size());
};

template <class Real>
RimLength analyze_cells(Context& context, const Source& source, const DamageIndex& damage,
                        const Cells& cells, RimCheck rim_check, PixelSet& contaminated) {
  const BlockGrid blocks(damage, source.image.extent[1] > 1 ? kVolumeBlockSide : kBlockSide);
  std::vector<Index> candidates;
  std::vector<bool> is_listed(blocks.size());
  for (const Cell& cell : cells) {
    const Index block = blocks.get_block_index(cell);
    // A block far from every known pixel has no rim, and is never traced.
    if (!is_listed[block] && blocks.cell_count(block) > 0) candidates.push_back(block);
    is_listed[block] = true;
  }
  RimAnalyzer<Real> analyzer(context, source, blocks, rim_check);
  RimLength length;
  const auto total = static_cast<Index>(candidates.size());
  for (Index first = 0; first < total; first += kMaxBatchBlocks)
    length.add(
        analyzer.run(&candidates[first], std::min(kMaxBatchBlocks, total - first), contaminated));
  if (rim_check == RimCheck::kThorough) analyzer.extend_outlines(candidates, contaminated);
  return length;
}

}  // namespace
}  // namespace rim

RimLength find_contaminated_rim(Context& context, const Source& source, const DamageIndex& damage,
                                RimCheck rim_check, PixelSet& contaminated) {
  if (rim_check == RimCheck::kNone || damage.cells.empty() || !damage.has_known) return {};
  const bool is_quick = rim_check == RimCheck::kQuick;
  const auto screening =
      is_quick ? rim::screen_rim(context, source, damage) : rim::ScreeningResult{};
  const Cells& cells = is_quick ? screening.candidates : damage.cells;
  if (cells.empty()) return {screening.length, 0};
  RimLength length = dispatch_sample_type(source.image.type, [&](auto sample) {
    using Real = rim::Accumulator<decltype(sample)>;
    return rim::analyze_cells<Real>(context, source, damage, cells, rim_check, contaminated);
  });
  if (is_quick) length.total = std::max(screening.length, length.contaminated);
  if (contaminated.size() >= damage.unmarked_count) length.contaminated = 0;
  return length;
}

}  // namespace ftcv
