// Pastes the patches at full resolution, and removes their seams by Poisson blending.
//
// The composite is their inverse F-transform, P(x) = sum A_k(x) I(x + d_k) / sum A_k(x), which is
// an exact copy where neighboring patches have the same shift. The gradients g between neighboring
// pixels are blended likewise. The result u equals the known pixels, and minimizes
//
//   sum over neighbors p, q of  w (u_q - u_p - g_pq)^2,
//
// which diffuses each mismatch until it is invisible. w is small across an edge, which masks a
// mismatch, and where the mismatch is as large as an edge, since diffusing it would show as a
// smear. Where no patch has a known source pixel, the smooth fill is used.
#pragma once

#include "engine/canvas.hpp"
#include "methods/texture/shift_map.hpp"

namespace ftcv::patch_match {

// Fills the pixels of `roi` that are not known. On entry, `canvas` holds the smooth fill. With
// `use_smooth_prior`, a screening term also pulls u toward the smooth fill near the rim.
template <class Real>
void blend_patches(Canvas<Real>& canvas, const Box& roi, const ShiftMap& map, bool use_smooth_prior,
                   double progress_fraction);

}  // namespace ftcv::patch_match
