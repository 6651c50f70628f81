// Upsampling: blends uncertain pixels with the inverse transform of the coarser level.

// Returns 1 in the lanes of the pack at `x` that are before `width`, and 0 in the others.
template <class Real>
Pack<Real> get_row_mask(Index x, Index width) {
  static constexpr Real kOnesThenZeros[2 * kLineBlock] = {1, 1, 1, 1, 1, 1, 1, 1};
  return load_pack(kOnesThenZeros + min(max<Index>(x + kLineBlock - width, 0), kLineBlock));
}

template <class Real>
RowSpan* find_uncertain_spans(const LevelLines<Real>& level, RowSpan row, RowSpan* found) {
  const WeightedRow<Real> line = get_weighted_row(level, row.i, row.j);
  const Index width = level.values.extent[2];
  const auto is_uncertain = [&](Index x) {
    if (x + kLineBlock <= width && line.confidence == nullptr)
      return load_u64(line.states + x) != kLowBits * kKnown;
    bool any = false;
    for (Index k = 0; k < kLineBlock; k += kLanes<Real>) {
      const Pack<Real> uncertainty = 1 - load_confidence(Cursor<Real, Pack<Real>>{x + k}, line);
      any |= is_any_lane_set<Real>(uncertainty * get_row_mask<Real>(x + k, width) > 0);
    }
    return any;
  };
  // Avoids mispredicted branches: every block writes a span, but only a run's end commits it.
  std::int32_t begin = row.begin;
  bool is_open = false;
  for (std::int32_t x = row.begin; x < row.end; x += kLineBlock) {
    const bool uncertain = is_uncertain(x);
    *found = {row.i, row.j, begin, x};
    found += static_cast<int>(is_open) & static_cast<int>(!uncertain);
    begin = uncertain ? begin : x + static_cast<std::int32_t>(kLineBlock);
    is_open = uncertain;
  }
  *found = {row.i, row.j, begin,
            static_cast<std::int32_t>((width + kLineBlock - 1) / kLineBlock * kLineBlock)};
  return found + (is_open ? 1 : 0);
}

template <class Real, int kParity>
void blend_with_parity(const LevelLines<Real>& level, FieldView<Real> coarser, const RowSpan* spans,
                       Index count) {
  const Index pitch = level.values.pitch;
  const Index row_stride = coarser.channels * coarser.pitch;
  const auto average = [](Pack<Real> low, Pack<Real> high) {
    return low + Real{0.5} * (high - low);
  };
  for (const RowSpan* row_span = spans; row_span != spans + count; ++row_span) {
    const WeightedRow<Real> row = get_weighted_row(level, row_span->i, row_span->j);
    Real* values = level.values.first + (row.values - level.values.first);
    const Index i = row_span->i + level.parity[0];
    const Index j = row_span->j + level.parity[1];
    const Real* nodes = coarser.first + (i / 2 * coarser.extent[1] + j / 2) * row_stride;
    const Index i_offset = i % 2 * coarser.extent[1] * row_stride;
    const Index j_offset = j % 2 * row_stride;
    for_each_pack<Real>(row_span->begin, row_span->end, [=](auto cursor) {
      const Pack<Real> confidence = load_confidence(cursor, row);
      for (Index c = 0; c < coarser.channels; ++c) {
        const auto mix_rows = [&](Index x) {
          const Real* node = nodes + c * coarser.pitch + x / 2;
          const Pack<Real> near = average(load_pack(node), load_pack(node + i_offset));
          return j_offset == 0 ? near
                               : average(near, average(load_pack(node + j_offset),
                                                       load_pack(node + j_offset + i_offset)));
        };
        Pack<Real> inverse;
        if constexpr (kLanes<Real> > 2) {
          const Pack<Real> line = mix_rows(cursor.x);
          inverse = average(shuffle_affine<Real, 1, kParity, 2>(line, line),
                            shuffle_affine<Real, 1, kParity + 1, 2>(line, line));
        } else {
          const Pack<Real> low = mix_rows(cursor.x + kParity);
          const Pack<Real> high = mix_rows(cursor.x + kParity + 1);
          inverse = average(shuffle_affine<Real, 1, kParity, 2>(low, low),
                            shuffle_affine<Real, 1, 1 - kParity, 2>(high, high));
        }
        const Pack<Real> value = cursor(values + c * pitch);
        cursor.store(values + c * pitch,
                     confidence < 1 ? inverse + confidence * (value - inverse) : value);
      }
    });
  }
}

template <class Real>
void blend_spans(const LevelLines<Real>& level, FieldView<Real> coarser, const RowSpan* spans,
                 Index count) {
  (level.parity[2] == 0 ? blend_with_parity<Real, 0> : blend_with_parity<Real, 1>)(level, coarser,
                                                                                   spans, count);
}
