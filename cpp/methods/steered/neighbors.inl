// Selects and loads the known pixels that each node interpolates.

// Writes the index of each lane's probe lists. See `get_gradient_angle` in probes.cpp.
template <class Real>
void quantize_metric(const Metric<2, Real>& metric, Index* indices) {
  using Value = Pack<Real>;
  const Value cosine = metric.form[1][1] - metric.form[0][0];  // of twice the gradient's angle
  const Value sine = 2 * metric.form[0][1];
  const Value projection = cosine / (max(cosine, -cosine) + max(sine, -sine) + Real{1e-6F});
  const Lanes<Real> angle((sine < 0 ? 3 + projection : 1 - projection) * (Real{kAngleCount} / 4) +
                          Real{0.5});
  const Value eigengap = sqrt_pack(cosine * cosine + sine * sine);
  const Value trace = metric.form[0][0] + metric.form[1][1];
  Value level{};
  auto threshold = Real{2.3F};  // of the eigenvalue ratio, which is the anisotropy squared
  for (int step = 1; step < kAnisotropyCount;
       ++step, threshold *= Real{kAnisotropyRatio * kAnisotropyRatio}) {
    level = trace + eigengap > threshold * (trace - eigengap) ? level + 1 : level;
  }
  const Lanes<Real> anisotropy(level);
  for (Index lane = 0; lane < kLanes<Real>; ++lane) {
    indices[lane] = static_cast<Index>(anisotropy[lane]) * kAngleCount +
                    (static_cast<Index>(angle[lane]) & (kAngleCount - 1));
  }
}

// The neighbors of a pack of nodes. A node with too few repeats its first neighbor.
template <int kRank, int kPerSector, class Real>
struct Neighbors {
  using Shape = Geometry<kRank>;
  static constexpr int kCount = Shape::kSectorCount * kPerSector;
  static constexpr Index kLaneCount = kLanes<Real>;

  std::int32_t offsets[kCount][kRank][kLaneCount];  // from the node
  bool defined[kLaneCount];

  Neighbors(const KrigingTile<Real>& tile, const Node* nodes, const Metric<kRank, Real>& metric) {
    Index indices[kLaneCount]{};  // NOLINT(misc-const-correctness): written in 2-D
    if constexpr (kRank == 2) quantize_metric(metric, indices);
    const std::uint8_t* centers[kLaneCount];
    std::int32_t inward[kLaneCount]{};  // moves a node past the last pixel onto that pixel
    for (Index lane = 0; lane < kLaneCount; ++lane) {
      Index center = 0;
      for (int a = 0; a < kRank; ++a) {
        const int axis = to_core_axis<kRank>(a);
        center += (nodes[lane].position[axis] - tile.corner.position[axis]) *
                  (Index{1} << Shape::kLog2Pitch[axis]);
        const bool is_past_end = nodes[lane].position[axis] == tile.end.position[axis];
        inward[lane] -= is_past_end ? 1 << Shape::kLog2Pitch[axis] : 0;
      }
      centers[lane] = tile.known + center + inward[lane];
    }
    Hits<kPerSector, Shape::kSectorCount, kLaneCount> hits;
    find_hits(tile.probes, centers, indices, hits);

    std::int32_t hit_offsets[kCount][kLaneCount];
    std::int32_t is_known[kLaneCount];
    for (Index lane = 0; lane < kLaneCount; ++lane) {
      const std::int16_t* lists =
          tile.probes.offsets + indices[lane] * Shape::kSectorCount * kListLength;
      FTCV_UNROLL
      for (int k = 0; k < kCount; ++k) {
        const int sector = k / kPerSector;
        hit_offsets[k][lane] =
            lists[sector * kListLength +
                  hits.ranks[k % kPerSector][lane * Shape::kSectorCount + sector]];
      }
      is_known[lane] = *centers[lane] & 1;
    }
    // A node on a known pixel is the first neighbor of its first sector.
    for (int k = kPerSector - 1; k >= 0; --k) {
      FTCV_NO_UNROLL
      for (Index lane = 0; lane < kLaneCount; ++lane) {
        const std::int32_t offset = hit_offsets[k][lane];
        const std::int32_t previous = k > 0 ? hit_offsets[k - 1][lane] : 0;
        hit_offsets[k][lane] = is_known[lane] != 0 ? previous : offset;
      }
    }
    std::int32_t first[kLaneCount];
    memcpy(first, hit_offsets[0], sizeof first);
    for (const auto& next : hit_offsets) {
      FTCV_NO_UNROLL
      for (Index lane = 0; lane < kLaneCount; ++lane) {
        const std::int32_t offset = next[lane];
        first[lane] = first[lane] < kNoProbe ? first[lane] : offset;
      }
    }
    for (Index lane = 0; lane < kLaneCount; ++lane) {
      defined[lane] = first[lane] < kNoProbe;
      first[lane] = defined[lane] ? first[lane] : -inward[lane];
    }
    for (int k = 0; k < kCount; ++k) {
      FTCV_NO_UNROLL
      for (Index lane = 0; lane < kLaneCount; ++lane) {
        const std::int32_t offset = hit_offsets[k][lane];
        const std::int32_t fallback = first[lane];
        std::int32_t rest = inward[lane] + (offset < kNoProbe ? offset : fallback);
        for (int a = 0; a + 1 < kRank; ++a) {
          const int shift = Shape::kLog2Pitch[a];
          offsets[k][a][lane] = (rest + (1 << (shift - 1))) >> shift;
          rest -= offsets[k][a][lane] * (1 << shift);
        }
        offsets[k][kRank - 1][lane] = rest;
      }
    }
  }

