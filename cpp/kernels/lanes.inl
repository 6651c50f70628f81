// Portable SIMD: the only file with intrinsics. A pack is one vector. Arithmetic is per lane, so
// the vector width cannot change a result. Without vector extensions, a pack has one lane.

#if FTCV_VECTORS
#ifdef FTCV_FOR_AVX2
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif
template <class T, int kBytes = kVectorBytes>
struct VectorOf {
  using Type __attribute__((vector_size(kBytes))) = T;
};
template <class Real>
using Pack = typename VectorOf<Real>::Type;
#else
template <class Real>
using Pack = Real;
#endif

using Bytes = Pack<std::uint8_t>;
using Ints = Pack<std::int32_t>;

template <class Real>
constexpr Index kLanes = sizeof(Pack<Real>) / sizeof(Real);

template <class To, class From>
To bit_cast(From value) {
  static_assert(sizeof(To) == sizeof(From));
  To result;
  memcpy(&result, &value, sizeof result);
  return result;
}

// A pack stored in memory, for access to single lanes.
template <class Real>
class Lanes {
 public:
  Lanes() = default;
  explicit Lanes(Pack<Real> value) { memcpy(values_, &value, sizeof value); }

  Real& operator[](Index lane) { return values_[lane]; }
  Real operator[](Index lane) const { return values_[lane]; }
  [[nodiscard]] Pack<Real> pack() const {
    Pack<Real> value;
    memcpy(&value, values_, sizeof value);
    return value;
  }

 private:
  Real values_[kLanes<Real>];
};

// Lane i is element order(i) of the concatenated packs. A constant order compiles to one shuffle.
template <class Real, class Order>
inline Pack<Real> shuffle_packs(Pack<Real> first, Pack<Real> second, const Order& order) {
#if FTCV_VECTORS && !defined(__clang__)
  decltype(first < second) indices{};
  FTCV_UNROLL
  for (int lane = 0; lane < kLanes<Real>; ++lane) indices[lane] = order(lane);
  return __builtin_shuffle(first, second, indices);
#else
  const Lanes<Real> both[] = {Lanes<Real>(first), Lanes<Real>(second)};
  Lanes<Real> result;
  for (int lane = 0; lane < kLanes<Real>; ++lane)
    result[lane] = both[order(lane) / kLanes<Real>][order(lane) % kLanes<Real>];
  return result.pack();
#endif
}

template <class To, class From>
Pack<To> convert_pack(From value) {
#if FTCV_VECTORS
  return __builtin_convertvector(value, Pack<To>);
#else
  return static_cast<To>(value);
#endif
}

// Loads one byte per lane, zero-extended.
inline Ints load_bytes_as_ints(const std::uint8_t* bytes) {
#ifdef FTCV_FOR_AVX2
  return bit_cast<Ints>(_mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)));
#elif FTCV_VECTORS && defined(__SSE2__)
  const __m128i four = _mm_cvtsi32_si128(static_cast<int>(load_le32(bytes)));
  return bit_cast<Ints>(_mm_unpacklo_epi16(_mm_unpacklo_epi8(four, __m128i{}), __m128i{}));
#elif FTCV_VECTORS && defined(__AARCH64EL__)
  return bit_cast<Ints>(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(load_le32(bytes))))));
#else
  Lanes<std::int32_t> lanes;
  for (Index lane = 0; lane < kLanes<std::int32_t>; ++lane) lanes[lane] = bytes[lane];
  return lanes.pack();
#endif
}

