// Helpers for rows of pixel states and weights.

// Returns one bit for each of up to 64 states: bit 0 of its byte in test(word of eight states).
template <class Test>
inline std::uint64_t pack_state_bits(const State* states, Index count, const Test& test) {
  std::uint64_t bits = 0;
  unsigned x = 0;
  for (; x + 8 <= count; x += 8) bits |= gather_low_bits(test(load_le64(states + x))) << x;
  for (; x < count; ++x) bits |= (test(std::uint64_t{states[x]}) & 1U) << x;
  return bits;
}

// Returns the gain of a running mean: `weight` over the `total` that includes it.
template <class Value>
Value compute_gain(Value weight, Value total) {
  return weight / (total > 0 ? total : Value{} + 1);
}

template <class AnyCursor, class Real>
auto load_confidence(AnyCursor cursor, const WeightedRow<Real>& row) {
  using Value = typename AnyCursor::Value;
  if (row.confidence != nullptr) return cursor(row.confidence);
  if (row.states == nullptr) return Value{} + 1;
  return cursor.template load_bits<kKnown>(row.states);
}