  void compute_positions(const Metric<kRank, Real>& metric, Pack<Real> (*positions)[kRank]) const {
    for (int k = 0; k < kCount; ++k) {
      Pack<Real> offset[kRank];
      for (int a = 0; a < kRank; ++a) {
        Lanes<Real> lanes;
        for (Index lane = 0; lane < kLaneCount; ++lane)
          lanes[lane] = static_cast<Real>(offsets[k][a][lane]);
        offset[a] = lanes.pack();
      }
      metric.apply(offset, positions[k]);
    }
  }

  // Loads the neighbors' values in `kGroup` channels from `channel`. An undefined node gets NaN.
  template <int kGroup>
  void gather_values(const KrigingInputs<Real>& inputs, const Node* nodes, Index channel,
                     Pack<Real> (*values)[kGroup]) const {
    const FieldView<Real> image = inputs.values;
    const Index strides[] = {image.extent[1] * image.channels * image.pitch,
                             image.channels * image.pitch, 1};
    const Real* centers[kLaneCount];
    Lanes<Real> undefined;
    for (Index lane = 0; lane < kLaneCount; ++lane) {
      Index center = channel * image.pitch;
      for (int axis = 0; axis < 3; ++axis)
        center += defined[lane] ? nodes[lane].position[axis] * strides[axis] : 0;
      centers[lane] = image.first + center;
      undefined[lane] = defined[lane] ? 0 : std::numeric_limits<Real>::quiet_NaN();
    }
    for (int k = 0; k < kCount; ++k) {
      const Real* samples[kLaneCount];
      FTCV_UNROLL
      for (Index lane = 0; lane < kLaneCount; ++lane) {
        samples[lane] = centers[lane] + offsets[k][kRank - 1][lane];
        for (int a = 0; a + 1 < kRank; ++a) samples[lane] += offsets[k][a][lane] * strides[a];
      }
      FTCV_UNROLL
      for (int c = 0; c < kGroup; ++c)
        values[k][c] = make_pack<Real>([&](int lane) { return samples[lane][c * image.pitch]; });
    }
    for (int c = 0; c < kGroup; ++c) values[0][c] += undefined.pack();
  }
};
