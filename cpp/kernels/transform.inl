// Kernels of the direct and inverse F-transform.

template <class Real>
void accumulate_rows(const WeightedRow<Real>* rows, Index row_count, Index pitch, Index channels,
                     bool first, Index begin, Index end, Real* means, Real* totals) {
  assert((end - begin) % kLineBlock == 0 && end <= pitch);
  for_each_channel_group(channels, [=](Index channel, auto group) {
    static constexpr Index kGroup = decltype(group)::kCount;
    for_each_pack<Real>(begin, end, [=](auto cursor) {
      using Value = Pack<Real>;
      Value total = first ? Value{} : cursor(totals);
      Value mean[kGroup];
      for (Index c = 0; c < kGroup; ++c)
        mean[c] = first ? Value{} : cursor(means + (channel + c) * pitch);
      for (const WeightedRow<Real>* row = rows; row != rows + row_count; ++row) {
        const Value weight = row->weight * load_confidence(cursor, *row);
        total += weight;
        const Value gain = compute_gain(weight, total);
        for (Index c = 0; c < kGroup; ++c) {
          mean[c] += gain * (cursor(row->values + (channel + c) * pitch) - mean[c]);
        }
      }
      for (Index c = 0; c < kGroup; ++c) cursor.store(means + (channel + c) * pitch, mean[c]);
      if (channel + kGroup == channels) cursor.store(totals, total);
    });
  });
}

template <class Real>
void reduce_scalar(const AxisTables<Real>& axis, const Channels<Real>& means, const Real* totals,
                   Index begin, Index end, Real undefined, Real* components, Index component_pitch,
                   Real* denominators) {
  for_each_channel_group(means.count, [&](Index channel, auto group) {
    for (Index node = begin; node < end; ++node) {
      Real total = 0;
      Real mean[decltype(group)::kCount]{};
      const auto add = [&](Index from, Index to, const Real* weights) {
        for (Index x = from; x < to; ++x) {
          const Real weight = weights[x] * totals[x];
          total += weight;
          const Real gain = compute_gain(weight, total);
          for (Index c = 0; c < group; ++c)
            mean[c] += gain * (means.first[(channel + c) * means.pitch + x] - mean[c]);
        }
      };
      if (node > 0) add(axis.start[node - 1], axis.start[node], axis.right);
      add(axis.start[node], axis.start[node + 1], axis.left);
      denominators[node] = total;
      for (Index c = 0; c < group; ++c)
        components[(channel + c) * component_pitch + node] = total > 0 ? mean[c] : undefined;
    }
  });
}

// `reduce_scalar` with one node per lane, for nodes that are `step` apart and have full supports.
template <class Real, class Gather>
void reduce_uniform(const AxisTables<Real>& axis, const Channels<Real>& means, const Real* totals,
                    Index begin, Index end, Real undefined, Real* components, Index component_pitch,
                    Real* denominators, const Gather& gather) {
  using Value = Pack<Real>;
  const Index center = axis.start[begin];
  const Index step = axis.step;
  for_each_channel_group(means.count, [&](Index channel, auto group) {
    for (Index node = begin; node < end; node += kLanes<Real>) {
      Value total{};
      Value mean[decltype(group)::kCount]{};
      for (Index offset = 1 - step; offset < step; ++offset) {
        const Index x = axis.start[node] + offset;
        const Value weight =
            (offset < 0 ? axis.right : axis.left)[center + offset] * gather(totals + x);
        total += weight;
        const Value gain = compute_gain(weight, total);
        for (Index c = 0; c < group; ++c)
          mean[c] += gain * (gather(means.first + (channel + c) * means.pitch + x) - mean[c]);
      }
      const Cursor<Real, Value> cursor{node};
      cursor.store(denominators, total);
      for (Index c = 0; c < group; ++c)
        cursor.store(components + (channel + c) * component_pitch,
                     total > 0 ? mean[c] : Value{} + undefined);
    }
  });
}

