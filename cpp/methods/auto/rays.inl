// The weighted mean of the heaviest cluster among 8 samples, with one pixel in each lane.

constexpr int kRayCount = 2 * kRayAxes;

template <class Real>
struct RaySamples {
  using Value = Pack<Real>;
  const Real* first_channel[kRayCount];
  Index channel_step;
  Index channels;
  Value weights[kRayCount];
  Value depth;                  // the steps to the nearest sample
  Value tolerances[kRayCount];  // two samples are similar within the sum of their tolerances

  RaySamples(const RayRun<Real>& run, Index offset)
      : channel_step(2 * run.chords.pitch),
        channels((run.chords.channels - kChordHeader) / 2),
        depth(Value{} + std::numeric_limits<Real>::max()) {
    const Index pitch = run.chords.pitch;
    const Value x = get_lane_indices<Real>() + (run.x + static_cast<Real>(offset));
    FTCV_UNROLL
    for (int axis = 0; axis < kRayAxes; ++axis) {
      const Real* chord = run.chords.first + axis * run.chords.channels * pitch +
                          (axis == 0 ? 0 : run.first_chords[axis] + offset);
      const Value position = axis == 0 ? x : Value{} + run.y;
      // The lanes past the run's end hold other chords, whose distances may be negative.
      const Value distances[] = {max(position - load_pack(chord), Value{} + 1),
                                 max(load_pack(chord + pitch) - position, Value{} + 1)};
      const Value inverse = 1 / (distances[0] * distances[1]);
      for (int side = 0; side < 2; ++side) {
        const Value gain = load_pack(chord + (2 + side) * pitch);
        weights[2 * axis + side] = gain * distances[1 - side] * inverse;
        tolerances[2 * axis + side] = run.tolerance / 2 + run.slope * distances[side];
        first_channel[2 * axis + side] = chord + (kChordHeader + side) * pitch;
        depth = gain > 0 ? min(depth, distances[side]) : depth;
      }
    }
  }

  [[nodiscard]] Value get_value(int ray, Index channel) const {
    return load_pack(first_channel[ray] + channel * channel_step);
  }

  [[nodiscard]] bool is_one_cluster() const {
    Value width{};
    for (Index c = 0; c < channels; ++c) {
      Value low = get_value(0, c);
      Value high = low;
      FTCV_UNROLL
      for (int ray = 1; ray < kRayCount; ++ray) {
        low = min(low, get_value(ray, c));
        high = max(high, get_value(ray, c));
      }
      width = max(width, high - low);
    }
    Value min_tolerance = tolerances[0];
    for (const Value& tolerance : tolerances) min_tolerance = min(min_tolerance, tolerance);
    return !is_any_lane_set<Real>(width > 2 * min_tolerance);
  }

  // Sets the weights outside the nearest sample's cluster to zero, and squares the others.
  void select_nearest_cluster(const RayRun<Real>& run) {
    Value max_weight{};
    for (const Value& weight : weights) max_weight = max(max_weight, weight);
    Value differences[kRayCount]{};
    for (Index c = 0; c < channels; ++c) {
      Value nearest{};
      for (int ray = 0; ray < kRayCount; ++ray)
        nearest = weights[ray] == max_weight ? get_value(ray, c) : nearest;
      for (int ray = 0; ray < kRayCount; ++ray) {
        const Value difference = get_value(ray, c) - nearest;
        differences[ray] = max(differences[ray], max(difference, -difference));
      }
    }
    const Value tolerance = run.tolerance + run.slope * depth;
    for (int ray = 0; ray < kRayCount; ++ray)
      weights[ray] = differences[ray] > tolerance ? Value{} : weights[ray] * weights[ray];
  }

  // Sets the weights outside the heaviest cluster to zero.
  void select_heaviest_cluster() {
    Value differences[kRayCount][kRayCount]{};
    for (Index c = 0; c < channels; ++c) {
      Value values[kRayCount];
      for (int ray = 0; ray < kRayCount; ++ray) values[ray] = get_value(ray, c);
      FTCV_UNROLL
      for (int i = 1; i < kRayCount; ++i) {
        FTCV_UNROLL
        for (int j = 0; j < i; ++j) {
          const Value difference = values[i] - values[j];
          differences[i][j] = max(differences[i][j], max(difference, -difference));
        }
      }
    }
    Value max_sum{};
    Value selected[kRayCount]{};
    FTCV_UNROLL
    for (int i = 0; i < kRayCount; ++i) {
      Value members[kRayCount];
      Value sum{};
      FTCV_UNROLL
      for (int j = 0; j < kRayCount; ++j) {
        const Value difference = differences[max(i, j)][min(i, j)];
        members[j] = difference > tolerances[i] + tolerances[j] ? Value{} : weights[j];
        sum += members[j];
      }
      sum = weights[i] > 0 ? sum : Value{};
      FTCV_UNROLL
      for (int j = 0; j < kRayCount; ++j) selected[j] = sum > max_sum ? members[j] : selected[j];
      max_sum = max(max_sum, sum);
    }
    memcpy(weights, selected, sizeof weights);
  }
};

template <class Real>
bool interpolate_rays(const RayRun<Real>& run) {
  using Value = Pack<Real>;
  bool is_complete = true;
  for (Index offset = 0; offset < run.length; offset += kLanes<Real>) {
    const auto count = min(kLanes<Real>, run.length - offset);
    RaySamples<Real> samples(run, offset);
    if (run.prefers_nearest) {
      samples.select_nearest_cluster(run);
    } else if (!samples.is_one_cluster()) {
      samples.select_heaviest_cluster();
    }
    Value sum{};
    for (const Value& weight : samples.weights) sum += weight;
    const Value inverse_sum = 1 / max(sum, Value{} + std::numeric_limits<Real>::min());
    Value opacity = sum > 0 ? Value{} + 1 : Value{};
    if (run.fade_depth > 0)
      opacity = min(opacity, max(2 - samples.depth / run.fade_depth, Value{}));
    const bool is_opaque = !is_any_lane_set<Real>(opacity < 1);
    for (Index lane = 0; lane < count && !is_opaque; ++lane)
      is_complete = is_complete && Lanes<Real>(sum)[lane] > 0;

    for (Index c = 0; c < samples.channels; ++c) {
      // Averaging the differences from one member preserves a constant exactly.
      Value member{};
      FTCV_UNROLL
      for (int ray = 0; ray < kRayCount; ++ray)
        member = samples.weights[ray] > 0 ? samples.get_value(ray, c) : member;
      Value total{};
      FTCV_UNROLL
      for (int ray = 0; ray < kRayCount; ++ray)
        total += samples.weights[ray] * (samples.get_value(ray, c) - member);
      const Value mean = member + total * inverse_sum;
      Real* pixels = run.pixels + c * run.channel_step + offset;
      if (is_opaque && count == kLanes<Real>) {
        store_pack(mean, pixels);
        continue;
      }
      const Lanes<Real> means(mean);
      const Lanes<Real> opacities(opacity);
      for (Index lane = 0; lane < count; ++lane) {
        pixels[lane] = opacities[lane] < 1
                           ? pixels[lane] + opacities[lane] * (means[lane] - pixels[lane])
                           : means[lane];
      }
    }
  }
  return is_complete;
}
