// Selects a surface and fits its plane, for each pixel of a pack, from the samples of its rays.

constexpr float kTiny = 1e-30F;  // prevents division by a zero sum of weights

template <class Value>
Value magnitude(Value value) {
  return max(value, -value);
}

template <class Real>
struct RaySamples {
  Real* targets[kLanes<Real>]{};
  // A ray without a hit has the value of the pixel itself, at distance 0.
  Lanes<Real> values[2][kRayCount]{};
  std::int32_t distances[2][kRayCount][kLanes<Real>]{};    // in steps of the ray's direction
  std::uint8_t end_differences[kRayCount][kLineBlock]{};   // guide differences: at the first hit,
  std::uint8_t path_differences[kRayCount][kLineBlock]{};  // and the maximum up to it

  void load_lane(const SurfaceScene<Real>& scene, const RayHits& hits, Real* pixel,
                 const std::uint8_t* guide, Index column, Index lane) {
    const Index row_pitch = scene.values.channels * scene.values.pitch;
    targets[lane] = pixel;
    FTCV_UNROLL
    for (int ray = 0; ray < kRayCount; ++ray) {
      const Index step = kDirections[ray][0] * row_pitch + kDirections[ray][1];
      values[0][ray][lane] =
          pixel[step * (distances[0][ray][lane] = kSteps.distances[hits.first[ray][column]])];
      values[1][ray][lane] =
          pixel[step * (distances[1][ray][lane] = kSteps.distances[hits.second[ray][column]])];
    }
    if (scene.bytes.channels == 1) return;
    const Index pitch = scene.bytes.pitch;
    const int color[] = {guide[pitch], guide[2 * pitch], guide[3 * pitch]};
    FTCV_UNROLL
    for (int ray = 0; ray < kRayCount; ++ray) {
      const Index step = kDirections[ray][0] * (1 + kGuidePlanes) * pitch + kDirections[ray][1];
      const std::uint8_t* sample = guide + step * distances[0][ray][lane];
      int difference = 0;
      for (Index c = 0; c < kGuidePlanes; ++c)
        difference = max(difference, magnitude(sample[(c + 1) * pitch] - color[c]));
      end_differences[ray][lane] = static_cast<std::uint8_t>(difference);
      path_differences[ray][lane] =
          max(end_differences[ray][lane], hits.path_differences[ray][column]);
    }
  }

  [[nodiscard]] Pack<Real> get_distance(int hit, int ray) const {
    Lanes<Real> lanes;
    for (Index lane = 0; lane < kLanes<Real>; ++lane)
      lanes[lane] = static_cast<Real>(distances[hit][ray][lane]);
    return lanes.pack();
  }
};

// A weighted least-squares plane fit, in coordinates centered on the pixel.
template <class Real>
struct PlaneFit {
  using Value = Pack<Real>;
  Value total{}, y{}, x{}, yy{}, xy{}, xx{}, v{}, vy{}, vx{}, vv{};

  // Adds the two samples of `ray`.
  void add(int ray, const Value* weights, const Value* distances, const Value* values) {
    const auto dy = static_cast<Real>(kDirections[ray][0]);
    const auto dx = static_cast<Real>(kDirections[ray][1]);
    const Value moments[] = {weights[0] * distances[0], weights[1] * distances[1]};
    const Value first = moments[0] + moments[1];
    const Value second = moments[0] * distances[0] + moments[1] * distances[1];
    const Value value_moment = moments[0] * values[0] + moments[1] * values[1];
    total += weights[0] + weights[1];
    y += dy * first;
    x += dx * first;
    yy += dy * dy * second;
    xy += dy * dx * second;
    xx += dx * dx * second;
    v += weights[0] * values[0] + weights[1] * values[1];
    vv += weights[0] * values[0] * values[0] + weights[1] * values[1] * values[1];
    vy += dy * value_moment;
    vx += dx * value_moment;
  }