// Stores one byte per lane. Values must be in [0, 127].
inline void store_as_bytes(Ints value, std::uint8_t* bytes) {
#ifdef FTCV_FOR_AVX2
  const auto wide = bit_cast<__m256i>(value);
  const __m128i narrow =
      _mm_packs_epi32(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
  _mm_storeu_si64(bytes, _mm_packs_epi16(narrow, narrow));
#elif FTCV_VECTORS && defined(__SSE2__)
  const __m128i narrow = _mm_packs_epi32(bit_cast<__m128i>(value), __m128i{});
  const int four = _mm_cvtsi128_si32(_mm_packs_epi16(narrow, narrow));
  memcpy(bytes, &four, sizeof four);
#elif FTCV_VECTORS && defined(__AARCH64EL__)
  const uint16x4_t narrow = vmovn_u32(bit_cast<uint32x4_t>(value));
  const uint8x8_t eight = vmovn_u16(vcombine_u16(narrow, narrow));
  memcpy(bytes, &eight, kLanes<std::int32_t>);
#else
  const Lanes<std::int32_t> lanes(value);
  for (Index lane = 0; lane < kLanes<std::int32_t>; ++lane)
    bytes[lane] = static_cast<std::uint8_t>(lanes[lane]);
#endif
}

// Loads and stores a `Value`, which is a pack or a scalar, at index `x` of any array.
template <class Real, class ValueType>
struct Cursor {
  using Value = ValueType;
  Index x;

  Value operator()(const Real* array) const {
    Value value;
    memcpy(&value, array + x, sizeof value);
    return value;
  }

  // Loads one byte per lane, applies `kMask` and converts to `Real`.
  template <int kMask>
  [[nodiscard]] Value load_bits(const std::uint8_t* bytes) const {
    if constexpr (sizeof(Value) == sizeof(Ints) && sizeof(Real) == sizeof(float)) {
      return convert_pack<Real>(load_bytes_as_ints(bytes + x) & kMask);
#ifdef FTCV_FOR_AVX2
    } else if constexpr (sizeof(Value) == sizeof(Ints)) {
      const __m128i mask = _mm_set1_epi8(static_cast<char>(kMask));
      return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_and_si128(_mm_loadu_si32(bytes + x), mask)));
#endif
    } else {
      Real numbers[sizeof(Value) / sizeof(Real)];  // NOLINT(*-sizeof-expression): may be 1
      const std::uint8_t* byte = bytes + x;
      for (Real& number : numbers) number = static_cast<Real>(*byte++ & kMask);
      return Cursor{0}(numbers);
    }
  }

  Value operator()(const std::uint8_t* bytes) const { return load_bits<0xff>(bytes); }

  void store(Real* array, Value value) const { memcpy(array + x, &value, sizeof value); }
};

// Calls visit(cursor) over [begin, end): on full packs, then on each remaining scalar.
template <class Real, class Visit>
inline void for_each_pack_and_tail(Index begin, Index end, const Visit& visit) {
  for (; begin + kLanes<Real> <= end; begin += kLanes<Real>) visit(Cursor<Real, Pack<Real>>{begin});
  for (; begin < end; ++begin) visit(Cursor<Real, Real>{begin});
}

// Calls visit(cursor) on packs over [begin, end). The last pack may extend into the row's padding.
template <class Real, class Visit>
void for_each_pack(Index begin, Index end, const Visit& visit) {
  for (; begin < end; begin += kLanes<Real>) visit(Cursor<Real, Pack<Real>>{begin});
}

template <class T>
Pack<T> load_pack(const T* array) {
  Pack<T> value;
  memcpy(&value, array, sizeof value);
  return value;
}

template <class T>
void store_pack(Pack<T> value, T* array) {
  memcpy(array, &value, sizeof value);
}

template <class T>
Pack<T> get_lane_indices() {
  Lanes<T> numbers;
  for (Index lane = 0; lane < kLanes<T>; ++lane) numbers[lane] = static_cast<T>(lane);
  return numbers.pack();
}

// Lane i is element (kScale * i + kOffset) / kDivisor of the concatenated packs.
template <class Real, int kScale, int kOffset, int kDivisor = 1>
Pack<Real> shuffle_affine(Pack<Real> first, Pack<Real> second) {
#if FTCV_VECTORS && defined(__SSE2__) && !defined(FTCV_FOR_AVX2)
  // SSE2 has no shift across two vectors, and GCC would move the lanes one by one.
  if constexpr (kLanes<Real> == 4 && kScale == 1 && kDivisor == 1 && kOffset % 2 == 1) {
    const __m128 middle = _mm_shuffle_ps(first, second, 0x0f);
    return kOffset == 1 ? _mm_shuffle_ps(first, middle, 0x89)
                        : _mm_shuffle_ps(middle, second, 0x98);
  }
#endif
  return shuffle_packs<Real>(first, second,
                             [](int lane) { return (kScale * lane + kOffset) / kDivisor; });
}

// Lane i is array[2 * i].
template <class Real>
Pack<Real> load_every_second(const Real* array) {
  return shuffle_affine<Real, 2, 0>(load_pack(array), load_pack(array + kLanes<Real>));
}

