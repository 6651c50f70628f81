#include "methods/rbf/rbf.hpp"

#include <algorithm>
#include <utility>

#include "methods/iterative/iterative.hpp"

namespace ftcv {
namespace {

constexpr int kMinNeighborCount = 3;

const ExampleRegistration rbf_example({"rbf", [] { return make_rbf_method({}); },
                                       /*supports_volumes=*/false});

// Each pixel depends on those filled before it, so a scan is sequential. A deferred pixel is
// retried only when it is dirty (its window has changed), which keeps a wide hole cheap.
template <class Real>
class RbfScanner {
 public:
  RbfScanner(Canvas<Real>& canvas, const RbfOptions& options)
      : canvas_(canvas),
        options_(options),
        weights_(options),
        height_(canvas.values.rows()),
        width_(canvas.values.width()),
        radius_(options.window / 2),
        dirty_(height_ * width_),
        dirty_rows_(height_) {}

  void run() {
    for (int min_known = options_.min_neighbors; min_known >= kMinNeighborCount; --min_known) {
      if (canvas_.pending_count == 0) return;
      std::fill(dirty_.begin(), dirty_.end(), 1);
      std::fill(dirty_rows_.begin(), dirty_rows_.end(), 1);
      for (bool is_upward = false; sweep(min_known, is_upward);)
        is_upward = is_two_sided() && !is_upward;
    }
  }

 private:
  [[nodiscard]] bool is_two_sided() const { return options_.scan == ScanOrder::kTwoSide; }

  // Tries each dirty pixel with at least `min_known` neighbors. Returns whether it filled any.
  bool sweep(int min_known, bool is_upward) {
    const Index initial_pending = canvas_.pending_count;
    for (Index i = 0; i < height_; ++i) {
      const Index y = is_upward ? height_ - 1 - i : i;
      if (std::exchange(dirty_rows_[y], 0) == 0) continue;
      const bool is_leftward = is_two_sided() && (canvas_.origin[0] + y) % 2 == 1;
      const State* states = canvas_.states.row(y);
      std::uint8_t* dirty = &dirty_[y * width_];
      for (Index j = 0; j < width_; ++j) {
        const Index x = is_leftward ? width_ - 1 - j : j;
        if (dirty[x] == 0 || states[x] != kPending) continue;
        dirty[x] = 0;
        try_fill_pixel(y, x, min_known);
      }
      canvas_.report_fill_progress();
    }
    return canvas_.pending_count < initial_pending;
  }

  void try_fill_pixel(Index y, Index x, int min_known) {
    if (++attempt_count_ % 256 == 0) canvas_.context.checkpoint();
    const Index top = std::max<Index>(y - radius_, 0);
    const Index bottom = std::min(y + radius_ + 1, height_);
    const Index left = std::max<Index>(x - radius_, 0);
    const Index right = std::min(x + radius_ + 1, width_);
    WindowWeights::Pattern known{};
    int count = 0;
    bool uses_filled = false;
    for (Index i = top; i < bottom; ++i) {
      const State* states = canvas_.states.row(i);
      int bits = 0;
      for (Index j = left; j < right; ++j) {
        bits |= (states[j] & kKnown) << (j - x + radius_);
        count += states[j] & kKnown;
        uses_filled |= states[j] == kFilled;
      }
      known[i - y + radius_] = static_cast<std::uint16_t>(bits);
    }
    if (count < min_known) return;
    const auto& taps = weights_.get_taps(known);
    if (taps.empty()) return;

    for (Index c = 0; c < canvas_.values.channels; ++c) interpolate(y, x, c, taps, uses_filled);
    canvas_.states.row(y)[x] = kFilled;
    --canvas_.pending_count;
    for (Index i = top; i < bottom; ++i) {
      for (Index j = left; j < right; ++j) dirty_[i * width_ + j] = 1;
      dirty_rows_[i] = 1;
    }
  }

  // Repeated extrapolation diverges, so with `uses_filled` the result is clamped to the window.
  void interpolate(Index y, Index x, Index channel, const std::vector<WindowWeights::Tap>& taps,
                   bool uses_filled) {
    Real* center = canvas_.values.row(y, channel) + x;
    const Index pitch = canvas_.values.pitch * canvas_.values.channels;
    const double base = center[taps[0].dy * pitch + taps[0].dx];
    double low = base;
    double high = base;
    double sum = 0;
    for (const auto& [dy, dx, weight] : taps) {
      const double value = center[dy * pitch + dx];
      sum += weight * (value - base);
      low = std::min(low, value);
      high = std::max(high, value);
    }
    if (!uses_filled) {
      low = canvas_.range.lowest[channel] * canvas_.scale;
      high = canvas_.range.highest[channel] * canvas_.scale;
    }
    *center = static_cast<Real>(std::min(high, std::max(low, base + sum)));
  }

  Canvas<Real>& canvas_;
  RbfOptions options_;
  WindowWeights weights_;
  Index height_;
  Index width_;
  Index radius_;
  Index attempt_count_ = 0;
  std::vector<std::uint8_t> dirty_;
  std::vector<std::uint8_t> dirty_rows_;
};

}  // namespace

Method make_rbf_method(const RbfOptions& options) {
  // A scan cannot be tiled, and the range that it clamps to comes from a wide margin.
  const MarginPolicy margin_policy{[](Index depth) { return 64 + 2 * depth; }, 128, 0};
  return Method::make_per_region(margin_policy, 200, [options](auto& canvas) {
    RbfScanner(canvas, options).run();
    fill_iteratively(canvas, Schedule{});  // pixels that no window determines
  });
}

}  // namespace ftcv
