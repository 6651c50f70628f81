// Casts rays from pending pixels to known ones. Adjacent pixels of a row take the same steps, so
// they are processed as the byte lanes of one vector.

constexpr int kRayCount = 16;
constexpr int kDirections[kRayCount][2] = {{0, 1},  {0, -1}, {1, 0},  {-1, 0},  {1, 1}, {-1, -1},
                                           {1, -1}, {-1, 1}, {1, 2},  {-1, -2}, {2, 1}, {-2, -1},
                                           {1, -2}, {-1, 2}, {2, -1}, {-2, 1}};
constexpr int kMaxSteps = 128;
// Steps from the first hit to the second. The minimum makes a slope distinguishable from noise.
constexpr int kMinSecondHitSteps = 2;
constexpr int kMaxSecondHitSteps = 8;

// Steps grow geometrically, so a wide hole costs little more than a narrow one. Step 0 is no hit.
struct StepTable {
  std::int32_t distances[kMaxSteps + 1]{};

  constexpr StepTable() {
    for (int step = 1; step <= kMaxSteps; ++step)
      distances[step] = distances[step - 1] + 1 + distances[step - 1] / 16;
  }
};
constexpr StepTable kSteps;

struct RayHits {
  std::uint8_t first[kRayCount][kRayLanes];  // the step indices of two known pixels, or 0
  std::uint8_t second[kRayCount][kRayLanes];
  std::uint8_t path_differences[kRayCount][kRayLanes];  // the guide's max before the first hit
};

const std::uint8_t* get_scene_pixel(const FieldView<std::uint8_t>& scene, Index y, Index x) {
  return scene.first + y * scene.channels * scene.pitch + kRayLanes + x;
}

template <bool kGuided>
void cast_ray(const FieldView<std::uint8_t>& scene, Index y, Index x, int ray, Index lane,
              Bytes searching, RayHits& hits) {
  const auto [dy, dx] = kDirections[ray];
  const Index row_pitch = scene.channels * scene.pitch;
  const std::uint8_t* origin = get_scene_pixel(scene, y, x + lane);
  // The distance after which all lanes of the ray have left the canvas.
  const auto get_max_distance = [](Index before, Index after, Index step) {
    return step == 0 ? PTRDIFF_MAX : (step > 0 ? after : before) >> (step * step / 4);
  };
  const Index limit = min(get_max_distance(y, scene.extent[0] - 1 - y, dy),
                          get_max_distance(x + lane + Index{sizeof(Bytes)} - 1,
                                           scene.extent[2] - 2 * kRayLanes - 1 - x - lane, dx));
  Bytes color[kGuidePlanes]{};
  for (Index c = 0; kGuided && c < kGuidePlanes; ++c)
    color[c] = load_pack(origin + (c + 1) * scene.pitch);
  Bytes first{};
  Bytes second{};
  Bytes path_differences{};
  Bytes unfinished = searching;
  Bytes elapsed{};  // steps since the first hit
  Bytes count{};
  for (int step = 1;
       step <= kMaxSteps && kSteps.distances[step] <= limit && is_any_byte_set(unfinished);
       ++step) {
    const std::uint8_t* sample = origin + kSteps.distances[step] * (dy * row_pitch + dx);
    const Bytes known = load_pack(sample);
    count += 1;
    if (kGuided && step % 2 == 0 && is_any_byte_set(searching)) {
      Bytes difference{};
      for (Index c = 0; c < kGuidePlanes; ++c) {
        const Bytes other = load_pack(sample + (c + 1) * scene.pitch);
        difference = max<Bytes>(difference, max(other, color[c]) - min(other, color[c]));
      }
      path_differences = max<Bytes>(path_differences, difference & searching);
    }
    elapsed += ~searching & 1;
    const Bytes found =
        elapsed >= kMinSecondHitSteps ? static_cast<Bytes>(unfinished & known) : Bytes{};
    second |= found & count;
    unfinished = elapsed >= kMaxSecondHitSteps ? Bytes{} : static_cast<Bytes>(unfinished & ~found);
    first |= searching & known & count;
    searching &= ~known;
  }
  memcpy(hits.first[ray] + lane, &first, sizeof first);
  memcpy(hits.second[ray] + lane, &second, sizeof second);
  memcpy(hits.path_differences[ray] + lane, &path_differences, sizeof path_differences);
}

void cast_rays(const FieldView<std::uint8_t>& scene, Index y, Index x, std::uint64_t pending,
               RayHits& hits) {
  std::uint8_t searching[kRayLanes];
  for (Index lane = 0; lane < kRayLanes; ++lane)
    searching[lane] = (pending >> lane & 1U) != 0 ? 255 : 0;
  for (Index lane = 0; lane < kRayLanes; lane += sizeof(Bytes)) {
    const Bytes lanes = load_pack(searching + lane);
    for (int ray = 0; ray < kRayCount && is_any_byte_set(lanes); ++ray) {
      if (scene.channels > 1) {
        cast_ray<true>(scene, y, x, ray, lane, lanes, hits);
      } else {
        cast_ray<false>(scene, y, x, ray, lane, lanes, hits);
      }
    }
  }
}
