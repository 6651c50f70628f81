// Ordinary kriging at the nodes of a tile, with one node per vector lane.

// The pixels in which a node has weight. Blending is a running mean in node order, which preserves
// a constant exactly: `gains` is this node's weight over that of all nodes up to and including it.
template <int kRank, class Real>
struct Support {
  static constexpr int kSide = 3;
  static constexpr int kPixels = kSide * kSide * (kRank == 2 ? 1 : kSide);
  Real offsets[kPixels][kRank];
  Real gains[kPixels];
  Index output_offsets[kPixels];

  // Returns whether no earlier node has weight in `pixel`.
  static constexpr bool is_first(int pixel) {
    return pixel % kSide > 0 && pixel / kSide % kSide > 0 &&
           (kRank == 2 || pixel / kSide / kSide > 0);
  }

  explicit Support(const KrigingTile<Real>& tile) {
    for (int pixel = 0; pixel < kPixels; ++pixel) {
      Real weight = 1;
      Real total_weight = 1;  // of this node and earlier ones, over the axes processed
      output_offsets[pixel] = 0;
      for (int a = kRank - 1, rest = pixel; a >= 0; --a, rest /= kSide) {
        const int offset = rest % kSide - kSide / 2;
        const Real axis_weight = 1 - static_cast<Real>(max(offset, -offset)) / kDenseSpacing;
        total_weight = (offset < 0 ? 1 - axis_weight : 0) + axis_weight * total_weight;
        weight *= axis_weight;
        offsets[pixel][a] = static_cast<Real>(offset);
        output_offsets[pixel] += offset * tile.blended_strides[to_core_axis<kRank>(a)];
      }
      gains[pixel] = weight / total_weight;
    }
  }
};

// Ordinary kriging in its dual form. The expected squared difference of two pixels is the variogram
// sqrt(distance^2 + smoothing) - sqrt(smoothing) + nugget: quadratic at short distances, and linear
// at long ones, where a smooth interpolant would overshoot.
template <int kRank, int kCount, class Real>
struct Kriging {
  using Value = Pack<Real>;
  Value positions[kCount][kRank];
  Value smoothing;
  Value gamma_to_first[kCount];
  Value matrix[kCount][kCount];  // L D L' of the covariances of the differences from the first
  Value inverse_pivots[kCount];

  [[nodiscard]] Value compute_distance(const Value* a, const Value* b) const {
    Value squared = smoothing;
    for (int axis = 0; axis < kRank; ++axis) squared += (a[axis] - b[axis]) * (a[axis] - b[axis]);
    return sqrt_pack(squared);
  }

  // Computes the LDL' factorization of the kriging system. With g the variogram between neighbors
  // (g_ii = 0), the coefficients c and the constant b for the values v solve
  //
  //   sum_j g_ij c_j + b = v_i,    sum_j c_j = 0.
  //
  // Substituting c_0 = -(c_1 + c_2 + ...) and subtracting each row from row 0 gives, for i, j >= 1,
  //
  //   sum_j (g_i0 + g_j0 - g_ij) c_j = v_0 - v_i,    b = v_0 - sum_j g_j0 c_j,
  //
  // which is positive definite and needs no pivoting. The entries of a column are independent.
  void factorize(const Metric<kRank, Real>& metric) {
    // A smooth variogram is best beside known pixels, but overshoots at greater depths.
    constexpr Real kRimSmoothing = 0.25F;
    // The nugget grows with depth, so that less of a neighbor's noise reaches a deep node.
    constexpr Real kNuggetPerPixel = 0.008F;
    constexpr Real kMinPivot = 1e-3F;  // guards against rounding where a neighbor is repeated
    smoothing = metric.mix_by_smoothness(0.02F, 0.5F) + kRimSmoothing / metric.depth;
    const Value nugget =
        metric.mix_by_smoothness(0.045F, 0.025F) + kNuggetPerPixel * (metric.depth - 1);
    const Value shift = nugget - sqrt_pack(smoothing);
    for (int i = 1; i < kCount; ++i)
      gamma_to_first[i] = compute_distance(positions[i], positions[0]) + shift;
    FTCV_UNROLL
    for (int j = 1; j < kCount; ++j) {
      Value scaled[kCount];
      Value pivot = 2 * gamma_to_first[j];
      for (int k = 1; k < j; ++k) {
        scaled[k] = matrix[j][k] * inverse_pivots[k];
        pivot -= scaled[k] * matrix[j][k];
        matrix[j][k] = scaled[k];
      }
      inverse_pivots[j] = 1 / max(pivot, Value{} + kMinPivot);
      const Value column_term = gamma_to_first[j] - shift;
      for (int i = j + 1; i < kCount; ++i) {
        Value entry =
            (column_term + gamma_to_first[i]) - compute_distance(positions[i], positions[j]);
        for (int k = 1; k < j; ++k) entry -= matrix[i][k] * scaled[k];
        matrix[i][j] = entry;
      }
    }
  }

