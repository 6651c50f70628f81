// Fills specks, one per lane, with one structure tensor and one interpolant for each window.

constexpr int kWindowCenter = kWindowSide / 2;

// The candidate neighbors in a window, sorted by distance from its center.
struct SearchOrder {
  static constexpr int kCount = (2 * kSpeckReach + 1) * (2 * kSpeckReach + 1);
  std::uint8_t pixels[kCount]{};

  constexpr SearchOrder() {
    for (int squared = 0, count = 0; count < kCount; ++squared) {
      for (int y = -kSpeckReach; y <= kSpeckReach; ++y) {
        for (int x = -kSpeckReach; x <= kSpeckReach; ++x) {
          if (y * y + x * x != squared) continue;
          pixels[count++] =
              static_cast<std::uint8_t>((kWindowCenter + y) * kWindowSide + kWindowCenter + x);
        }
      }
    }
  }
};

template <class Real>
class SpeckPack {
 public:
  using Value = Pack<Real>;

  SpeckPack(SpeckBatch<Real>& batch, Index first_lane) : batch_(batch), first_lane_(first_lane) {}

  void fill(const Real* spacing) {
    const Metric<2, Real> metric = compute_metric(spacing);
    select_neighbors();
    Kriging<2, kSpeckNeighborCount, Real> kriging;
    for (int k = 0; k < kSpeckNeighborCount; ++k) {
      const Value pixel =
          make_pack<Real>([&](int lane) { return static_cast<Real>(neighbors_[lane][k]); });
      const Value row = round_to_integer<Real>((pixel - kWindowCenter) * (Real{1} / kWindowSide));
      const Value offset[]{row, pixel - row * kWindowSide};
      metric.apply(offset, kriging.positions[k]);
    }
    kriging.factorize(metric);
    for_each_channel_group(batch_.channels, [&](Index channel, auto group) {
      krige_channels<decltype(group)::kCount>(metric, kriging, channel);
    });
  }

 private:
  // Prevents overflow in differences of the largest floats.
  static constexpr Real kPrescale = 0.125F;

  struct Bounds {
    Value low;
    Value high;
  };

  [[nodiscard]] Real* get_samples(Index channel, int pixel) const {
    return batch_.values[channel * kWindowPixels + pixel] + first_lane_;
  }
  [[nodiscard]] Value get_known(int pixel) const {
    return load_pack(batch_.known[pixel] + first_lane_);
  }

  [[nodiscard]] Bounds compute_bounds(Index channel) const {
    Bounds bounds{load_pack(get_samples(channel, 0)), load_pack(get_samples(channel, 0))};
    for (int pixel = 1; pixel < kWindowPixels; ++pixel) {
      const Value value = load_pack(get_samples(channel, pixel));
      bounds = {min(bounds.low, value), max(bounds.high, value)};
    }
    return bounds;
  }

  static Value get_span(const Bounds& bounds) {
    return max(kPrescale * bounds.high - kPrescale * bounds.low,
               Value{} + std::numeric_limits<Real>::min());
  }

  [[nodiscard]] Metric<2, Real> compute_metric(const Real* spacing) const {
    Value span{};
    for (Index c = 0; c < batch_.channels; ++c) span = max(span, get_span(compute_bounds(c)));
    const Value scale = kPrescale / span;
    Value triples[kWindowPixels];  // 1 where a pixel and both horizontal neighbors are usable
    Value usable[kWindowPixels];
    for (int pixel = 0; pixel < kWindowPixels; ++pixel) usable[pixel] = get_known(pixel);
    for_each_central([&](int pixel) { usable[pixel] = Value{} + 1; });
    for (int pixel = 1; pixel + 1 < kWindowPixels; ++pixel)
      triples[pixel] = usable[pixel - 1] * usable[pixel] * usable[pixel + 1];
    Value weights[kWindowPixels];
    for_each_interior([&](int y, int x) {
      const int pixel = y * kWindowSide + x;
      weights[pixel] = get_window_weight(y) * get_window_weight(x) * triples[pixel - kWindowSide] *
                       triples[pixel] * triples[pixel + kWindowSide];
    });
    Value tensor[2][2]{};
    Value first{};
    Value second{};
    for (Index c = 0; c < batch_.channels; ++c) {
      Value normalized[kWindowPixels];
      const Value base = kPrescale * load_pack(get_samples(c, 0));
      for (int pixel = 0; pixel < kWindowPixels; ++pixel)
        normalized[pixel] = (kPrescale * load_pack(get_samples(c, pixel)) - base) * scale;
      prefill_speck(normalized);
      for_each_interior([&](int y, int x) {
        const int pixel = y * kWindowSide + x;
        const Value* p = normalized + pixel;
        const Value diagonal = p[kWindowSide + 1] - p[-kWindowSide - 1];
        const Value antidiagonal = p[1 - kWindowSide] - p[kWindowSide - 1];
        const Value dy = p[kWindowSide] - p[-kWindowSide];
        const Value dx = p[1] - p[-1];
        const Value gradient[]{dy + kScharr<Real> * (diagonal - antidiagonal),
                               dx + kScharr<Real> * (diagonal + antidiagonal)};
        const Value weight = weights[pixel];
        tensor[0][0] += weight * gradient[0] * gradient[0];
        tensor[0][1] += weight * gradient[0] * gradient[1];
        tensor[1][1] += weight * gradient[1] * gradient[1];
        const Value dyy = dy - 2 * (p[0] - p[-kWindowSide]);
        const Value dxx = dx - 2 * (p[0] - p[-1]);
        first += weight * (dy * dy + dx * dx);
        second += weight * (dyy * dyy + dxx * dxx);
      });
    }
    tensor[1][0] = tensor[0][1];
    const Value ratio = first > 0 ? sqrt_pack(second / first) : Value{} + 1;
    const Value smoothness =
        (static_cast<Real>(kNoisyRatio) - ratio) / static_cast<Real>(kNoisyRatio - kSmoothRatio);
    return {tensor, Value{} + 1, min(max(smoothness, Value{}), Value{} + 1), spacing};
  }

