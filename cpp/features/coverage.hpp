// Predicts from bit masks, without a transform, which pending pixels a partition would fill.
#pragma once

#include "engine/state_map.hpp"
#include "fuzzy/partition.hpp"

namespace ftcv {

class CoverageTest {
 public:
  struct Coverage {
    bool has_fillable = false;
    bool has_unfillable = false;
  };

  // Considers only the pending pixels in `box`.
  CoverageTest(const StateMap& map, const Box& box);

  template <class Real>
  [[nodiscard]] Coverage evaluate(const Partition<Real>& partition) const;

 private:
  template <class Real>
  [[nodiscard]] BitRows find_blocked_columns(const Partition<Real>& partition) const;

  Context& context_;
  Extent extent_;
  BitRows known_;
  BitRows pending_;
  BitRows pending_columns_;
};

}  // namespace ftcv