  // Solves for the coefficients and the constant term, given the neighbors' values.
  template <int kGroup>
  void solve(const Value (*values)[kGroup], Value (*coefficients)[kGroup], Value* constants) const {
    for (int i = 1; i < kCount; ++i) {
      Value residual[kGroup];
      for (int c = 0; c < kGroup; ++c) residual[c] = values[0][c] - values[i][c];
      for (int j = 1; j < i; ++j) {
        for (int c = 0; c < kGroup; ++c) residual[c] -= matrix[i][j] * coefficients[j][c];
      }
      for (int c = 0; c < kGroup; ++c) coefficients[i][c] = residual[c];
    }
    for (int c = 0; c < kGroup; ++c) {
      coefficients[0][c] = Value{};
      constants[c] = values[0][c];
    }
    for (int i = kCount - 1; i > 0; --i) {
      Value coefficient[kGroup];
      for (int c = 0; c < kGroup; ++c) coefficient[c] = coefficients[i][c] * inverse_pivots[i];
      for (int j = kCount - 1; j > i; --j) {
        for (int c = 0; c < kGroup; ++c) coefficient[c] -= matrix[j][i] * coefficients[j][c];
      }
      for (int c = 0; c < kGroup; ++c) {
        coefficients[i][c] = coefficient[c];
        coefficients[0][c] -= coefficient[c];
        constants[c] -= coefficient[c] * gamma_to_first[i];
      }
    }
  }

  template <int kGroup>
  void evaluate(const Value* position, const Value (*coefficients)[kGroup], const Value* constants,
                Value* values) const {
    Value sums[kGroup]{};
    for (int k = 0; k < kCount; ++k) {
      const Value distance = compute_distance(position, positions[k]);
      for (int c = 0; c < kGroup; ++c) sums[c] += distance * coefficients[k][c];
    }
    for (int c = 0; c < kGroup; ++c) values[c] = sums[c] + constants[c];
  }
};

template <int kRank, int kPerSector, class Real>
void krige_pack(const KrigingInputs<Real>& inputs, const Support<kRank, Real>& support,
                const KrigingTile<Real>& tile, const Node* nodes, Index count) {
  using Value = Pack<Real>;
  static constexpr int kCount = Neighbors<kRank, kPerSector, Real>::kCount;
  const Metric<kRank, Real> metric = compute_metric<kRank>(inputs, nodes);
  const Neighbors<kRank, kPerSector, Real> neighbors(tile, nodes, metric);
  Kriging<kRank, kCount, Real> kriging;
  neighbors.compute_positions(metric, kriging.positions);
  kriging.factorize(metric);

  for_each_channel_group(inputs.values.channels, [&](Index channel, auto group) {
    static constexpr int kGroup = decltype(group)::kCount;
    Value values[kCount][kGroup];
    Value coefficients[kCount][kGroup];
    Value constants[kGroup];
    neighbors.gather_values(inputs, nodes, channel, values);
    kriging.solve(values, coefficients, constants);

    // Three channels are padded to four, so that a pixel is one vector.
    constexpr int kSlots = kGroup == 3 ? 4 : 1;
    Real components[Support<kRank, Real>::kPixels][kLanes<Real>][kSlots];
    for (int pixel = 0; pixel < support.kPixels; ++pixel) {
      Value position[kRank];
      metric.apply(support.offsets[pixel], position);
      Value sums[kGroup];
      kriging.evaluate(position, coefficients, constants, sums);
      if constexpr (kGroup == 1) {
        store_pack(sums[0], components[pixel][0]);
      } else {
        store_interleaved(sums, components[pixel][0]);
      }
    }
    const bool is_sparse = tile.node_spacing == kSparseSpacing;
    for (Index lane = 0; lane < count; ++lane) {
      Real* center = tile.blended + channel + channel / 3;
      for (int axis = 0; axis < 3; ++axis)
        center +=
            (nodes[lane].position[axis] - tile.corner.position[axis]) * tile.blended_strides[axis];
      FTCV_UNROLL
      for (int pixel = 0; pixel < support.kPixels; ++pixel) {
        const Real* component = components[pixel][lane];
        Real mean[kSlots];
        if (support.is_first(pixel) || is_sparse) {
          memcpy(mean, component, sizeof mean);
        } else {
          memcpy(mean, center + support.output_offsets[pixel], sizeof mean);
          for (int c = 0; c < kSlots; ++c)
            mean[c] += support.gains[pixel] * (component[c] - mean[c]);
        }
        memcpy(center + support.output_offsets[pixel], mean, sizeof mean);
      }
    }
  });
}

template <int kRank, class Real>
void krige_nodes(const KrigingInputs<Real>& inputs, int neighbors_per_sector,
                 const KrigingTile<Real>& tile, const Node* nodes, Index count) {
  assert(neighbors_per_sector >= 1 && neighbors_per_sector <= 3);
  const Support<kRank, Real> support(tile);
  auto kernel = krige_pack<kRank, 1, Real>;
  if constexpr (kRank == 2) {
    if (neighbors_per_sector > 1)
      kernel = neighbors_per_sector == 2 ? krige_pack<2, 2, Real> : krige_pack<2, 3, Real>;
  }
  for (Index first = 0; first < count; first += kLanes<Real>) {
    Node pack[kLanes<Real>];  // the last pack is padded with its last node
    for (Index lane = 0; lane < kLanes<Real>; ++lane)
      pack[lane] = nodes[min(first + lane, count - 1)];
    kernel(inputs, support, tile, pack, min(kLanes<Real>, count - first));
  }
}
