// Helpers that replace the standard library's inline functions in kernels. See tables.hpp.

template <class T>
T min(T a, T b) {
  return b < a ? b : a;
}

template <class T>
T max(T a, T b) {
  return a < b ? b : a;
}

template <Index kValue>
struct Constant {
  static constexpr Index kCount = kValue;
  constexpr operator Index() const { return kValue; }  // NOLINT(*-explicit-constructor)
};

// Calls body(step), with a compile-time constant for gray, BGR and BGRA, so that it vectorizes.
template <class Body>
auto dispatch_step(Index step, const Body& body) {
  if (step == 1) return body(Constant<1>());
  if (step == 3) return body(Constant<3>());
  if (step == 4) return body(Constant<4>());
  return body(step);
}

// Calls visit(first channel, count) with a constant count, so that a group stays in registers.
template <class Visit>
inline void for_each_channel_group(Index channels, const Visit& visit) {
  Index channel = 0;
  for (; channel + 3 <= channels; channel += 3) visit(channel, Constant<3>());
  for (; channel < channels; ++channel) visit(channel, Constant<1>());
}

// Sums `kLineBlock` values in an order that is independent of the pack width.
template <class Real>
Real sum_block(const Real* c) {
  return ((c[0] + c[4]) + (c[2] + c[6])) + ((c[1] + c[5]) + (c[3] + c[7]));
}

// Returns `pointer`, hiding its relation to the loop counter. Otherwise the compiler sets up a
// pointer for each of a stencil's loads, which costs more than a short loop does.
template <class T>
T* hide_from_optimizer(T* pointer) {
#if FTCV_VECTORS
  __asm__("" : "+r"(pointer));  // NOLINT(*-no-assembler): it has no instruction
#endif
  return pointer;
}

inline int count_trailing_zeros(std::uint64_t word) {
#ifndef _MSC_VER
  return __builtin_ctzll(word);
#else
  unsigned long position = 0;
  _BitScanForward64(&position, word);
  return static_cast<int>(position);
#endif
}

inline int count_bits(std::uint64_t word) {
  word -= word >> 1U & 0x5555555555555555;
  word = (word & 0x3333333333333333) + (word >> 2U & 0x3333333333333333);
  return static_cast<int>(((word + (word >> 4U)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56U);
}

constexpr std::uint64_t kLowBits = 0x0101010101010101;

inline std::uint64_t load_u64(const std::uint8_t* bytes) {
  std::uint64_t word = 0;
  memcpy(&word, bytes, sizeof word);
  return word;
}

// Packs bit 0 of each of the eight bytes into one byte.
inline std::uint64_t gather_low_bits(std::uint64_t word) {
  return (word & kLowBits) * 0x0102040810204080 >> 56U;
}

inline std::uint64_t load_le64(const std::uint8_t* bytes) {
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  return __builtin_bswap64(load_u64(bytes));
#else
  return load_u64(bytes);
#endif
}

// Converts between native and little-endian byte order, in either direction.
inline std::uint32_t to_little_endian(std::uint32_t word) {
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  return __builtin_bswap32(word);
#else
  return word;
#endif
}

inline std::uint32_t load_le32(const std::uint8_t* bytes) {
  std::uint32_t word = 0;
  memcpy(&word, bytes, sizeof word);
  return to_little_endian(word);
}