// Lane i is get_lane(i).
template <class Real, class GetLane>
inline Pack<Real> make_pack(const GetLane& get_lane) {
#if FTCV_VECTORS
  Pack<Real> pack{};
  FTCV_UNROLL
  for (int lane = 0; lane < kLanes<Real>; ++lane) pack[lane] = get_lane(lane);
  return pack;
#else
  return get_lane(0);
#endif
}

// Lane i is base[indices[i] - first]. Each such offset must be less than the lane count.
template <class Real>
Pack<Real> gather_nearby(const Real* base, const std::int32_t* indices, std::int32_t first) {
#if FTCV_VECTORS && !defined(__clang__) && (defined(FTCV_FOR_AVX2) || defined(__aarch64__))
  if constexpr (sizeof(Real) == sizeof(float))
    return __builtin_shuffle(load_pack(base), load_pack(indices) - first);
#elif defined(FTCV_FOR_AVX2)
  if constexpr (sizeof(Real) == sizeof(float))
    return _mm256_permutevar8x32_ps(load_pack(base), bit_cast<__m256i>(load_pack(indices) - first));
#endif
  return make_pack<Real>(
      [=](int lane) { return base[(indices[lane] - first) & (kLanes<Real> - 1)]; });
}

// Writes lane i of three packs to pixels[4 * i + c]. The fourth value is padding.
template <class Real>
inline void store_interleaved(const Pack<Real>* channels, Real* pixels) {
  if constexpr (kLanes<Real> >= 4) {  // each group of four lanes is transposed in place
    const auto pairs = [&](int half) {
      return [half](int lane) {
        return lane / 4 * 4 + 2 * half + lane % 4 / 2 + lane % 2 * kLanes<Real>;
      };
    };
    FTCV_UNROLL
    for (int k = 0; k < 4; ++k) {
      const Pack<Real> two = shuffle_packs<Real>(channels[0], channels[1], pairs(k / 2));
      const Pack<Real> fours = shuffle_packs<Real>(two, channels[2], [k](int lane) {
        return lane / 4 * 4 + (lane % 4 < 2 ? k % 2 * 2 + lane % 2 : kLanes<Real> + k);
      });
      for (Index group = 0; group < kLanes<Real>; group += 4)
        memcpy(pixels + 4 * (group + k), reinterpret_cast<const Real*>(&fours) + group,
               4 * sizeof(Real));
    }
  } else {
    for (Index lane = 0; lane < kLanes<Real>; ++lane) {
      for (int c = 0; c < 4; ++c) pixels[4 * lane + c] = Lanes<Real>(channels[min(c, 2)])[lane];
    }
  }
}

// Returns a mask whose bit i is the high bit of byte i.
inline std::uint32_t gather_high_bits(Bytes bytes) {
#ifdef FTCV_FOR_AVX2
  return static_cast<std::uint32_t>(_mm256_movemask_epi8(bit_cast<__m256i>(bytes)));
#elif FTCV_VECTORS && defined(__SSE2__)
  return static_cast<std::uint32_t>(_mm_movemask_epi8(bit_cast<__m128i>(bytes)));
#elif FTCV_VECTORS
  const auto* first = reinterpret_cast<const std::uint8_t*>(&bytes);
  return static_cast<std::uint32_t>(gather_low_bits(load_le64(first) >> 7U) |
                                    gather_low_bits(load_le64(first + 8) >> 7U) << 8U);
#else
  return bytes >> 7U;
#endif
}

#if defined(FTCV_FOR_AVX2) || (FTCV_VECTORS && defined(__AARCH64EL__))
#define FTCV_HAS_BYTE_SHUFFLE 1
// Each index selects one of 16 bytes, or zero if its high bit is set.
inline Bytes look_up_bytes(const std::uint8_t* table_bytes, Bytes indices) {
#ifdef FTCV_FOR_AVX2
  const __m128i table = _mm_loadu_si128(reinterpret_cast<const __m128i*>(table_bytes));
  return bit_cast<Bytes>(
      _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), bit_cast<__m256i>(indices)));
#else
  return bit_cast<Bytes>(vqtbl1q_u8(vld1q_u8(table_bytes), bit_cast<uint8x16_t>(indices)));
#endif
}
#endif

