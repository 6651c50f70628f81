#include "find/hysteresis.hpp"

#include <algorithm>

#include "find/plane.hpp"
#include "kernels/kernels.hpp"

namespace ftcv::find {
namespace {

class LogitReader {
 public:
  explicit LogitReader(const ConstView& planes) : planes_(planes) {}

  [[nodiscard]] bool contains(Index x, Index y) const {
    return x >= 0 && y >= 0 && x < planes_.extent[2] && y < planes_.extent[0];
  }
  [[nodiscard]] std::uint8_t logit(Index x, Index y) const {
    return planes_.data[planes_.get_offset({y, 0, x})];
  }
  [[nodiscard]] int traits(Index x, Index y) const {
    return planes_.data[planes_.get_offset({y, 0, x}) + planes_.channel_stride];
  }

  // Calls visit(x, y) for each non-zero quantized logit. These are sparse.
  template <class Visit>
  void for_each_candidate(Context& context, const Visit& visit) const {
    const Index width = planes_.extent[2];
    const Index step = planes_.strides[2];
    const MaskKernels& masks = get_mask_kernels();
    for (Index y = 0; y < planes_.extent[0]; ++y) {
      context.checkpoint_at(y);
      const std::uint8_t* row = planes_.row(y);
      for (Index x = 0; x < width;) {
        if (step > 0) x += masks.skip_zeros(row + x * step, (width - 1 - x) * step) / step;
        for (const Index end = std::min(x + kWordBits / 2, width); x < end; ++x) {
          if (row[x * step] != 0) visit(x, y);
        }
      }
    }
  }

 private:
  ConstView planes_;
};

}  // namespace

void apply_hysteresis(Context& context, const ConstView& planes, const Thresholds& high,
                      const Thresholds& low, Index reach, const WritableView& mask) {
  const LogitReader reader(planes);
  std::vector<Pixel> frontier;
  std::vector<Pixel> next_frontier;
  const auto try_mark = [&](Index x, Index y, const Thresholds& thresholds) {
    std::uint8_t& mark = mask.data[mask.get_offset({y, 0, x})];
    if (mark != 0 || reader.logit(x, y) <= thresholds[reader.traits(x, y)]) return;
    mark = 1;
    next_frontier.push_back({x, y});
  };
  reader.for_each_candidate(context, [&](Index x, Index y) { try_mark(x, y, high); });
  for (Index step = 0; step < reach && !next_frontier.empty(); ++step) {
    context.checkpoint();
    frontier.swap(next_frontier);
    next_frontier.clear();
    for (const Pixel& pixel : frontier) {
      for (Index k = 0; k < 9; ++k) {
        const Index x = pixel[0] + k % 3 - 1;
        const Index y = pixel[1] + k / 3 - 1;
        if (reader.contains(x, y)) try_mark(x, y, low);
      }
    }
  }
}

void count_peaks(Context& context, const ConstView& planes, const Box& window,
                 std::int64_t* histogram) {
  constexpr Index kRadius = 3;
  const LogitReader reader(planes);
  reader.for_each_candidate(context, [&](Index x, Index y) {
    const std::uint8_t logit = reader.logit(x, y);
    if (logit < kZeroLogit - kLogitScale) return;
    if (y < window.begin[0] || y >= window.end[0] || x < window.begin[2] || x >= window.end[2])
      return;
    for (Index j = y - kRadius; j <= y + kRadius; ++j) {
      for (Index i = x - kRadius; i <= x + kRadius; ++i) {
        const bool is_earlier = j < y || (j == y && i < x);  // the earlier pixel wins a tie
        if (reader.contains(i, j) && reader.logit(i, j) + (is_earlier ? 1 : 0) > logit) return;
      }
    }
    ++histogram[Index{256} * reader.traits(x, y) + logit];
  });
}

}  // namespace ftcv::find
