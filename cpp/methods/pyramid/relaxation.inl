// Gauss-Seidel relaxation of the thin-plate equation.

Index mirror_index(Index index, Index size) {
  return max<Index>(0, min(index < 0 ? -1 - index : min(index, 2 * size - 1 - index), size - 1));
}

template <class Real>
void mirror_ends(Real* line, const FieldView<Real>& values, bool first, bool last) {
  const Index width = values.extent[2];
  for (Index c = 0; c < values.channels; ++c, line += values.pitch) {
    for (Index k = 0; k < 2; ++k) {
      if (first) line[-1 - k] = line[min(k, width - 1)];
      if (last) line[width + k] = line[max<Index>(width - 1 - k, 0)];
    }
  }
}

template <class Real>
void mirror_row(FieldView<Real> values, Index row) {
  mirror_ends(values.first + row * values.channels * values.pitch, values, true, true);
}

// The biharmonic stencil for the pixels of one row.
template <int kRank, class Real>
struct Stencil {
  Index steps[kRank - 1][4];  // offsets of rows -1, +1, -2 and +2

  Stencil(const FieldView<Real>& lines, const RowSpan& row_span) {
    const Index row = lines.channels * lines.pitch;
    for (int axis = 0; axis < kRank - 1; ++axis) {
      const Index position = axis == 0 ? row_span.i : row_span.j;
      const Index stride = axis == 0 ? lines.extent[1] * row : row;
      const bool inner = position >= 2 && position + 2 < lines.extent[axis];
      for (int k = 0; k < 4; ++k) {
        const Index step = Index{k / 2 + 1} * (k % 2 * 2 - 1);
        steps[axis][k] =
            (inner ? step : mirror_index(position + step, lines.extent[axis]) - position) * stride;
      }
    }
  }

  // Returns the update of the pack at `p` with its neighbors fixed. It is exactly 0 for a constant,
  // whose sums are rounded once, like its multiples.
  Pack<Real> compute_update(const Real* p, const PlateWeights<Real>& plate) const {
    const auto sum_four = [p](Index a, Index b, Index c, Index d) {
      return (load_pack(p + a) + load_pack(p + b)) + (load_pack(p + c) + load_pack(p + d));
    };
    const auto sum_corners = [&](const Index* step, Index before, Index after) {
      return sum_four(step[0] + before, step[0] + after, step[1] + before, step[1] + after);
    };
    const Pack<Real> center = load_pack(p);
    const Index* a = steps[0];
    const Pack<Real> near = sum_four(-1, 1, a[0], a[1]) - 4 * center;
    const Pack<Real> far = (sum_four(-2, 2, a[2], a[3]) + 2 * sum_corners(a, -1, 1)) - 12 * center;
    if constexpr (kRank == 3) {
      const Index* b = steps[1];
      const Pack<Real> diagonal = sum_corners(b, -1, 1) + sum_corners(a, b[0], b[1]);
      const Pack<Real> near_middle = (load_pack(p + b[0]) + load_pack(p + b[1])) - 2 * center;
      const Pack<Real> far_middle =
          ((load_pack(p + b[2]) + load_pack(p + b[3])) + 2 * diagonal) - 18 * center;
      return plate.near * (near + near_middle) + plate.far * (far + far_middle);
    } else {
      return plate.near * near + plate.far * far;
    }
  }
};

template <class Real>
constexpr Real kOddPixels[] = {0, 1, 0, 1, 0, 1, 0, 1, 0, 1};

// Red-black order within the row: the update of an odd pixel includes those of its even neighbors,
// so a pack is stored only after the updates of the next pack are computed.
template <int kGroup, int kRank, class Real>
inline void relax_span(const LevelLines<Real>& level, const PlateWeights<Real>& plate,
                       const Stencil<kRank, Real>& stencil, const WeightedRow<Real>& row,
                       Real* first, Span span) {
  using Value = Pack<Real>;
  constexpr Index kLaneCount = kLanes<Real>;
  const Index width = level.values.extent[2];
  const Index pitch = level.values.pitch;
  const auto get_uncertainty = [&](Index x) {
    const Value uncertainty = 1 - load_confidence(Cursor<Real, Value>{x}, row);
    return uncertainty * get_row_mask<Real>(x, width);
  };
  Value previous[kGroup]{};
  Value current[kGroup]{};
  [[maybe_unused]] Value deferred[kGroup]{};  // NOLINT(misc-const-correctness): for one lane
  Value uncertainty{};
  for (Index x = span.begin - kLaneCount; x < span.end; x += kLaneCount) {
    const Value coupling = load_pack(kOddPixels<Real> + ((x + level.parity[2]) & 1)) * uncertainty *
                           plate.row_coupling;
    Value next[kGroup]{};
    if (x + kLaneCount < span.end) {
      uncertainty = get_uncertainty(x + kLaneCount);
      for (int c = 0; c < kGroup; ++c)
        next[c] = uncertainty * stencil.compute_update(
                                    hide_from_optimizer(first + c * pitch + x + kLaneCount), plate);
    }
    for (int c = 0; c < kGroup && x >= span.begin; ++c) {
      const Value neighbor_sum = shuffle_affine<Real, 1, kLaneCount - 1>(previous[c], current[c]) +
                                 shuffle_affine<Real, 1, 1>(current[c], next[c]);
      Real* values = first + c * pitch + x;
      const Value updated = load_pack(values) + (current[c] + coupling * neighbor_sum);
      if constexpr (kLaneCount < 2) {  // the stencil is wider than a pack, so defer the store
        if (x > span.begin) values[-1] = deferred[c];
        deferred[c] = updated;
        if (x + 1 < span.end) continue;
      }
      store_pack(updated, values);
    }
    for (int c = 0; c < kGroup; ++c) {
      previous[c] = current[c];
      current[c] = next[c];
    }
  }
}

template <int kRank, class Real>
void relax_with_rank(const LevelLines<Real> level, const PlateWeights<Real> plate,
                     const RowSpan* spans, Index count) {
  const FieldView<Real>& lines = level.values;
  for (const RowSpan* row_span = spans; row_span != spans + count; ++row_span) {
    assert(row_span->begin % kLineBlock == 0 && row_span->end + kLineBlock <= lines.pitch);
    const WeightedRow<Real> row = get_weighted_row(level, row_span->i, row_span->j);
    const Stencil<kRank, Real> stencil(lines, *row_span);
    const Span span{row_span->begin, min<Index>(row_span->end, lines.extent[2])};
    Real* line = lines.first + (row.values - lines.first);
    for_each_channel_group(lines.channels, [&](Index channel, auto group) {
      relax_span<decltype(group)::kCount>(level, plate, stencil, row, line + channel * lines.pitch,
                                          span);
    });
    // Only the span that contains an end of the row mirrors that end.
    const bool is_last = span.end + 1 >= lines.extent[2];
    if (span.begin == 0 || is_last) mirror_ends(line, lines, span.begin == 0, is_last);
  }
}

template <class Real>
void relax_spans(const LevelLines<Real>& level, const PlateWeights<Real>& plate,
                 const RowSpan* spans, Index count) {
  (level.values.extent[1] == 1 ? relax_with_rank<2, Real> : relax_with_rank<3, Real>)(level, plate,
                                                                                      spans, count);
}
