// The working copy of a region and its margin: floating-point values and a state for each pixel.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "engine/sample_codec.hpp"
#include "engine/state_map.hpp"

namespace ftcv {

template <class Real>
class Canvas : public StateMap {
 public:
  Canvas(Context& call_context, const RegionCrop& crop, double progress_fraction);

  // Clamps the filled pixels in `boxes` to `range` and writes them to the target. Flags the
  // unfilled pixels and returns their count. `boxes` and `canvas_origin` are in image coordinates.
  [[nodiscard]] Index store(const std::vector<Box>& boxes, const Extent& canvas_origin);
  // Widens `range` to that of the sample type. Premultiplied color is still clamped when stored.
  void disable_range_clamp() { codec_->set_to_type_range(range); }
  [[nodiscard]] bool has_known() const { return !range.empty(); }

  // Returns the largest max - min of any channel of `values`. It is always positive.
  [[nodiscard]] Real get_value_span() const;
  // Returns the power of two that scales that span into [1, 2), which introduces no rounding.
  [[nodiscard]] Real get_unit_scale() const {
    return std::ldexp(Real{1}, -std::ilogb(get_value_span()));
  }

  Field<Real> values;        // always finite, and zero until known or filled
  ChannelRange<Real> range;  // of the known samples, without `scale`
  Real scale = 1;            // a power of two: `values` = samples * `scale`

 private:
  void rescale_extreme_values();
  void premultiply_alpha();
  void unpremultiply_alpha();

  std::unique_ptr<SampleCodec<Real>> codec_;
  Real max_alpha_ = 0;
  std::optional<ChannelRange<Real>> visible_range_;  // where alpha > 0; set if premultiplied
};

}  // namespace ftcv
