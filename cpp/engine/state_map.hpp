// The pixel states of a region and its margin, and its progress: the base class of the canvases.
#pragma once

#include <exception>
#include <functional>
#include <vector>

#include "base/bit_rows.hpp"
#include "base/buffer.hpp"
#include "engine/region_crop.hpp"
#include "parallel/context.hpp"

namespace ftcv {

// Thrown when a method needs pixels outside its canvas. The region is retried with a wider margin.
struct MarginTooNarrow : std::exception {
  Index shortfall;  // in pixels
  explicit MarginTooNarrow(Index pixels) : shortfall(pixels) {}
};

class StateMap {
 public:
  // The fractions of a canvas's progress for loading and for the method. The rest is for storing.
  static constexpr double kLoadFraction = 0.1;
  static constexpr double kFillFraction = 0.85;

  // This canvas accounts for `progress_fraction` of the call.
  StateMap(Context& call_context, const RegionCrop& crop, double progress_fraction);

  [[nodiscard]] const Extent& extent() const { return states.extent; }
  // Both are for a 2-D canvas, and accept positions outside it.
  [[nodiscard]] bool contains(Index y, Index x) const {
    return y >= 0 && y < extent()[0] && x >= 0 && x < extent()[2];
  }
  [[nodiscard]] bool is_known(Index y, Index x) const {
    return contains(y, x) && states.row(y)[x] == kKnown;
  }
  // Returns the bounding box of the set `bits` inside `box`.
  [[nodiscard]] Box get_bounding_box(const BitRows& bits, const Box& box) const;
  // Returns how many pixels `box`, clipped to the image, extends beyond the canvas.
  [[nodiscard]] Index get_shortfall(const Box& box) const;
  // Throws MarginTooNarrow if `box`, clipped to the image, extends beyond the canvas.
  void require_box(const Box& box) const;
  [[nodiscard]] bool is_full_image() const { return limits_.extent() == extent(); }
  void require_full_image() const { require_box(limits_); }
  // For methods that give every pixel a value.
  void mark_all_filled();

  // Reserves `fraction` of this canvas's progress, and returns it as a fraction of the call.
  double reserve_progress(double fraction);
  void report_progress(double completed) {
    context.add_progress(reserve_progress(completed - reserved_));
  }
  void report_fill_progress();
  void roll_back_progress() { context.add_progress(-reserved_ * progress_fraction_); }

  Context& context;
  FillTask task;  // cropped to the canvas
  Extent origin;  // position of the canvas in the full image
  Box roi;        // only pixels in this box must be filled
  Field<State> states;
  BitRows pending_bits;
  Index pending_count = 0;

 protected:
  // Calls write(row, begin, end) on each row of `boxes`, flags their unfilled pixels, and returns
  // the count of those. `boxes` and `canvas_origin` are in image coordinates.
  [[nodiscard]] Index store_rows(const std::vector<Box>& boxes, const Extent& canvas_origin,
                                 const std::function<void(Index, Index, Index)>& write) const;

 private:
  Box limits_;
  double progress_fraction_;
  double reserved_ = 0;
  Index damaged_count_ = 0;
};

}  // namespace ftcv