template <class Real>
void reduce_columns(const AxisTables<Real>& axis, const Channels<Real>& means, const Real* totals,
                    Index begin, Index end, Real undefined, Real* components, Index component_pitch,
                    Real* denominators) {
  assert(end <= axis.nodes && end + kLineBlock <= component_pitch);
  // The nodes at the ends of an axis have part of their support cut off.
  const auto inner_begin = max<Index>(begin, 2);
  const Index inner_end = min(end, axis.nodes - 2);
  // A full pack is faster than single nodes. The lanes past `end` get unspecified values.
  if (axis.step > 0 && inner_end - inner_begin >= 3 && axis.step <= kMaxUniformStep) {
    const auto reduce_inner = [&](const auto& gather) {
      reduce_uniform(axis, means, totals, inner_begin, inner_end, undefined, components,
                     component_pitch, denominators, gather);
    };
    reduce_scalar(axis, means, totals, begin, inner_begin, undefined, components, component_pitch,
                  denominators);
    if (axis.step == 2) {
      reduce_inner([](const Real* first) { return load_every_second(first); });
    } else {
      reduce_inner([step = axis.step](const Real* first) {
        return make_pack<Real>([=](int lane) { return first[lane * step]; });
      });
    }
    begin = inner_end;
  }
  reduce_scalar(axis, means, totals, begin, end, undefined, components, component_pitch,
                denominators);
}

template <class Real>
void mix_rows(const Real* low, const Real* high, Real blend, Real* mixed, Index count) {
  for_each_pack_and_tail<Real>(0, count, [=](auto cursor) {
    cursor.store(mixed, cursor(low) + blend * (cursor(high) - cursor(low)));
  });
}

template <class Real>
void expand_nodes(const AxisTables<Real>& axis, const Channels<Real>& nodes, Index begin, Index end,
                  Real* __restrict pixels, Index pitch) {
  assert(begin >= 0 && end <= axis.start[axis.nodes]);
  for_each_channel_group(nodes.count, [&](Index channel, auto group) {
    Index x = begin;
    // The nodes of one pack of pixels fit in one pack.
    for (; kLanes<Real> >= 4 && axis.step > 1 && x < end; x += kLanes<Real>) {
      const std::int32_t first = axis.low[x] - (axis.left[x] > 0 ? 0 : 1);
      const Cursor<Real, Pack<Real>> cursor{x};
      for (Index c = channel; c < channel + group; ++c) {
        const Real* base = nodes.first + c * nodes.pitch + first;
        const Pack<Real> low = gather_nearby(base, axis.low + x, first);
        cursor.store(pixels + c * pitch,
                     low + cursor(axis.blend) * (gather_nearby(base, axis.high + x, first) - low));
      }
    }
    for (; x < end; ++x) {
      for (Index c = channel; c < channel + group; ++c) {
        const Real* line = nodes.first + c * nodes.pitch;
        const Real low = line[axis.low[x]];
        pixels[c * pitch + x] = low + axis.blend[x] * (line[axis.high[x]] - low);
      }
    }
  });
}

template <class Real>
void set_known(State* states, Pack<Real> ones) {
  if constexpr (sizeof(Real) == sizeof(float)) {
    store_as_bytes(load_bytes_as_ints(states) | convert_pack<std::int32_t>(ones), states);
  } else {
    const Lanes<Real> lanes(ones);
    for (Index lane = 0; lane < kLanes<Real>; ++lane)
      states[lane] |= static_cast<State>(lanes[lane]);
  }
}

template <class Real>
void fill_pending(const RowPair<Real>& rows, Index pitch, Index channels, Index begin, Index end,
                  Real* values, State* __restrict states) {
  assert(end + kLineBlock <= pitch);
  assert(pack_state_bits(states + end, kLineBlock, [](auto word) { return word >> 1U & ~word; }) ==
         0);
  for_each_pack<Real>(begin, end, [=](auto cursor) {
    const Pack<Real> difference = cursor(rows.high) - cursor(rows.low);
    // NaN, the undefined element, is the only value that differs from itself.
    // NOLINTNEXTLINE(misc-redundant-expression): false for NaN
    const auto defined = difference == difference;
    const Pack<Real> mask = defined && cursor(states) == kPending ? Pack<Real>{} + 1 : Pack<Real>{};
    for (Index offset = 0; offset < channels * pitch; offset += pitch) {
      const auto low = cursor(rows.low + offset);
      cursor.store(values + offset, mask > 0 ? low + rows.blend * (cursor(rows.high + offset) - low)
                                             : cursor(values + offset));
    }
    set_known<Real>(states + cursor.x, mask);
  });
}
