// The sums of squared first and second differences for `estimate_smoothness`.

template <class Real>
void sum_differences(FieldView<Real> values, const State* states, Index i, Index j, Real scale,
                     Real (*sums)[kLineBlock]) {
  const Index row = i * values.extent[1] + j;
  const bool is_inner[] = {i > 0 && i + 1 < values.extent[0], j > 0 && j + 1 < values.extent[1]};
  const State* row_states = states + row * values.pitch;
  for (int axis = 0; axis < 3; ++axis) {
    if (axis < 2 && !is_inner[axis]) continue;
    const Index state_step = axis == 2 ? 1 : values.pitch * (axis == 0 ? values.extent[1] : 1);
    const Index step = axis == 2 ? 1 : state_step * values.channels;
    // Each column of a block has a separate sum, so the result is independent of the pack width.
    for (Index column = 0; column < kLineBlock; column += kLanes<Real>) {
      Pack<Real> first = load_pack(sums[0] + column);
      Pack<Real> second = load_pack(sums[1] + column);
      for (Index x = column; x - column < values.extent[2]; x += kLineBlock) {
        const Cursor<Real, Pack<Real>> cursor{x};
        const Pack<Real> weight = scale *
                                  cursor.template load_bits<kKnown>(row_states - state_step) *
                                  cursor.template load_bits<kKnown>(row_states) *
                                  cursor.template load_bits<kKnown>(row_states + state_step);
        for (Index c = 0; c < values.channels; ++c) {
          const Real* line = values.first + (row * values.channels + c) * values.pitch;
          const Pack<Real> backward = weight * (cursor(line) - cursor(line - step));
          const Pack<Real> forward = weight * (cursor(line + step) - cursor(line));
          first += (forward + backward) * (forward + backward);
          second += (forward - backward) * (forward - backward);
        }
      }
      store_pack(first, sums[0] + column);
      store_pack(second, sums[1] + column);
    }
  }
}
