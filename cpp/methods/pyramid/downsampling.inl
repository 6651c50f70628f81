// Downsampling: the direct F-transform of radius 2.

// Computes the running weighted mean of `count` rows, which preserves a constant exactly.
template <int kRows, int kGroup, class Real>
void merge_rows(const WeightedRow<Real>* input_rows, Index count, Index channel,
                const FieldView<Real>& values, Real* means, Real* totals) {
  WeightedRow<Real> rows[kRows];
  for (Index k = 0; k < kRows; ++k) {
    rows[k] = input_rows[min(k, count - 1)];
    if (k >= count) rows[k].weight = 0;
  }
  const Index pitch = values.pitch;
  for_each_pack<Real>(0, values.extent[2], [=](auto cursor) {
    Pack<Real> total = rows[0].weight * load_confidence(cursor, rows[0]);
    Pack<Real> mean[kGroup];
    for (Index c = 0; c < kGroup; ++c)
      mean[c] = total > 0 ? cursor(rows[0].values + (channel + c) * pitch) : 0;
    for (Index k = 1; k < kRows; ++k) {
      const Pack<Real> weight = rows[k].weight * load_confidence(cursor, rows[k]);
      total += weight;
      const Pack<Real> gain = compute_gain(weight, total);
      for (Index c = 0; c < kGroup; ++c)
        mean[c] += gain * (cursor(rows[k].values + (channel + c) * pitch) - mean[c]);
    }
    for (Index c = 0; c < kGroup; ++c) cursor.store(means + (channel + c) * pitch, mean[c]);
    cursor.store(totals, total);
  });
  // A row without states or confidence has weight 1 in its padding too, so clear that.
  for (Index x = 0; x < kLineBlock; ++x) totals[values.extent[2] + x] = 0;
}

template <class Real>
bool downsample(const LevelLines<Real>& level, Index begin, Index end, FieldView<Real> components,
                Real* weights, Real full_weight, Real max_weight, Real* scratch) {
  const FieldView<Real> values = level.values;
  const Index width = components.extent[2];
  Real* totals = scratch + values.channels * values.pitch;
  const Index first = -1 - level.parity[2];
  Pack<Real> min_total = Pack<Real>{} + 1;
  for (Index row = begin; row < end; ++row) {
    const Index k = components.extent[1] == 1 ? row : row / components.extent[1];
    const Index center[] = {2 * k - level.parity[0],
                            2 * (row - k * components.extent[1]) - level.parity[1]};
    WeightedRow<Real> rows[9];
    Index count = 0;
    for (auto i = max<Index>(center[0] - 1, 0); i < min(center[0] + 2, values.extent[0]); ++i) {
      for (auto j = max<Index>(center[1] - 1, 0); j < min(center[1] + 2, values.extent[1]); ++j) {
        rows[count++] = get_weighted_row(
            level, i, j, (i == center[0] ? 1 : Real{0.5}) * (j == center[1] ? 1 : Real{0.5}));
      }
    }
    for_each_channel_group(values.channels, [&](Index channel, auto group) {
      static constexpr int kGroup = decltype(group)::kCount;
      (count <= 3 ? merge_rows<3, kGroup, Real>
                  : merge_rows<9, kGroup, Real>)(rows, count, channel, values, scratch, totals);
    });
    Real* component = components.first + row * components.channels * components.pitch;
    for_each_pack<Real>(0, width, [&](auto cursor) {
      const Index x = first + 2 * cursor.x;
      const auto inside =
          get_lane_indices<Real>() < static_cast<Real>(min(width - cursor.x, kLanes<Real>));
      const Pack<Real> left = Real{0.5} * load_every_second(totals + x);
      const Pack<Real> middle = load_every_second(totals + x + 1);
      const Pack<Real> right = Real{0.5} * load_every_second(totals + x + 2);
      const Pack<Real> total = inside ? left + middle + right : 0;
      const Pack<Real> gains[] = {compute_gain(middle, left + middle), compute_gain(right, total)};
      for (Index c = 0; c < values.channels; ++c) {
        const Real* means = scratch + c * values.pitch + x;
        Pack<Real> mean = left > 0 ? load_every_second(means) : 0;
        mean += gains[0] * (load_every_second(means + 1) - mean);
        mean += gains[1] * (load_every_second(means + 2) - mean);
        cursor.store(component + c * components.pitch, inside ? mean : 0);
      }
      cursor.store(weights + row * components.pitch,
                   min(total / full_weight, Pack<Real>{} + max_weight));
      min_total = inside ? min(min_total, total) : min_total;
    });
  }
  const Lanes<Real> lanes(min_total);
  bool has_zero = false;
  for (Index lane = 0; lane < kLanes<Real>; ++lane) has_zero = has_zero || lanes[lane] == 0;
  return has_zero;
}

template <class Real>
void extend_range(FieldView<Real> components, const Real* weights, Index channel, Real* lowest,
                  Real* highest) {
  Pack<Real> low = Pack<Real>{} + *lowest;
  Pack<Real> high = Pack<Real>{} + *highest;
  const Index pitch = components.pitch;
  for (Index row = 0; row < components.extent[0] * components.extent[1]; ++row) {
    const Real* line = components.first + (row * components.channels + channel) * pitch;
    for_each_pack<Real>(0, components.extent[2], [&](auto cursor) {
      const auto defined = cursor(weights + row * pitch) > 0;
      low = defined ? min(low, cursor(line)) : low;
      high = defined ? max(high, cursor(line)) : high;
    });
  }
  for (Index lane = 0; lane < kLanes<Real>; ++lane) {
    *lowest = min(*lowest, Lanes<Real>(low)[lane]);
    *highest = max(*highest, Lanes<Real>(high)[lane]);
  }
}
