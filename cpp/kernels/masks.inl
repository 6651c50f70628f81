// Kernels on masks and pixel states.

void count_levels(const std::uint8_t* mask, Index stride, Index count, LevelCounts* counts) {
  constexpr Index kChunkSize = 224;  // so that the counts fit in a byte
  dispatch_step(stride, [=](auto step) {
    std::uint8_t merged = 0;
    for (Index x = 0; x < count; ++x) merged |= mask[x * step];
    for (Index begin = 0; merged != 0 && begin < count; begin += kChunkSize) {
      std::uint8_t nonzero = 0;
      std::uint8_t visible = 0;
      std::uint8_t strong = 0;
      for (Index x = begin, end = min(begin + kChunkSize, count); x < end; ++x) {
        nonzero += mask[x * step] >= 1;
        visible += mask[x * step] >= 16;
        strong += mask[x * step] >= 64;
      }
      counts->faint += nonzero - visible;
      counts->middle += visible - strong;
      counts->strong += strong;
    }
  });
}

// A float is not finite if all the bits of its exponent are set.
template <class Bits>
bool are_finite(const std::uint8_t* bytes, Index count, Bits exponent) {
  Bits found = 0;
  for (Index i = 0; i < count; ++i) {
    Bits bits = 0;
    memcpy(&bits, bytes + i * sizeof bits, sizeof bits);
    found |= (bits & exponent) == exponent ? 1 : 0;
  }
  return found == 0;
}

bool are_all_finite(const std::uint8_t* bytes, Index size, bool swapped, Index count) {
  if (size == 2) return are_finite<std::uint16_t>(bytes, count, swapped ? 0x7c : 0x7c00);
  if (size == 4) return are_finite<std::uint32_t>(bytes, count, swapped ? 0x807f : 0x7f800000);
  return are_finite<std::uint64_t>(bytes, count, swapped ? 0xf07f : 0x7ff0000000000000);
}

// Maps each nonzero byte to 1.
inline std::uint64_t flag_nonzero_bytes(std::uint64_t bytes) {
  return (((bytes & kLowBits * 127) + kLowBits * 127) | bytes) >> 7U & kLowBits;
}

void convert_to_states(const std::uint8_t* __restrict damaged, Index damaged_stride,
                       const std::uint8_t* __restrict valid, Index valid_stride,
                       State* __restrict states, Index count) {
  // Compilers leave up to 31 pixels to a scalar tail loop, which is all of a short row.
  const Index vector_end = damaged_stride == 1 && count >= 8 ? count / 32 * 32 : count;
  dispatch_step(damaged_stride, [=](auto step) {
    for (Index x = 0; x < vector_end; ++x) states[x] = damaged[x * step] != 0 ? kPending : kKnown;
  });
  for (Index x = vector_end; x < count; x += 8) {
    const Index offset = min(x, count - 8);
    const std::uint64_t eight = kLowBits * kKnown + flag_nonzero_bytes(load_u64(damaged + offset));
    memcpy(states + offset, &eight, sizeof eight);
  }
  if (valid == nullptr) return;
  dispatch_step(valid_stride, [=](auto step) {
    for (Index x = 0; x < count; ++x) {
      const State state = states[x];
      states[x] = valid[x * step] != 0 ? state : kIgnored;
    }
  });
}

std::uint64_t pack_nonzero_bits(const std::uint8_t* mask, Index stride, Index count) {
  assert(count <= kWordBits);
  std::uint64_t bits = 0;
  // The last step overlaps the one before, so that nothing is read past the end.
  const auto pack_in_steps = [&](Index step, const auto& load_bits) {
    for (Index x = 0; x + step < count; x += step) bits |= std::uint64_t{load_bits(mask + x)} << x;
    return bits | std::uint64_t{load_bits(mask + count - step)} << (count - step);
  };
  if (stride == 1 && kLanes<std::uint8_t> > 1 && count >= kLanes<std::uint8_t>) {
    return pack_in_steps(kLanes<std::uint8_t>, [](const std::uint8_t* bytes) {
      return gather_high_bits(load_pack(bytes) == 0 ? Bytes{} : Bytes{} + 255);
    });
  }
  if (stride == 1 && count >= 8) {
    return pack_in_steps(8, [](const std::uint8_t* bytes) {
      return gather_low_bits(flag_nonzero_bytes(load_le64(bytes)));
    });
  }
  for (Index x = 0; x < count; ++x) bits |= std::uint64_t{mask[x * stride] != 0} << x;
  return bits;
}

bool are_channels_equal(const std::uint8_t* mask, Index stride, Index channel_stride,
                        Index channels, Index count) {
  std::uint8_t differ = 0;
  for (Index c = 1; c < channels; ++c) {
    const std::uint8_t* other = mask + c * channel_stride;
    differ |= dispatch_step(stride, [=](auto step) {
      std::uint8_t found = 0;
      for (Index x = 0; x < count; ++x) found |= (mask[x * step] == 0) != (other[x * step] == 0);
      return found;
    });
  }
  return differ == 0;
}

Index skip_zeros(const std::uint8_t* bytes, Index count) {
  constexpr Index kWords = 8;
  Index x = 0;
  for (; x + 8 * kWords <= count; x += 8 * kWords) {
    std::uint64_t merged = 0;
    for (Index i = 0; i < kWords; ++i) merged |= load_u64(bytes + x + 8 * i);
    if (merged != 0) return x;
  }
  std::uint8_t merged = 0;
  for (Index i = x; i < count; ++i) merged |= bytes[i];
  return merged == 0 ? count : x;
}

