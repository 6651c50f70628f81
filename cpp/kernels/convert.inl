// Conversion between the caller's samples and working values.

template <class Real>
void extend_range(const Real* __restrict values, const State* __restrict states, Index count,
                  Real* lowest, Real* highest) {
  using Value = Pack<Real>;
  const Value initial_low = Value{} + *lowest;
  const Value initial_high = Value{} + *highest;
  Value low = initial_low;
  Value high = initial_high;
  for_each_pack<Real>(0, count, [&](auto cursor) {  // the row's padding is never known
    const auto known = cursor(states) == kKnown;
    low = min(low, known ? cursor(values) : initial_low);
    high = max(high, known ? cursor(values) : initial_high);
  });
  for (Index lane = 0; lane < kLanes<Real>; ++lane) {
    *lowest = min(*lowest, Lanes<Real>(low)[lane]);
    *highest = max(*highest, Lanes<Real>(high)[lane]);
  }
}

template <class Sample, class Real, class Step>
void load_floats(const Sample* __restrict samples, Step step, const State* __restrict states,
                 Real* __restrict values, Index count, Real* lowest, Real* highest) {
  for (Index x = 0; x < count; ++x) {
    const auto value = static_cast<Real>(samples[x * step]);
    values[x] = states[x] == kKnown ? value : 0;
  }
  extend_range(values, states, count, lowest, highest);
}

// Computes the range on the integers, more of which fit in a vector than floats.
template <class Sample, class Real, class Step>
void load_integers(const Sample* __restrict samples, Step step, const State* __restrict states,
                   Real* __restrict values, Index count, Real* lowest, Real* highest) {
  constexpr Sample kMin = std::numeric_limits<Sample>::lowest();
  constexpr Sample kMax = std::numeric_limits<Sample>::max();
  Sample low = kMax;
  Sample high = kMin;
  for (Index x = 0; x < count; ++x) {
    const auto known_mask = static_cast<Sample>(-(states[x] & kKnown));
    const auto value = static_cast<Sample>(samples[x * step] & known_mask);
    low = min(low, static_cast<Sample>(value | (kMax & ~known_mask)));
    high = max(high, static_cast<Sample>(value | (kMin & ~known_mask)));
    values[x] = static_cast<Real>(value);
  }
  if (low > high) return;
  *lowest = min(*lowest, static_cast<Real>(low));
  *highest = max(*highest, static_cast<Real>(high));
}

template <class Sample, class Real>
void load_samples(const std::uint8_t* bytes, Index stride, const State* states, Real* values,
                  Index count, Real* lowest, Real* highest) {
  const auto* samples = reinterpret_cast<const Sample*>(bytes);
  dispatch_step(stride / Index{sizeof(Sample)}, [=](auto step) {
    if constexpr (std::numeric_limits<Sample>::is_integer) {
      load_integers(samples, step, states, values, count, lowest, highest);
    } else {
      load_floats(samples, step, states, values, count, lowest, highest);
    }
  });
}

template <class Sample, class Real>
void store_samples(const Channels<Real>& values, const State* __restrict states, Real scale,
                   const Real* lowest, const Real* highest, std::uint8_t* bytes, Index stride,
                   Index channel_stride, Index count) {
  for (Index begin = 0; begin < count; begin += kWordBits) {
    const Index length = min(kWordBits, count - begin);
    const std::uint64_t filled =
        pack_state_bits(states + begin, length, [](auto word) { return word >> 1U & word; });
    if (filled == 0) continue;
    for_each_channel_group(values.count, [=](Index channel, auto group) {
      Sample converted[decltype(group)::kCount][kWordBits];
      for (Index c = 0; c < group; ++c) {
        const Real* row = values.first + (channel + c) * values.pitch + begin;
        const Real low = lowest[channel + c];
        const Real high = highest[channel + c];
        for (Index i = 0; i < length; ++i) {
          Real value = min(high, max(low, row[i] * scale));
          if constexpr (std::numeric_limits<Sample>::is_integer)
            value = round_to_integer<Real>(value);
          converted[c][i] = static_cast<Sample>(value);
        }
      }
      std::uint8_t* first = bytes + begin * stride + channel * channel_stride;
      for (std::uint64_t remaining = filled; remaining != 0; remaining &= remaining - 1) {
        const Index i = count_trailing_zeros(remaining);
        for (Index c = 0; c < group; ++c) {
          *reinterpret_cast<Sample*>(first + i * stride + c * channel_stride) = converted[c][i];
        }
      }
    });
  }
}

template <class Real>
bool has_tiny_value(const Real* values, Index count, Real limit) {
  assert(count % kLineBlock == 0);
  decltype(Pack<Real>{} < limit) found{};
  for_each_pack<Real>(0, count, [&](auto cursor) {
    found |= (cursor(values) < limit) & (cursor(values) > -limit) & (cursor(values) != 0);
  });
  return is_any_lane_set<Real>(found);
}