  // Computes the plane's height at the pixel, and its RMS residual. Ridge regression shrinks the
  // slopes in proportion to the unexplained variance, and more with the extrapolation distance.
  void solve(Value& height, Value& roughness) const {
    constexpr Real kMinRidge = 5e-6F;  // relative to the samples' spread; handles collinear samples
    constexpr Real kNearRidge = 0.5F;  // in squared pixels, if the plane explains no variance
    constexpr Real kFarRidge = 0.1F;   // added per squared distance from the samples' centroid
    constexpr Real kEpsilon = 1e-20F;
    const Value inverse_total = 1 / (total + kTiny);
    const Value my = y * inverse_total;
    const Value mx = x * inverse_total;
    const Value mean = v * inverse_total;
    const Value sy = vy * inverse_total - mean * my;
    const Value sx = vx * inverse_total - mean * mx;
    const Value b = xy * inverse_total - mx * my;
    const Value variance = max(vv * inverse_total - mean * mean, Value{});
    Value ridge = kMinRidge * ((yy + xx) * inverse_total + 1);
    for (int pass = 0; pass < 2; ++pass) {
      const Value a = yy * inverse_total - my * my + ridge;
      const Value c = xx * inverse_total - mx * mx + ridge;
      const Value scale = 1 / (a * c - b * b);
      const Value slope_y = (c * sy - b * sx) * scale;
      const Value slope_x = (a * sx - b * sy) * scale;
      height = mean - slope_y * my - slope_x * mx;
      if (pass == 1) return;
      // The ridge term's part of the error shrinks a slope that few samples support, even if they
      // fit it exactly. It is excluded from the roughness.
      const Value unexplained = max(variance - slope_y * sy - slope_x * sx, Value{});
      roughness =
          sqrt_pack(max(unexplained - ridge * (slope_y * slope_y + slope_x * slope_x), Value{}));
      ridge += (kNearRidge + kFarRidge * (mx * mx + my * my)) * unexplained / (variance + kEpsilon);
    }
  }
};

// Returns the lowest first-hit value whose cumulative weight reaches `target_weight`. Being one of
// the samples, it lies on a surface.
template <class Real>
Pack<Real> compute_weighted_median(const RaySamples<Real>& samples, const Pack<Real>* weights,
                                   Pack<Real> target_weight) {
  using Value = Pack<Real>;
  constexpr Real kHuge = std::numeric_limits<Real>::max();
  Value values[kRayCount];
  for (int ray = 0; ray < kRayCount; ++ray) values[ray] = samples.values[0][ray].pack();
  Value median = Value{} + kHuge;
  for (int ray = 0; ray < kRayCount; ray += 4) {
    Value below[4]{};
    for (int other = 0; other < kRayCount; ++other) {
      for (int k = 0; k < 4; ++k)
        below[k] += values[other] <= values[ray + k] ? weights[other] : Value{};
    }
    for (int k = 0; k < 4; ++k)
      median = below[k] >= target_weight ? min(median, values[ray + k]) : median;
  }
  return median;
}

// The weight of each ray, and the test of whether two samples lie on the same surface.
template <class Real>
struct RayWeighting {
  using Value = Pack<Real>;
  Value weights[kRayCount];
  Value slope;  // typical of the samples' surfaces, in value ranges per pixel
  Real unit;

  static constexpr Real step_length(int ray) {  // 1, sqrt(2) or sqrt(5)
    return ray < 4 ? 1 : ray < 8 ? Real{1.4142135F} : Real{2.236068F};
  }

  RayWeighting(const SurfaceScene<Real>& scene, const RaySamples<Real>& samples)
      : unit(scene.unit) {
    const Value one = Value{} + 1;
    // Guide differences, out of 255, that halve a weight. An edge on the path may be only texture.
    constexpr Real kEndScale = 8;
    constexpr Real kPathScale = 14;
    Value root_sum{};  // fourth roots are robust to a few discontinuities
    Value slope_count{};
    for (int ray = 0; ray < kRayCount; ++ray) {
      const Value first = samples.get_distance(0, ray);
      const Value gap = samples.get_distance(1, ray) - first;
      const Value square = first * first * (step_length(ray) * step_length(ray));
      const Cursor<Real, Value> at{0};
      const auto compute_penalty = [&](const std::uint8_t* difference, Real scale) {
        return 1 + at(difference) * at(difference) * (1 / (scale * scale));
      };
      // Without a guide, the weight depends only on the distance.
      const Value penalty = scene.bytes.channels == 1
                                ? square
                                : compute_penalty(samples.end_differences[ray], kEndScale) *
                                      compute_penalty(samples.path_differences[ray], kPathScale);
      weights[ray] = first > 0 ? 1 / (square * penalty) : Value{};
      const Value rise = magnitude(samples.values[1][ray].pack() - samples.values[0][ray].pack());
      root_sum += gap > 0 ? sqrt_pack(sqrt_pack(rise * unit / (max(gap, one) * step_length(ray))))
                          : Value{};
      slope_count += gap > 0 ? one : Value{};
    }
    slope = root_sum / max(slope_count, one);
    slope *= slope;
    slope *= slope;
    // A surface hit by opposite rays probably spans the hole, unless it occludes the sensor there.
    constexpr Real kOppositeRayBonus = 12;
    for (int ray = 0; ray < kRayCount && scene.preference == 0; ray += 2) {
      const Value rise = (samples.values[0][ray].pack() - samples.values[0][ray + 1].pack()) * unit;
      const Value discontinuity = measure_discontinuity(
          rise, ray, samples.get_distance(0, ray) + samples.get_distance(0, ray + 1));
      const Value bonus = 1 + kOppositeRayBonus * max(1 - 2 * discontinuity, Value{});
      weights[ray] *= bonus;
      weights[ray + 1] *= bonus;
    }
  }

