// The anisotropic metric at a pack of nodes: distances are full across edges, shorter along them.
template <int kRank, class Real>
struct Metric {
  using Value = Pack<Real>;
  Value depth;
  Value smoothness;
  Value form[kRank][kRank];    // the squared length of d is d' form d
  Value factor[kRank][kRank];  // upper Cholesky factor: form = factor' factor

  // Normalizes `tensor` in place.
  Metric(Value (&tensor)[kRank][kRank], Value node_depth, Value node_smoothness,
         const Real* spacing)
      : depth(node_depth), smoothness(node_smoothness) {
    const auto get_spacing = [spacing](int axis) { return spacing[to_core_axis<kRank>(axis)]; };
    Value trace = Value{} + Real{1e-30F};
    for (int a = 0; a < kRank; ++a) trace += tensor[a][a];
    // Gradients between voxels already reflect the voxel shape, so `spacing` applies only where
    // they are uninformative: in flat areas and deep in a hole.
    const Value spacing_weight = min((depth - 1) / 2, Value{} + 1);
    Value lengths[kRank];
    for (int a = 0; a < kRank; ++a)
      lengths[a] = 1 + spacing_weight * (sqrt_pack(Value{} + get_spacing(a)) - 1);
    // N + s N^2 + e has the tensor's eigenvectors and a larger but bounded eigenvalue ratio. In a
    // smooth field every slope resembles an edge, so s is smaller.
    constexpr Real kRegularization = 0.012F;
    const Value sharpening = mix_by_smoothness(kRank == 2 ? 4 : 2, 0.65F);
    const Value inverse_trace = 1 / trace;
    for (auto& row : tensor) {
      for (Value& entry : row) entry *= inverse_trace;
    }
    Value sum{};
    Value squares{};
    for (int a = 0; a < kRank; ++a) {
      for (int b = 0; b < kRank; ++b) {
        Value square{};
        for (int k = 0; k < kRank; ++k) square += tensor[a][k] * tensor[k][b];
        const Real diagonal = a == b ? kRegularization * get_spacing(a) * get_spacing(a) : 0;
        form[a][b] = (tensor[a][b] + sharpening * square + diagonal) * (lengths[a] * lengths[b]);
        squares += form[a][b] * form[a][b];
      }
      sum += form[a][a];
    }
    const Value normalization = sum / squares;  // about 1 / max eigenvalue
    for (int a = 0; a < kRank; ++a) {
      for (int b = a; b < kRank; ++b) {
        form[a][b] *= normalization;
        Value entry = form[a][b];
        for (int k = 0; k < a; ++k) entry -= factor[k][a] * factor[k][b];
        factor[a][b] = a == b ? sqrt_pack(entry) : entry / factor[a][a];
      }
    }
  }

  [[nodiscard]] Value mix_by_smoothness(Real if_noisy, Real if_smooth) const {
    return if_noisy + (if_smooth - if_noisy) * smoothness;
  }

  template <class Offset>
  void apply(const Offset* offset, Value* position) const {
    for (int a = 0; a < kRank; ++a) {
      position[a] = factor[a][a] * offset[a];
      for (int b = a + 1; b < kRank; ++b) position[a] += factor[a][b] * offset[b];
    }
  }
};

// Returns the metric at a pack of nodes, from the multilinear interpolation of the tensor.
template <int kRank, class Real>
Metric<kRank, Real> compute_metric(const KrigingInputs<Real>& inputs, const Node* nodes) {
  using Value = Pack<Real>;
  constexpr int kCorners = 1 << kRank;
  const Index pitch = inputs.tensor.pitch;
  const Index strides[] = {inputs.tensor.extent[1] * kTermCount<kRank> * pitch,
                           kTermCount<kRank> * pitch, 1};
  const Real* corners[kLanes<Real>];
  Lanes<Real> fractions[kRank];
  Lanes<Real> depths;
  for (Index lane = 0; lane < kLanes<Real>; ++lane) {
    Index pixel = 0;
    const Real* first = inputs.tensor.first;
    for (int a = 0; a < kRank; ++a) {
      const int axis = to_core_axis<kRank>(a);
      const Index coordinate =
          min(max<Index>(nodes[lane].position[axis], 0), inputs.values.extent[axis] - 1);
      const auto shifted = static_cast<std::size_t>(coordinate + inputs.tensor_shift[axis]);
      pixel = pixel * (axis == 2 ? inputs.values.pitch : inputs.values.extent[axis]) + coordinate;
      first += static_cast<Index>(shifted / kTensorSpacing) * strides[axis];
      fractions[a][lane] = static_cast<Real>(static_cast<int>(shifted % kTensorSpacing));
    }
    depths[lane] = inputs.depths[pixel];
    corners[lane] = first;
  }
  Value tensor[kRank][kRank];
  for (int a = 0, term = 0; a < kRank; ++a) {
    for (int b = a; b < kRank; ++b, ++term) {
      Value mixed[kCorners];
      for (int corner = 0; corner < kCorners; ++corner) {
        Index offset = term * pitch;
        for (int k = 0; k < kRank; ++k)
          offset += (corner >> k & 1) * strides[to_core_axis<kRank>(k)];
        mixed[corner] = make_pack<Real>([&](int lane) { return corners[lane][offset]; });
      }
      for (int axis = kRank - 1; axis >= 0; --axis) {
        const Value fraction = fractions[axis].pack();
        for (int corner = 0; corner < 1 << axis; ++corner) {
          mixed[corner] = mixed[corner] * (Real{kTensorSpacing} - fraction) +
                          mixed[corner + (1 << axis)] * fraction;
        }
      }
      tensor[a][b] = tensor[b][a] = mixed[0];
    }
  }
  return {tensor, max(depths.pack(), Value{} + 1), Value{} + inputs.smoothness, inputs.spacing};
}
