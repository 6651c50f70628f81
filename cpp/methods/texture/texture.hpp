// Exemplar-based inpainting by PatchMatch and Poisson blending. It is an F-transform whose
// components are patches from elsewhere in the image.
//
// Overlapping patches cover the hole, and each is copied from a shifted source. scales.hpp
// downsamples the image until a few patches span the hole, search.hpp finds their shifts from
// coarse to fine, and blending.hpp copies the pixels and removes the seams; those two have the
// equations. Pixels are copied once, at full resolution, since averaging on each scale blurs them.
//
// A smooth fill by kriging (the steered method) guides the search, and supplies the low frequencies
// where the copy mismatches the rim. A shift that matches a patterned rim everywhere is a period,
// and is applied to all patches. A patch with a color that the rim lacks is never copied. An
// explicit source skips the search. line_art.hpp handles thin strokes on a uniform background.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "engine/method.hpp"

namespace ftcv {

constexpr double kTextureSmoothFillProgress = 0.25;  // the steered fill's fraction of the progress

// The margin of known pixels in which patches are searched for a hole of that depth.
constexpr Index get_texture_margin(Index depth) { return 40 + 2 * depth; }

// Replaces the steered fill that `canvas` holds in its roi by blended patches.
template <class Real>
void add_texture(Canvas<Real>& canvas, std::uint64_t seed);

// If `source`, an (x, y) offset, is set, every patch has that shift.
Method make_texture_method(std::uint64_t seed,
                           const std::optional<std::array<std::int32_t, 2>>& source);

}  // namespace ftcv
