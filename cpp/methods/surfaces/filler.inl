// Nodes lie on every second pixel of every second row. A pixel between two nodes on the same
// surface gets their mean, so planes are fitted only at nodes and along discontinuities.
template <class Real>
class SurfaceFiller {
 public:
  explicit SurfaceFiller(const SurfaceScene<Real>& scene) : scene_(scene) {}

  void add_row(Index y) {
    const State* states = get_states(y, 0);
    const Index end = scene_.end[1];
    for (Index x = scene_.begin[1]; x < end;) {
      const std::uint64_t pending_bytes = load_le64(states + x) & kLowBits * kPending;
      if (pending_bytes == 0) {
        x += 8;
        continue;
      }
      x += count_trailing_zeros(pending_bytes) / 8;
      if (x >= end) return;
      std::uint64_t pending = pack_state_bits(states + x, min(kRayLanes, end - x),
                                              [](auto word) { return word >> 1U; });
      if ((y + scene_.parity[0]) % 2 == 1) pending = interpolate_between_rows(y, x, pending);
      if (pending != 0) cast_batch(y, x, pending);
      x += kRayLanes;
    }
  }

  void finish() {
    for (const RayBatch* batch = batches_; batch != batches_ + batch_count_; ++batch)
      queue_pixels(*batch, batch->pending & get_node_mask(batch->x));
    flush();
    for (const RayBatch* batch = batches_; batch != batches_ + batch_count_; ++batch)
      queue_pixels(*batch, interpolate_between_columns(*batch));
    flush();
    batch_count_ = 0;
  }

 private:
  static constexpr Index kMaxBatches = 12;

  struct RayBatch {
    Index y;
    Index x;
    std::uint64_t pending;
    RayHits hits;
  };

  [[nodiscard]] const State* get_states(Index y, Index x) const {
    return scene_.states + y * scene_.values.pitch + x;
  }
  [[nodiscard]] Real* get_values(Index y, Index x) const {
    return scene_.values.first +
           (y * scene_.values.channels + scene_.channel) * scene_.values.pitch + x;
  }
  [[nodiscard]] std::uint64_t get_node_mask(Index x) const {
    return std::uint64_t{0x5555555555555555} << (x + scene_.parity[1]) % 2;
  }

  // Interpolates each pixel of the bit mask `candidates` whose two neighbors at +-`step` are on the
  // same surface. Returns the mask of the other candidates.
  std::uint64_t interpolate(Real* values, Index step, std::uint64_t candidates) const {
    constexpr Real kMaxDifference = 0.03F;  // as a fraction of the value range
    constexpr Real kRoughness = 0.03F / 8;  // relative to the difference
    std::uint64_t remaining = 0;
    for (; candidates != 0; candidates &= candidates - 1) {
      Real* value = values + count_trailing_zeros(candidates);
      const Real rise = value[step] - value[-step];
      const bool is_same_surface = magnitude(rise) * scene_.unit < kMaxDifference;
      const Real mean = value[-step] + rise / 2;
      const Real tolerance = magnitude(rise) * (kRoughness * scene_.tolerance);
      *value = is_same_surface ? min(max(*value, mean - tolerance), mean + tolerance) : *value;
      remaining |= is_same_surface ? 0 : candidates & (~candidates + 1);
    }
    return remaining;
  }

  [[nodiscard]] std::uint64_t interpolate_between_rows(Index y, Index x,
                                                       std::uint64_t pending) const {
    if (y == 0 || y + 1 == scene_.values.extent[0]) return pending;
    std::uint64_t candidates = pending;
    for (Index neighbor_y = y - 1; neighbor_y <= y + 1; neighbor_y += 2) {
      const bool is_filled = neighbor_y >= scene_.begin[0] && neighbor_y < scene_.end[0];
      candidates &=
          pack_state_bits(get_states(neighbor_y, x), min(kRayLanes, scene_.end[1] - x),
                          [=](auto word) { return is_filled ? word | word >> 1U : word; });
    }
    return (pending & ~candidates) |
           interpolate(get_values(y, x), scene_.values.channels * scene_.values.pitch, candidates);
  }

  [[nodiscard]] std::uint64_t interpolate_between_columns(const RayBatch& batch) const {
    const std::uint64_t between = batch.pending & ~get_node_mask(batch.x);
    const Index count = min(kRayLanes, scene_.end[1] - batch.x) + 2;
    const std::uint64_t ready =  // bit 0 is the pixel before the first
        pack_state_bits(get_states(batch.y, batch.x - 1), count, [](auto word) { return word; }) |
        (batch.pending << 1U);
    const std::uint64_t candidates = between & ready & ready >> 2U;
    return (between & ~candidates) | interpolate(get_values(batch.y, batch.x), 1, candidates);
  }

  void cast_batch(Index y, Index x, std::uint64_t pending) {
    RayBatch& batch = batches_[batch_count_++];
    batch.y = y;
    batch.x = x;
    batch.pending = pending;
    cast_rays(scene_.bytes, y, x, pending, batch.hits);
    if (batch_count_ == kMaxBatches) finish();
  }

  void queue_pixels(const RayBatch& batch, std::uint64_t candidates) {
    for (; candidates != 0; candidates &= candidates - 1) {
      const Index ray_lane = count_trailing_zeros(candidates);
      samples_.load_lane(scene_, batch.hits, get_values(batch.y, batch.x + ray_lane),
                         get_scene_pixel(scene_.bytes, batch.y, batch.x + ray_lane), ray_lane,
                         lane_count_);
      if (++lane_count_ == kLanes<Real>) flush();
    }
  }

  void flush() {
    if (lane_count_ > 0) solve_pixels(scene_, samples_, lane_count_);
    lane_count_ = 0;
  }

  const SurfaceScene<Real> scene_;
  RaySamples<Real> samples_;
  Index lane_count_ = 0;
  RayBatch batches_[kMaxBatches];
  Index batch_count_ = 0;
};