// Each byte must be 0 or 255.
inline bool is_any_byte_set(Bytes bytes) {
#if FTCV_VECTORS && !defined(__SSE2__)
  const auto halves = bit_cast<Pack<std::uint64_t>>(bytes);
  return (halves[0] | halves[1]) != 0;
#else
  return gather_high_bits(bytes) != 0;
#endif
}

// `mask` is the result of comparing packs of `Real`.
template <class Real, class Mask>
bool is_any_lane_set(Mask mask) {
  if constexpr (kLanes<Real> > 1) {
    return is_any_byte_set(bit_cast<Bytes>(mask));
  } else {
    return mask;
  }
}

inline Ints max_bytes(Ints a, Ints b) {
#if FTCV_VECTORS
  return bit_cast<Ints>(max(bit_cast<Bytes>(a), bit_cast<Bytes>(b)));
#else
  std::uint32_t result = 0;
  for (std::uint32_t byte = 255; byte != 0; byte <<= 8U)
    result |= max(static_cast<std::uint32_t>(a) & byte, static_cast<std::uint32_t>(b) & byte);
  return static_cast<Ints>(result);
#endif
}

// Pixels of 1 to 4 bytes, one per lane. Channel 0 is the low byte; unused bytes are unspecified.
template <int kChannels>
struct PixelWords {
  static constexpr Index kCount = kLanes<std::int32_t>;

  // Reads no byte outside the pixels.
  static Ints load(const std::uint8_t* bytes) {
    if constexpr (kChannels == 1) return load_bytes_as_ints(bytes);
#ifdef FTCV_FOR_AVX2
    static constexpr int kOverlap = 16 - 4 * kChannels;  // the second half ends with the pixels
    if constexpr (kChannels > 1) {
      const __m256i both =
          _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(bytes + 8 * kChannels - 16),
                              reinterpret_cast<const __m128i*>(bytes));
      const Ints offsets = make_pack<std::int32_t>(
          [](int pixel) { return pixel % 4 * kChannels + (pixel < 4 ? 0 : kOverlap); });
      const Ints order = offsets * 0x01010101 + 0x03020100;
      return bit_cast<Ints>(_mm256_shuffle_epi8(both, bit_cast<__m256i>(order)));
    }
#endif
    return make_pack<std::int32_t>([bytes](Index pixel) {
      const auto excess = max<Index>(pixel * kChannels + 4 - kCount * kChannels, 0);
      std::uint32_t word = 0;
      if constexpr (kCount * kChannels >= 4) {
        word = load_le32(bytes + pixel * kChannels - excess) >> (8 * excess);
      } else {
        for (int c = 0; c < kChannels; ++c) word |= std::uint32_t{bytes[c]} << (8 * c);
      }
      return static_cast<std::int32_t>(word);
    });
  }

  static void store(Ints words, std::uint8_t* bytes) {
#ifdef FTCV_FOR_AVX2
    const auto get_source = [](int i) { return i / kChannels % 4 * 4 + i % kChannels; };
    const Ints order = make_pack<std::int32_t>([&](int lane) {
      const int i = lane % 4 * 4;
      return get_source(i) | get_source(i + 1) << 8 | get_source(i + 2) << 16 |
             get_source(i + 3) << 24;
    });
    const Ints halves =
        bit_cast<Ints>(_mm256_shuffle_epi8(bit_cast<__m256i>(words), bit_cast<__m256i>(order)));
    const Ints joined = shuffle_packs<std::int32_t>(
        halves, halves, [](int i) { return i / kChannels % 2 * 4 + i % kChannels; });
    const auto wide = bit_cast<__m256i>(joined);
    const __m128i low_high[] = {_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1)};
    memcpy(bytes, &low_high[0], min(16, 8 * kChannels));
    if constexpr (kChannels > 2) memcpy(bytes + 16, &low_high[1], 8 * kChannels - 16);
#else
    const Lanes<std::int32_t> lanes(words);
    FTCV_UNROLL
    for (Index pixel = 0; pixel < kCount; ++pixel) {
      const std::uint32_t word = to_little_endian(static_cast<std::uint32_t>(lanes[pixel]));
      // The next pixel's store overwrites the excess bytes.
      memcpy(bytes + pixel * kChannels, &word, (kCount - pixel) * kChannels >= 4 ? 4 : kChannels);
    }
#endif
  }
};

