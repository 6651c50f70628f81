// The structure tensor: Scharr gradients, their products, and triangular averages at four scales.

// Maps an axis of a 2-D image or a volume to the core's three axes. Images use axes 0 and 2.
template <int kRank>
constexpr int to_core_axis(int axis) {
  return kRank == 2 ? 2 * axis : axis;
}

template <int kRank>
constexpr int kTermCount = kRank * (kRank + 1) / 2;

// The weight of the diagonal neighbors in the Scharr operator, which has almost no angular bias.
template <class Real>
constexpr Real kScharr = 0.3F;

// Adds the gradient products of one pack in each of the `kTensorSpacing` rows from `top`. Row
// indices are clamped to the image.
template <int kRank, class Real>
void add_products(const FieldView<Real>& values, const Real* column, Index top, Index j, Real scale,
                  Pack<Real> (*products)[kTermCount<kRank>]) {
  using Value = Pack<Real>;
  const Index row_step = values.channels * values.pitch;
  const auto get_row = [&](Index i) {
    return hide_from_optimizer(column + min(max<Index>(i, 0), values.extent[0] - 1) *
                                            values.extent[1] * row_step);
  };
  // Each row's horizontal mean and difference are reused by the rows above and below it.
  Value means[kTensorSpacing + 2];
  Value slopes[kTensorSpacing + 2];
  FTCV_UNROLL
  for (Index k = 0; k < kTensorSpacing + 2; ++k) {
    const Real* p = get_row(top + k - 1);
    slopes[k] = load_pack(p + 1) - load_pack(p - 1);
    means[k] = load_pack(p);
    if constexpr (kRank == 2) means[k] += kScharr<Real> * (load_pack(p + 1) + load_pack(p - 1));
  }
  FTCV_UNROLL
  for (Index k = 0; k < kTensorSpacing; ++k) {
    Value gradient[kRank];
    gradient[0] = means[k + 2] - means[k];
    gradient[kRank - 1] = slopes[k + 1];
    if constexpr (kRank == 2) {
      gradient[1] += kScharr<Real> * (slopes[k] + slopes[k + 2]);
    } else {
      const Real* p = get_row(top + k);
      gradient[1] = load_pack(p + (j + 1 < values.extent[1] ? row_step : 0)) -
                    load_pack(p - (j > 0 ? row_step : 0));
    }
    for (Value& component : gradient) component *= scale;
    for (int a = 0, term = 0; a < kRank; ++a) {
      for (int b = a; b < kRank; ++b) products[k][term++] += gradient[a] * gradient[b];
    }
  }
}

// Adds `line`, filtered twice by [1 2 1] with stride 2 (a triangle of radius 4), to `nodes`.
template <class Real>
void add_to_node_row(const Real* line, Real* halved, Real weight, Real* nodes, Index count) {
  static_assert(kTensorSpacing == 4);
  const auto filter = [](const Real* p) {
    return load_every_second(p - 1) + load_every_second(p + 1) + 2 * load_every_second(p);
  };
  for_each_pack<Real>(0, 2 * count + 1,
                      [=](auto cursor) { cursor.store(halved, filter(line + 2 * cursor.x - 2)); });
  for_each_pack<Real>(0, count, [=](auto cursor) {
    cursor.store(nodes, cursor(nodes) + weight * filter(halved + 2 * cursor.x + 1));
  });
}

// Sums the products along axis 0, between the node plane at `top` and the next. Writes `carry` plus
// the first plane's weighted sum to `line`, and then the second plane's weighted sum to `carry`.
template <int kRank, class Real>
void sum_columns(const KrigingInputs<Real>& inputs, Real scale, Index top, Index j, Real* line,
                 Real* carry, Index pitch) {
  using Value = Pack<Real>;
  static constexpr Index kCount = kTermCount<kRank>;
  // The weight of a filled pixel decreases with depth, or the fill would amplify its own streaks.
  constexpr Real kDepthWeight = 0.9F;
  const FieldView<Real> values = inputs.values;
  const auto [height, middle_size, width] = values.extent;
  const Index row_step = values.channels * values.pitch;
  const FieldView<std::uint8_t> cells = inputs.near_damage;
  const Index cell_row =
      max<Index>(top + inputs.tensor_shift[0], 0) / kTensorCell * cells.extent[1] + j / kTensorCell;
  const std::uint8_t* is_near = cells.first + cell_row * cells.pitch;
  for (Index x = 0; x < width; x += kLanes<Real>) {
    Value before[kCount];
    Value after[kCount]{};
    for (Index term = 0; term < kCount; ++term) before[term] = load_pack(carry + term * pitch + x);
    if (is_near[x / kTensorCell] != 0 && top + kTensorSpacing > 0 && top < height) {
      Value products[kTensorSpacing][kCount]{};
      for (Index c = 0; c < values.channels; ++c)
        add_products<kRank>(values, values.first + j * row_step + c * values.pitch + x, top, j,
                            scale, products);
      // The first and last pixel of a row have no gradient.
      const Value inside =
          (get_lane_indices<Real>() + static_cast<Real>(min<Index>(x, 1))) *
          (static_cast<Real>(min(width - 1 - x, kLanes<Real>)) - get_lane_indices<Real>());
      Value sums[kCount]{};
      FTCV_UNROLL
      for (Index k = 0; k < kTensorSpacing; ++k) {
        if (top + k < 0 || top + k >= height) continue;
        const Value depth =
            Cursor<Real, Value>{x}(inputs.depths + ((top + k) * middle_size + j) * values.pitch);
        const Value weight = kDepthWeight / max(2 * depth * depth, Value{} + kDepthWeight);
        for (Index term = 0; term < kCount; ++term) {
          const Value product = weight * products[k][term];
          sums[term] += product;
          if (k > 0) after[term] += static_cast<Real>(k) / kTensorSpacing * product;
        }
      }
      for (Index term = 0; term < kCount; ++term) {
        before[term] += inside > 0 ? sums[term] - after[term] : 0;
        after[term] = inside > 0 ? after[term] : 0;
      }
    }
    for (Index term = 0; term < kCount; ++term) {
      store_pack(before[term], line + term * pitch + x);
      store_pack(after[term], carry + term * pitch + x);
    }
  }
}

