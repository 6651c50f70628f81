// Positions and directions in a 2-D image.
#pragma once

#include <complex>

namespace ftcv {

using Point = std::complex<double>;  // x + iy

}  // namespace ftcv
