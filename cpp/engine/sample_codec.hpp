// Loads and stores rows of the caller's samples, of any type and byte order, as working values.
#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <vector>

#include "base/buffer.hpp"

namespace ftcv {

inline bool needs_doubles(SampleType type) { return type >= SampleType::kInt32; }

// The minimum and maximum working value of each channel.
template <class Real>
struct ChannelRange {
  std::vector<Real> lowest;
  std::vector<Real> highest;

  explicit ChannelRange(Index channels)
      : lowest(channels, std::numeric_limits<Real>::max()),
        highest(channels, std::numeric_limits<Real>::lowest()) {}

  void include(const ChannelRange& other) {
    for (std::size_t c = 0; c < lowest.size(); ++c) {
      // Adding 0 turns -0 into +0; the sign would otherwise depend on thread scheduling.
      lowest[c] = std::min(lowest[c], other.lowest[c] + 0);
      highest[c] = std::max(highest[c], other.highest[c] + 0);
    }
  }

  [[nodiscard]] bool empty() const { return lowest.empty() || lowest[0] > highest[0]; }
};

template <class Real>
class SampleCodec {
 public:
  // Returns the fastest codec for `image`. `states` must outlive it.
  static std::unique_ptr<SampleCodec> create(const ConstView& image, const Field<State>& states);
  virtual ~SampleCodec() = default;

  // Converts the known samples of rows [begin, end), zeroes the others, and extends `range`.
  virtual void load(Index begin, Index end, const Field<Real>& values,
                    ChannelRange<Real>& range) const = 0;
  // Scales, clamps, rounds and writes the filled samples in columns [begin, end), and no others.
  virtual void store(const WritableView& image, Index row, Index begin, Index end,
                     const Real* values, Real scale, const ChannelRange<Real>& range) const = 0;
  // Widens `range` to every value that the sample type can represent.
  virtual void set_to_type_range(ChannelRange<Real>& range) = 0;
};

}  // namespace ftcv