// Distributes the sums of row `j` linearly between the two adjacent node rows of `plane`.
template <int kRank, class Real>
void add_to_nodes(const KrigingInputs<Real>& inputs, Index plane, Index j, Real* line,
                  Index pitch) {
  constexpr Index kCount = kTermCount<kRank>;
  const FieldView<Real> tensor = inputs.tensor;
  const Index position = j + inputs.tensor_shift[1];
  const Real fraction = static_cast<Real>(position % kTensorSpacing) / kTensorSpacing;
  Real* halved = line + kCount * pitch;
  Real* nodes =
      tensor.first + (plane * tensor.extent[1] + position / kTensorSpacing) * kCount * tensor.pitch;
  for (Index term = 0; term < kCount; ++term, nodes += tensor.pitch) {
    const Real* sums = line + term * pitch - inputs.tensor_shift[2];
    add_to_node_row(sums, halved, 1 - fraction, nodes, tensor.extent[2]);
    if (fraction > 0)
      add_to_node_row(sums, halved, fraction, nodes + kCount * tensor.pitch, tensor.extent[2]);
  }
}

template <int kRank, class Real>
void compute_tensor(const KrigingInputs<Real>& original, Real scale, Index begin, Index end,
                    FieldView<Real> scratch) {
  const KrigingInputs<Real> inputs = original;  // a copy, which no store can alias
  const Index middle_size = inputs.values.extent[1];
  assert(scratch.channels == (middle_size + 2) * kTermCount<kRank>);
  assert(scratch.extent[2] >= inputs.values.extent[2] + kScratchPadding);
  const Index row = kTermCount<kRank> * scratch.pitch;
  Real* line = scratch.first + middle_size * row + kLineBlock;
  for (Index plane = begin - 1; plane < end; ++plane) {
    for (Index j = 0; j < middle_size; ++j) {
      sum_columns<kRank>(inputs, scale, plane * kTensorSpacing - inputs.tensor_shift[0], j, line,
                         scratch.first + j * row, scratch.pitch);
      if (plane >= begin) add_to_nodes<kRank>(inputs, plane, j, line, scratch.pitch);
    }
  }
}

// The coarse scales dominate only where the fine ones are small, which propagates orientation from
// known pixels into holes. Their radius is isotropic in physical units. Padding separates lines.
template <int kRank, class Real>
void add_coarse_scales(FieldView<Real> tensor, const Real* spacing, Real* first, Real* second) {
  constexpr Real kScaleWeights[] = {1.5F, 0.25F, 0.12F};
  const Index row = tensor.channels * tensor.pitch;
  const Index total = tensor.extent[0] * tensor.extent[1] * row;
  const Real* input = tensor.first;
  Real weight = 1;
  Index radius = 1;
  for (const Real scale_weight : kScaleWeights) {
    for (int a = 0; a < kRank; ++a) {
      const int axis = to_core_axis<kRank>(a);
      const Index line_length = axis == 1 ? tensor.extent[1] * row : total;
      const auto node_radius =
          static_cast<Index>(static_cast<Real>(radius) / spacing[axis] + Real{0.25});
      const Index shift = node_radius * (axis == 0 ? tensor.extent[1] * row : axis == 1 ? row : 1);
      Real* output = input == first ? second : first;
      for (Index start = 0; start < total; start += line_length) {
        for_each_pack<Real>(0, line_length, [=](auto cursor) {
          const Real* source = input + start;
          const Pack<Real> before =
              axis == 2 || cursor.x >= shift ? cursor(source - shift) : Pack<Real>{};
          const Pack<Real> after =
              axis == 2 || cursor.x + shift < line_length ? cursor(source + shift) : Pack<Real>{};
          cursor.store(output + start, 2 * cursor(source) + (before + after));
        });
      }
      input = output;
      weight /= 4;
    }
    weight *= scale_weight;
    radius *= 2;
    for_each_pack<Real>(0, total, [=](auto cursor) {
      cursor.store(tensor.first, cursor(tensor.first) + weight * cursor(input));
    });
  }
}