  // Returns more than 1 if the typical slope cannot explain `rise` over `steps` steps of `ray`.
  [[nodiscard]] Value measure_discontinuity(Value rise, int ray, Value steps) const {
    constexpr Real kNoiseFloor = 0.008F;  // a sensor's, as a fraction of the value range
    constexpr Real kMaxSlopeRatio = 5;    // of one surface, relative to the typical slope
    return magnitude(rise) / (kNoiseFloor + kMaxSlopeRatio * step_length(ray) * slope * steps);
  }
};

// Returns the weighted median, after downweighting samples by their distance from the preferred
// extreme. Their weights in the plane fit decrease less, which preserves its slope.
template <class Real>
Pack<Real> select_surface(const RaySamples<Real>& samples, RayWeighting<Real>& weighting,
                          int preference) {
  using Value = Pack<Real>;
  constexpr Real kPreferenceGain = 9;  // 1/9 of the range from the extreme, a weight is almost 0
  const Real sign = weighting.unit * static_cast<Real>(-preference);
  Value extreme = Value{} + std::numeric_limits<Real>::max();
  for (int ray = 0; ray < kRayCount && preference != 0; ++ray) {
    // Allow for the slope, or a far sample of a slanted surface would displace the near ones.
    const Value value = sign * samples.values[0][ray].pack() +
                        weighting.slope * weighting.step_length(ray) * samples.get_distance(0, ray);
    extreme = weighting.weights[ray] > 0 ? min(extreme, value) : extreme;
  }
  Value weights[kRayCount];
  Value total{};
  for (int ray = 0; ray < kRayCount; ++ray) {
    weights[ray] = weighting.weights[ray];
    if (preference != 0) {
      const Value offset =
          max(sign * samples.values[0][ray].pack() - extreme, Value{}) * kPreferenceGain;
      const Value falloff = 1 / (1 + offset * offset);
      const Value fourth = falloff * falloff * (falloff * falloff);
      weighting.weights[ray] *= falloff * falloff;
      weights[ray] *= fourth * fourth;
    }
    total += weights[ray];
  }
  return compute_weighted_median(samples, weights, total / 2);
}

// Moves the first `count` pixels of `samples` from the smooth fill to their fitted planes.
template <class Real>
void solve_pixels(const SurfaceScene<Real>& scene, const RaySamples<Real>& samples, Index count) {
  using Value = Pack<Real>;
  RayWeighting<Real> weighting(scene, samples);
  const Value median = select_surface(samples, weighting, scene.preference);
  Value total{};
  for (const Value& weight : weighting.weights) total += weight;
  const Value inverse_total = 1 / (total + kTiny);

  PlaneFit<Real> fit;
  Value max_discontinuity{};
  for (int ray = 0; ray < kRayCount; ++ray) {
    Value distances[2];
    Value values[2];
    Value weights[2];
    for (int k = 0; k < 2; ++k) {
      distances[k] = samples.get_distance(k, ray);
      values[k] =
          distances[k] > 0 ? (samples.values[k][ray].pack() - median) * scene.unit : Value{};
      const Value discontinuity = weighting.measure_discontinuity(values[k], ray, distances[k]);
      const Value taper = max(1 - discontinuity * discontinuity, Value{});  // sqrt(Tukey biweight)
      weights[k] =
          distances[k] > 0 ? weighting.weights[ray] * inverse_total * taper * taper : Value{};
      if (k == 0) max_discontinuity = max(max_discontinuity, discontinuity);
    }
    constexpr Real kSecondHitWeight = 0.03F;  // defines a slope if the first hits are collinear
    weights[1] *= kSecondHitWeight;
    fit.add(ray, weights, distances, values);
  }
  Value height;
  Value roughness;
  fit.solve(height, roughness);
  // Without a discontinuity, the smooth fill is retained within a tolerance around the plane.
  const Value continuity = min(max(2 - max_discontinuity, Value{}), Value{} + 1);
  const Lanes<Real> margin(scene.tolerance * roughness * continuity / scene.unit);
  // A slope that is only noise would grow into streaks if it were extrapolated layer by layer.
  constexpr Real kNoiseRatio = 0.02F;
  if (scene.tolerance == 0) height = roughness <= kNoiseRatio * weighting.slope ? height : Value{};
  const Lanes<Real> planes(median + height / scene.unit);
  const Lanes<Real> total_weights(total);
  for (Index lane = 0; lane < count; ++lane) {
    Real& value = *samples.targets[lane];
    if (total_weights[lane] > 0)
      value = min(max(value, planes[lane] - margin[lane]), planes[lane] + margin[lane]);
  }
}
