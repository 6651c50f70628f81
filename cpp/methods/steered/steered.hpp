// Ordinary kriging with an anisotropic metric from the structure tensor. The local interpolants are
// the components of an F-transform.
//
// Starting from the pyramid's fill u, up to three passes each take two steps.
//
// 1. structure_tensor.inl computes the structure tensor near the damage, at four scales:
//
//      T = sum of w (grad u) (grad u)'.
//
//    The weight w decreases with a pixel's depth, or the fill would amplify its own streaks.
// 2. metric.inl converts T to a distance that is short along edges and long across them:
//
//      |d|^2 = d' (N + s N^2 + e) d,    N = T / trace(T).
//
//    Each node selects the nearest known pixels in each of 8 sectors, or 26 in a volume, so that
//    both sides of a hole contribute. kriging.inl interpolates them with the variogram g:
//
//      F_k(x) = b + sum over j of c_j g(|x - x_j|),    u(x) = sum over k of A_k(x) F_k(x).
//
// Cells with a high gradient energy have most of the error and use two neighbors per sector; those
// with a low energy have fewer nodes. The ratio of second to first differences gives the smoothness
// of the known pixels. A smooth field uses two neighbors unless the energy is low, a smoother g and
// a smaller s. Outside the convex hull of the known pixels, the result fades into the pyramid's
// fill. features/boundary_clamp.hpp limits it to about the range of a hole's boundary.
//
// From a depth of 16 to 24 pixels in 2-D, the result fades into that of the same method at half the
// resolution. Gradients between voxels already reflect the voxel shape, so `spacing` affects only
// the averaging of the tensor, and the metric in flat areas and deep holes.
#pragma once

#include <array>

#include "engine/method.hpp"

namespace ftcv {

struct SteeredOptions {
  int effort = 2;                          // from 1 to 3
  std::array<double, 3> spacing{1, 1, 1};  // pixel size per axis; the minimum is 1
};

constexpr Index kSteeredCost = 300;  // see FillScheduler::fill_regions

// Fills the canvas's ROI without changing the states. Reports `fraction` of the canvas's progress.
template <class Real>
void fill_steered(Canvas<Real>& canvas, const SteeredOptions& options, double fraction);

template <class Real>
void fill_steered(SpeckBatch<Real>& batch, const SteeredOptions& options);

Method make_steered_method(const SteeredOptions& options);

}  // namespace ftcv
