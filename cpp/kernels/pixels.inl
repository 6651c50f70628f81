// Conversion between interleaved 8-bit pixels and floats. Compilers vectorize simple loops badly.

template <class Body>
auto dispatch_channel_count(Index channels, const Body& body) {
  assert(channels >= 1 && channels <= 4);
  if (channels == 3) return body(Constant<3>());
  return channels == 1   ? body(Constant<1>())
         : channels == 2 ? body(Constant<2>())
                         : body(Constant<4>());
}

// Returns all ones in the lanes whose state is `expected`.
inline Ints match_states(const State* states, State expected) {
  return ((load_bytes_as_ints(states) ^ expected) - 1) >> 31;
}

template <int kChannels>
void load_pixel_rows(const std::uint8_t* bytes, Index row_stride, const State* states,
                     FieldView<float> values, Index begin, Index end, float* lowest,
                     float* highest) {
  constexpr Index kLaneCount = kLanes<float>;
  const Index last = values.extent[2] - kLaneCount;
  const Index pitch = values.pitch;
  assert(last >= 0);
  Ints maxima{};
  Ints complement_maxima{};
  float* line = values.first + begin * kChannels * pitch;
  for (Index row = begin; row < end;
       ++row, bytes += row_stride, states += pitch, line += kChannels * pitch) {
    const Index prefetch_offset = row + kPrefetchRows < end ? kPrefetchRows * row_stride : 0;
    for (Index x = 0; x < last + kLaneCount; x += kLaneCount) {
      const Index offset = min(x, last);
      FTCV_PREFETCH(bytes + prefetch_offset + (offset + kLaneCount) * kChannels - 1);
      const Ints known = match_states(states + offset, kKnown);
      const Ints words = PixelWords<kChannels>::load(bytes + offset * kChannels) & known;
      maxima = max_bytes(maxima, words);
      complement_maxima = max_bytes(complement_maxima, words ^ known);
      for (int c = 0; c < kChannels; ++c)
        store_pack(convert_pack<float>(words >> (8 * c) & 255), line + c * pitch + offset);
    }
  }
  for (Index lane = 0; lane < kLaneCount; ++lane) {
    const std::int32_t high = Lanes<std::int32_t>(maxima)[lane];
    const std::int32_t complement = Lanes<std::int32_t>(complement_maxima)[lane];
    for (int c = 0; c < kChannels && (high | complement) != 0; ++c) {
      highest[c] = max(highest[c], static_cast<float>(high >> (8 * c) & 255));
      lowest[c] = min(lowest[c], static_cast<float>(~complement >> (8 * c) & 255));
    }
  }
}

void load_pixels(const std::uint8_t* bytes, Index row_stride, const State* states,
                 FieldView<float> values, Index begin, Index end, float* lowest, float* highest) {
  dispatch_channel_count(values.channels, [&](auto channels) {
    load_pixel_rows<decltype(channels)::kCount>(bytes, row_stride, states, values, begin, end,
                                                lowest, highest);
  });
}

template <int kChannels>
Index store_pixel_row(const Channels<float>& values, const State* states, const float* lowest,
                      const float* highest, std::uint8_t* bytes, Index count) {
  Pack<float> lows[kChannels];
  Pack<float> highs[kChannels];
  for (int c = 0; c < kChannels; ++c) {
    lows[c] = Pack<float>{} + lowest[c];
    highs[c] = Pack<float>{} + highest[c];
  }
  const Index block_end = count / kLineBlock * kLineBlock;
  for (Index block = 0; block < block_end; block += kLineBlock) {
    if ((load_u64(states + block) & kLowBits * kPending) == 0) continue;
    for (Index x = block; x < block + kLineBlock; x += kLanes<float>) {
      Ints words{};
      for (int c = kChannels - 1; c >= 0; --c) {
        const Pack<float> value = load_pack(values.first + c * values.pitch + x);
        // Adding 2^23 leaves the rounded integer in the low bits.
        const auto level = bit_cast<Ints>(min(max(value, lows[c]), highs[c]) + 0x1p23F);
        words = bit_cast<Ints>(bit_cast<Pack<std::uint32_t>>(words) << 8U) | (level & 255);
      }
      const Ints filled = match_states(states + x, kFilled);
      const Ints old = PixelWords<kChannels>::load(bytes + x * kChannels);
      PixelWords<kChannels>::store((words & filled) | (old & ~filled), bytes + x * kChannels);
    }
  }
  return block_end;
}

Index store_pixels(const Channels<float>& values, const State* states, const float* lowest,
                   const float* highest, std::uint8_t* bytes, Index count) {
  return dispatch_channel_count(values.count, [&](auto channels) {
    return store_pixel_row<decltype(channels)::kCount>(values, states, lowest, highest, bytes,
                                                       count);
  });
}