void count_states(const State* states, Index groups, std::uint16_t* pending,
                  std::uint16_t* ignored) {
  for (Index group = 0; group < groups; ++group) {
    const std::uint64_t word = load_u64(states + 8 * group);
    if (word == kLowBits * kKnown) continue;
    pending[group] += static_cast<std::uint16_t>((word >> 1U & kLowBits) * kLowBits >> 56U);
    ignored[group] +=
        static_cast<std::uint16_t>((~(word | word >> 1U) & kLowBits) * kLowBits >> 56U);
  }
}

Index mark_pending(const State* states, Index count, std::uint64_t* bits) {
  Index total = 0;
  for (Index begin = 0; begin < count; begin += kWordBits) {
    std::uint64_t word = 0;
    Index x = 0;
    const Index length = min(kWordBits, count - begin);
    for (; kLanes<State> > 1 && x + kLanes<State> <= length; x += kLanes<State>) {
      const Bytes chunk = load_pack(states + begin + x);
      word |= std::uint64_t{gather_high_bits(chunk == kPending ? Bytes{} + 255 : Bytes{})} << x;
    }
    for (; x < length; x += 8) {  // the row's padding is never pending
      const std::uint64_t eight = load_le64(states + begin + x);
      word |= gather_low_bits(eight >> 1U & ~eight) << x;
    }
    *bits++ = word;
    total += count_bits(word);
  }
  return total;
}

void pack_states(const State* states, Index count, std::uint64_t* known, std::uint64_t* pending) {
  for (Index x = 0; x < count; x += kWordBits) {
    const Index length = min(kWordBits, count - x);
    *known++ = pack_state_bits(states + x, length, [](auto word) { return word; });
    *pending++ = pack_state_bits(states + x, length, [](auto word) { return word >> 1U & ~word; });
  }
}

// Returns 255 in the first `count` lanes and 0 in the others.
inline Bytes get_prefix_mask(Index count) {
  const auto limit = static_cast<std::uint8_t>(min(count, kLanes<State>));
  return get_lane_indices<std::uint8_t>() < limit ? Bytes{} + 255 : Bytes{};
}

// Returns the depths, with 0 for pixels that are not pending or are past the first `count`.
inline Bytes load_pending_depths(const State* states, const std::uint8_t* depths, Index count) {
  return load_pack(states) == kPending ? load_pack(depths) & get_prefix_mask(count) : Bytes{};
}

void select_by_depth(const State* states, const std::uint8_t* depths, Index count,
                     const int* bounds, std::uint64_t* shallow, std::uint64_t* deep) {
  assert(bounds[0] > 0 && bounds[0] <= bounds[1] && bounds[1] <= bounds[2]);
  for (Index x = 0; x < count; x += kLanes<State>) {
    const Bytes depth = load_pending_depths(states + x, depths + x, count - x);
    const auto get_bits_from = [=](int bound) {
      const Bytes reached = depth >= static_cast<std::uint8_t>(bound) ? Bytes{} + 255 : Bytes{};
      return std::uint64_t{gather_high_bits(reached)} << x % kWordBits;
    };
    shallow[x / kWordBits] |= get_bits_from(bounds[0]) & ~get_bits_from(bounds[1]);
    deep[x / kWordBits] |= get_bits_from(bounds[1]) & ~get_bits_from(bounds[2]);
  }
}

int find_max_depth(const State* states, const std::uint8_t* depths, Index count, Index rows,
                   Index stride) {
  Bytes max_depths{};
  for (Index row = 0; row < rows; ++row, states += stride, depths += stride) {
    for (Index x = 0; x < count; x += kLanes<State>)
      max_depths = max(max_depths, load_pending_depths(states + x, depths + x, count - x));
  }
  const Lanes<std::uint8_t> lanes(max_depths);
  std::uint8_t max_depth = 0;
  for (Index lane = 0; lane < kLanes<State>; ++lane) max_depth = max(max_depth, lanes[lane]);
  return max_depth;
}

Span propagate_depth(const Index* neighbors, Index count, int depth, int unreached,
                     std::uint8_t* depths, Span span) {
  // Stores are buffered by chunk, because overlapping loads would stall on store forwarding.
  constexpr Index kChunkSize = 2048;
  std::uint8_t chunk[kChunkSize];
  const Bytes new_depth = Bytes{} + static_cast<std::uint8_t>(depth);
  Span remaining{span.end, span.begin};
  for (Index begin = span.begin; begin < span.end; begin += kChunkSize) {
    const Index length = min(kChunkSize, span.end - begin);
    for (Index x = 0; x < length; x += kLanes<State>) {
      const std::uint8_t* pixels = depths + begin + x;
      Bytes current = load_pack(pixels);
      const Bytes is_unreached =
          current == static_cast<std::uint8_t>(unreached) ? Bytes{} + 255 : Bytes{};
      if (is_any_byte_set(is_unreached)) {
        Bytes min_depth = current;
        for (Index k = 0; k < count; ++k)
          min_depth = min(min_depth, load_pack(pixels + neighbors[k]));
        const Bytes reached = min_depth < new_depth ? is_unreached : Bytes{};
        current = reached != 0 ? new_depth : current;
        if (is_any_byte_set((is_unreached ^ reached) & get_prefix_mask(length - x)))
          remaining = {min(remaining.begin, begin + x), begin + min(x + kLanes<State>, length)};
      }
      store_pack(current, chunk + x);
    }
    memcpy(depths + begin, chunk, length);
  }
  return remaining;
}
