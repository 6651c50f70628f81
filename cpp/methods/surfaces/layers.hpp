// The order in which the surfaces method fills pixels.
//
// Far outside the known pixels, as in an open sky, a pixel's few rays would hit only by chance. So
// the pixels between known ones are filled first, and the others in successive layers around them.
#pragma once

#include "engine/state_map.hpp"

namespace ftcv {

class FillLayers {
 public:
  explicit FillLayers(const StateMap& map);

  // The current layer is pending, earlier layers are known, and later layers are ignored.
  [[nodiscard]] const Field<State>& states() const {
    return is_single_layer_ ? map_.states : states_;
  }
  [[nodiscard]] const Box& box() const { return box_; }
  [[nodiscard]] bool is_last() const { return deferred_count_ == 0; }
  void advance();

 private:
  const StateMap& map_;
  Field<State> states_;
  Box box_;
  Index deferred_count_ = 0;
  int thickness_ = 0;
  int total_thickness_ = 0;
  bool is_single_layer_ = true;
};

}  // namespace ftcv
