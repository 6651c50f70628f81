// Fills specks in batches, with one speck per vector lane.
#pragma once

#include <functional>
#include <vector>

#include "engine/specks.hpp"

namespace ftcv {

// A method's speck fill, in each precision. It must give every requested pixel a value within the
// range of the known pixels in its window.
struct SpeckBatchFill {
  std::function<void(SpeckBatch<float>&)> floats;
  std::function<void(SpeckBatch<double>&)> doubles;

  explicit operator bool() const { return static_cast<bool>(floats); }
};

// Reads only known pixels, and writes only the `pending` pixels of specks that are not declined.
void fill_specks(const FillTask& task, std::vector<Speck>& specks, const SpeckBatchFill& fill);

}  // namespace ftcv
