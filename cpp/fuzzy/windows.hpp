// The F-transform's two sums for any 2D kernel, which need not be separable or zero at its border.
#pragma once

#include "parallel/context.hpp"

namespace ftcv {

// A contiguous row-major view. A kernel has odd sides; nodes are half a side apart, from pixel 0.
template <class T>
struct Matrix {
  T* data;
  Index height;
  Index width;

  [[nodiscard]] T* row(Index y) const { return data + y * width; }
};

// sums[k, l] = the sum of kernel * image around node (k, l).
void sum_windows(Context& context, Matrix<const double> image, Matrix<const double> kernel,
                 Matrix<double> sums);

// image = the sum of kernel * component around each node. A component is a scalar, or if `tiled` a
// tile of the kernel's size. NaN times a zero weight is zero.
void spread_windows(Context& context, Matrix<const double> components, bool tiled,
                    Matrix<const double> kernel, Matrix<double> image);

}  // namespace ftcv
