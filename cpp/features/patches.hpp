// Patch comparison on an 8-bit copy of an image.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/canvas.hpp"
#include "features/kernels.hpp"

namespace ftcv {

// The top left pixel of a patch.
struct Corner {
  std::int32_t y = 0;
  std::int32_t x = 0;

  bool operator==(const Corner& other) const { return y == other.y && x == other.x; }
};

// Quantizes the canvas's known range to four bytes per pixel. More channels are averaged into four.
// One or two are repeated with staggered rounding offsets, which increases the resolution.
class PatchComparer {
 public:
  template <class Real>
  explicit PatchComparer(const Canvas<Real>& canvas);

  // Builds the query for the patch at `corner`. get_weight(y, x) must be in [0, 255].
  template <class Weight>
  [[nodiscard]] PatchQuery make_query(Corner corner, const Weight& get_weight) const {
    PatchQuery result;
    for (Index y = 0; y < kPatchSide; ++y) {
      for (Index x = 0; x < kPatchSide; ++x) {
        result.pixels[y][x] = pixels.row(corner.y + y)[corner.x + x];
        result.weights[y][2 * x] = result.weights[y][2 * x + 1] =
            static_cast<std::int16_t>(get_weight(corner.y + y, corner.x + x));
      }
    }
    return result;
  }

  // Writes the distances from `query` to `count` patches with consecutive corners from `first`.
  void compute_distances(const PatchQuery& query, Corner first, Index count,
                         std::int32_t* sums) const {
    kernels_.compute_distances(query, pixels.row(first.y) + first.x, pixels.pitch, count, sums);
  }

  Field<std::uint32_t> pixels;

 private:
  // The channels of `values` are `pitch` apart.
  template <class Real>
  void pack_row(Index y, const Real* values, Index pitch);

  const PatchKernels& kernels_ = get_kernels<PatchKernels>();
  std::vector<double> lowest_;
  double scale_;
};

// Returns the coordinates of patches on one axis that cover [begin, end), clamped into [0, size).
// They are multiples of `spacing` in the image, in which the axis starts at `origin`.
std::vector<std::int32_t> list_covering_corners(Index begin, Index end, Index size, Index origin,
                                                Index spacing);

bool has_pending_pixel(const Field<State>& states, Corner corner);

}  // namespace ftcv
