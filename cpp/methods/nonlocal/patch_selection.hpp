// Selects the patches whose estimation is expected to reduce the error most.
#pragma once

#include <array>
#include <vector>

#include "features/patches.hpp"

namespace ftcv {

constexpr std::array kPatchWindow{1, 3, 5, 7, 7, 5, 3, 1};  // the basic function, a triangle
using Coordinates = std::vector<std::int32_t>;              // of patch corners, along one axis

// Returns, for each of `rows`, the `columns` of the patches that account for most of the expected
// error: those where the fill has strong gradients and a large fraction of the window's weight.
template <class Real>
std::vector<Coordinates> select_patches(const Canvas<Real>& canvas, const Coordinates& rows,
                                        const Coordinates& columns);

}  // namespace ftcv
