#include "fuzzy/windows.hpp"

#include <algorithm>

#include "base/view.hpp"

namespace ftcv {
namespace {

// The kernel positions [begin, end) of a node that fall on the image, and the pixel of position 0.
struct Overlap {
  Index first_pixel;
  Index begin;
  Index end;

  Overlap(Index node, Index kernel_side, Index pixels)
      : first_pixel((node - 1) * (kernel_side / 2)),
        begin(std::max<Index>(0, -first_pixel)),
        end(std::min(kernel_side, pixels - first_pixel)) {}
};

}  // namespace

void sum_windows(Context& context, Matrix<const double> image, Matrix<const double> kernel,
                 Matrix<double> sums) {
  context.parallel_for_each(sums.height, 2 * kernel.height * image.width, [&](Index k) {
    const Overlap rows(k, kernel.height, image.height);
    for (Index l = 0; l < sums.width; ++l) {
      const Overlap columns(l, kernel.width, image.width);
      double sum = 0;
      for (Index i = rows.begin; i < rows.end; ++i) {
        const double* pixels = image.row(rows.first_pixel + i);
        for (Index j = columns.begin; j < columns.end; ++j) {
          if (kernel.row(i)[j] != 0) sum += kernel.row(i)[j] * pixels[columns.first_pixel + j];
        }
      }
      sums.row(k)[l] = sum;
    }
  });
}

void spread_windows(Context& context, Matrix<const double> components, bool tiled,
                    Matrix<const double> kernel, Matrix<double> image) {
  const Index radius = kernel.height / 2;
  const Index node_rows = tiled ? components.height / kernel.height : components.height;
  const Index node_columns = tiled ? components.width / kernel.width : components.width;
  context.parallel_for_each(image.height, 4 * image.width, [&](Index y) {
    double* pixels = image.row(y);
    std::fill_n(pixels, image.width, 0.0);
    const Index first = std::max<Index>(0, ceil_div(y, radius) - 1);
    for (Index k = first; k < std::min(node_rows, y / radius + 2); ++k) {
      const Index i = y - (k - 1) * radius;
      const double* values = components.row(tiled ? k * kernel.height + i : k);
      for (Index l = 0; l < node_columns; ++l) {
        const Overlap columns(l, kernel.width, image.width);
        for (Index j = columns.begin; j < columns.end; ++j) {
          const double weight = kernel.row(i)[j];
          if (weight == 0) continue;
          pixels[columns.first_pixel + j] += weight * values[tiled ? l * kernel.width + j : l];
        }
      }
    }
  });
}

}  // namespace ftcv
