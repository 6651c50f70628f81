#include "features/boundary_clamp.hpp"

#include <algorithm>
#include <limits>

namespace ftcv {
namespace {

// Approximates a test for a solid square: two runs `kSide` apart have `kSide` columns in common.
bool is_thick(const Hole& hole) {
  constexpr Index kSide = 12;
  for (const MaskRun* run = hole.begin(); hole.end() - run >= kSide; run += kSide / 2) {
    const MaskRun& last = run[kSide - 1];
    if (std::min(run->end, last.end) - std::max(run->begin, last.begin) >= kSide) return true;
  }
  return false;
}

}  // namespace

template <class Real>
void clamp_to_boundaries(Canvas<Real>& canvas, const HoleList& list, bool only_constant) {
  const Field<Real>& values = canvas.values;
  const Index channels = values.channels;
  const Real span = only_constant ? 0 : canvas.get_value_span();
  Real max_range_width = 0;
  ChannelRange<Real> range(channels);
  Real* low = range.lowest.data();
  Real* high = range.highest.data();
  const auto include_pixel = [&](Index row, Index x) {
    const Real* value = values.row(row) + x;
    for (Index c = 0; c < channels; ++c, value += values.pitch) {
      low[c] = std::min(low[c], *value);
      high[c] = std::max(high[c], *value);
      if (high[c] - low[c] > max_range_width) return false;
    }
    return true;
  };
  for (const Hole& hole : list.holes) {
    std::fill_n(low, channels, std::numeric_limits<Real>::max());
    std::fill_n(high, channels, std::numeric_limits<Real>::lowest());
    // Pixels behind the boundary barely affect a thin hole, so a tighter limit saves time there.
    max_range_width = span / (is_thick(hole) ? 4 : 64);
    // Distant runs are the most likely to differ, so an interleaved order exits early.
    constexpr Index kRunStep = 8;
    const Index run_count = hole.end() - hole.begin();
    bool is_narrow = true;
    for (Index first = 0; first < std::min(kRunStep, run_count) && is_narrow; ++first) {
      for (Index index = first; index < run_count && is_narrow; index += kRunStep)
        is_narrow = list.all_of_boundary(hole.first[index], include_pixel);
    }
    for (Index c = 0; c < channels && is_narrow && !range.empty(); ++c) {
      const Real min_value = low[c] - (high[c] - low[c]) / 4;
      const Real max_value = high[c] + (high[c] - low[c]) / 4;
      for (const MaskRun& run : hole) {
        Real* row = values.row(run.row, c);
        for (Index x = run.begin; x < run.end; ++x)
          row[x] = std::min(std::max(row[x], min_value), max_value);
      }
    }
  }
}

template void clamp_to_boundaries(Canvas<float>&, const HoleList&, bool);
template void clamp_to_boundaries(Canvas<double>&, const HoleList&, bool);

}  // namespace ftcv
