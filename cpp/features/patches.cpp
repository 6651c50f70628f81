#include "features/patches.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace ftcv {

template <class Real>
PatchComparer::PatchComparer(const Canvas<Real>& canvas)
    : pixels(canvas.extent(), 1), scale_(1 / static_cast<double>(canvas.get_value_span())) {
  for (const Real low : canvas.range.lowest) lowest_.push_back(low * canvas.scale);
  const Field<Real>& values = canvas.values;
  canvas.context.parallel_for_each(values.rows(), 2 * values.width() * values.channels,
                                   [&](Index y) { pack_row(y, values.row(y), values.pitch); });
}

template <class Real>
void PatchComparer::pack_row(Index y, const Real* values, Index pitch) {
  constexpr Index kChunkWidth = 128;
  const auto channels = static_cast<Index>(lowest_.size());
  for (Index begin = 0, end = pixels.width(); begin < end;
       begin += kChunkWidth, values += kChunkWidth) {
    const Index count = std::min(kChunkWidth, end - begin);
    std::uint32_t* packed = pixels.row(y) + begin;
    std::fill_n(packed, count, 0U);
    for (Index byte = 0; byte < (channels == 3 ? 3 : 4); ++byte) {
      const Index repeats = channels < 3 ? 4 / channels : 1;
      const Index copy = channels < 3 ? byte / channels : 0;
      const Index first = byte % channels;
      const auto weight =
          static_cast<Real>(1.0 / static_cast<double>(ceil_div(channels - first, 4)));
      const Real rounding = (static_cast<Real>(copy) + Real{0.5}) / static_cast<Real>(repeats);
      const auto make_quantizer = [=, scale = static_cast<Real>(scale_)](Index c) {
        return [=, low = static_cast<Real>(lowest_[c])](Index x) {
          return (values[c * pitch + x] - low) * scale * (255 * weight);
        };
      };
      const auto pack = [=](const auto& get_level) {
        for (Index x = 0; x < count; ++x) {
          const Real level = std::min(std::max(rounding + get_level(x), Real{0}), Real{255});
          packed[x] |= static_cast<std::uint32_t>(static_cast<std::int32_t>(level)) << (8 * byte);
        }
      };
      if (first + 4 >= channels) {
        pack(make_quantizer(first));
        continue;
      }
      std::array<Real, kChunkWidth> levels{};
      for (Index c = first; c < channels; c += 4) {
        for (Index x = 0; x < count; ++x) levels[x] += make_quantizer(c)(x);
      }
      pack([&](Index x) { return levels[x]; });
    }
  }
}

template PatchComparer::PatchComparer(const Canvas<float>&);
template PatchComparer::PatchComparer(const Canvas<double>&);

std::vector<std::int32_t> list_covering_corners(Index begin, Index end, Index size, Index origin,
                                                Index spacing) {
  std::vector<std::int32_t> corners;
  const Index first = ((origin + begin) / spacing - (kPatchSide - 1) / spacing) * spacing - origin;
  for (Index position = first; position < end; position += spacing) {
    const auto clamped =
        static_cast<std::int32_t>(std::clamp<Index>(position, 0, size - kPatchSide));
    if (corners.empty() || corners.back() != clamped) corners.push_back(clamped);
  }
  return corners;
}

bool has_pending_pixel(const Field<State>& states, Corner corner) {
  std::uint64_t merged = 0;
  for (Index y = 0; y < kPatchSide; ++y) {
    std::uint64_t word = 0;
    std::memcpy(&word, states.row(corner.y + y) + corner.x, sizeof word);
    merged |= word;
  }
  return (merged & std::uint64_t{0x0101010101010101} * kPending) != 0;
}

}  // namespace ftcv