  static Real get_window_weight(int position) {
    const int steps = kWindowCenter + 1 - max(position - kWindowCenter, kWindowCenter - position);
    return static_cast<Real>(steps * steps);
  }

  template <class Visit>
  static void for_each_interior(const Visit& visit) {
    for (int y = 1; y + 1 < kWindowSide; ++y) {
      for (int x = 1; x + 1 < kWindowSide; ++x) visit(y, x);
    }
  }

  // Calls visit(pixel) for the central square, which contains the speck.
  template <class Visit>
  static void for_each_central(const Visit& visit) {
    constexpr int kFirst = kWindowCenter - kMaxSpeckSide / 2;
    for (int y = kFirst; y < kFirst + kMaxSpeckSide; ++y) {
      for (int x = kFirst; x < kFirst + kMaxSpeckSide; ++x) visit(y * kWindowSide + x);
    }
  }

  // Approximates the speck, so that the adjacent gradients, the most informative ones, can be used.
  // Each pixel becomes the weighted mean of its four neighbors.
  void prefill_speck(Value* normalized) const {
    static constexpr int kSteps[]{-kWindowSide, kWindowSide, 1, -1};
    Value weights[kWindowPixels];
    for (int pixel = 0; pixel < kWindowPixels; ++pixel) weights[pixel] = get_known(pixel);
    for (int pass = 0; pass < 2; ++pass) {
      for_each_central([&](int pixel) {
        Value sum{};
        Value total = Value{} + Real{1e-9F};
        for (const int step : kSteps) {
          sum += weights[pixel + step] * normalized[pixel + step];
          total += weights[pixel + step];
        }
        normalized[pixel] = get_known(pixel) > 0 ? normalized[pixel] : sum / total;
        weights[pixel] = max(get_known(pixel), total / 4);
      });
    }
  }

  void select_neighbors() {
    static constexpr SearchOrder kSearchOrder;
    for (Index lane = 0; lane < kLanes<Real>; ++lane) {
      for (int k = 0, count = 0; count < kSpeckNeighborCount; ++k) {
        assert(k < SearchOrder::kCount);
        neighbors_[lane][count] = kSearchOrder.pixels[k];
        count += batch_.known[kSearchOrder.pixels[k]][first_lane_ + lane] > 0 ? 1 : 0;
      }
    }
  }

  template <int kGroup>
  void krige_channels(const Metric<2, Real>& metric,
                      const Kriging<2, kSpeckNeighborCount, Real>& kriging, Index channel) const {
    Bounds bounds[kGroup];
    Value values[kSpeckNeighborCount][kGroup];
    for (int c = 0; c < kGroup; ++c) {
      bounds[c] = compute_bounds(channel + c);
      const Value span = get_span(bounds[c]);
      for (int k = 0; k < kSpeckNeighborCount; ++k) {
        const Value value = make_pack<Real>(
            [&](int lane) { return get_samples(channel + c, neighbors_[lane][k])[lane]; });
        values[k][c] = (kPrescale * value - kPrescale * bounds[c].low) / span;
      }
    }
    Value coefficients[kSpeckNeighborCount][kGroup];
    Value constants[kGroup];
    kriging.solve(values, coefficients, constants);
    for (int pixel = 0; pixel < kWindowPixels; ++pixel) {
      if (!batch_.is_requested[pixel]) continue;
      const int row = pixel / kWindowSide;
      const Real offset[]{static_cast<Real>(row), static_cast<Real>(pixel % kWindowSide)};
      Value position[2];
      metric.apply(offset, position);
      Value fractions[kGroup];
      kriging.evaluate(position, coefficients, constants, fractions);
      for (int c = 0; c < kGroup; ++c) {
        const auto [low, high] = bounds[c];
        const Value value = (kPrescale * low + fractions[c] * get_span(bounds[c])) / kPrescale;
        store_pack(min(max(value, low), high), get_samples(channel + c, pixel));
      }
    }
  }

  SpeckBatch<Real>& batch_;
  Index first_lane_;
  std::uint8_t neighbors_[kLanes<Real>][kSpeckNeighborCount];
};

template <class Real>
void fill_specks(SpeckBatch<Real>& batch, const Real* spacing) {
  for (Index lane = 0; lane < batch.window_count; lane += kLanes<Real>)
    SpeckPack<Real>(batch, lane).fill(spacing);
}