// Each lane holds two int16 values. Returns the sum of the two products in each lane (pmaddwd).
inline Ints multiply_add_pairs(Ints first, Ints second) {
#ifdef FTCV_FOR_AVX2
  return bit_cast<Ints>(_mm256_madd_epi16(bit_cast<__m256i>(first), bit_cast<__m256i>(second)));
#elif FTCV_VECTORS && defined(__SSE2__)
  return bit_cast<Ints>(_mm_madd_epi16(bit_cast<__m128i>(first), bit_cast<__m128i>(second)));
#elif FTCV_VECTORS && defined(__AARCH64EL__)
  const auto a = bit_cast<int16x8_t>(first);
  const auto b = bit_cast<int16x8_t>(second);
  return bit_cast<Ints>(
      vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b)));
#else
  const auto low = [](Ints pair) { return ((pair & 0xffff) ^ 0x8000) - 0x8000; };
  return low(first) * low(second) + (first >> 16) * (second >> 16);
#endif
}

// Stores the lanes of `first` and then `second` as int16, clamped to [min_value, max_value].
inline void store_as_shorts(Ints first, Ints second, std::int16_t min_value, std::int16_t max_value,
                            std::int16_t* shorts) {
#if FTCV_VECTORS && defined(__SSE2__)
  using Shorts = Pack<std::int16_t>;
#ifdef FTCV_FOR_AVX2
  const auto both = bit_cast<Shorts>(_mm256_permute4x64_epi64(
      _mm256_packs_epi32(bit_cast<__m256i>(first), bit_cast<__m256i>(second)), 0xd8));
#else
  const auto both =
      bit_cast<Shorts>(_mm_packs_epi32(bit_cast<__m128i>(first), bit_cast<__m128i>(second)));
#endif
  const Shorts clamped = min(max(both, Shorts{} + min_value), Shorts{} + max_value);
  memcpy(shorts, &clamped, sizeof clamped);
#else
  const auto store = [&](Ints value, std::int16_t* output) {
    const Lanes<std::int32_t> lanes(min(max(value, Ints{} + min_value), Ints{} + max_value));
    for (Index lane = 0; lane < kLanes<std::int32_t>; ++lane)
      output[lane] = static_cast<std::int16_t>(lanes[lane]);
  };
  store(first, shorts);
  store(second, shorts + kLanes<std::int32_t>);
#endif
}

// An optimization barrier. GCC would reassociate a long unrolled sum, and then spill registers.
template <class Value>
inline Value keep_in_register(Value value) {
#if FTCV_VECTORS && defined(__SSE2__)
  __asm__("" : "+x"(value));  // NOLINT(*-no-assembler): it has no instruction
#endif
  return value;
}

#if FTCV_VECTORS
// Sums the squares of each pair of bytes (under 128), weights that, and adds two pairs per lane.
inline Ints sum_weighted_squares(Bytes bytes, Pack<std::int16_t> weights) {
#ifdef FTCV_FOR_AVX2
  const __m256i squares = _mm256_maddubs_epi16(bit_cast<__m256i>(bytes), bit_cast<__m256i>(bytes));
#else
  const auto pairs = bit_cast<Pack<std::int16_t>>(bytes);
  const Pack<std::int16_t> squares = (pairs & 255) * (pairs & 255) + (pairs >> 8) * (pairs >> 8);
#endif
  return multiply_add_pairs(bit_cast<Ints>(squares), bit_cast<Ints>(weights));
}
#endif

// Compilers turn these loops into one instruction, which is correctly rounded on every CPU.
inline Pack<float> sqrt_pack(Pack<float> value) {
  Lanes<float> lanes(value);
  for (Index lane = 0; lane < kLanes<float>; ++lane) lanes[lane] = sqrtf(lanes[lane]);
  return lanes.pack();
}

inline Pack<double> sqrt_pack(Pack<double> value) {
  Lanes<double> lanes(value);
  for (Index lane = 0; lane < kLanes<double>; ++lane) lanes[lane] = sqrt(lanes[lane]);
  return lanes.pack();
}

// Rounds half to even: adding and subtracting `kRounder` discards the fraction bits.
template <class Real, class Value>
Value round_to_integer(Value value) {
  constexpr Real kRounder = Real{1.5} / std::numeric_limits<Real>::epsilon();
  return (value + kRounder) - kRounder;
}
