"""F-transforms of degree 0 and 1 under any 2-D kernel. Arrays are (height, width, channels)."""

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._base.runtime import create_executor

_SINGULAR_TOLERANCE = 1e-9


class KernelGrid:
    """A grid of copies of a kernel, one radius apart, over an image of `height` by `width`."""

    def __init__(self, kernel: Array, height: int, width: int) -> None:
        self.kernel = kernel.astype(np.float64)
        self.size = (height, width)
        radii = [side // 2 for side in kernel.shape[:2]]
        pairs = list(zip(self.size, radii, strict=True))
        self.opencv_grid_shape = tuple(length // radius + 1 for length, radius in pairs)
        # OpenCV's grid may stop one node short of the last pixel.
        self.grid_shape = tuple(length // r + 1 + (length % r > 1) for length, r in pairs)
        self.y, self.x = np.mgrid[-radii[0] : radii[0] + 1, -radii[1] : radii[1] + 1][..., None]

    def sum_windows(self, image: Array, factor: Array | float = 1) -> Array:
        """Return the sum of ``image * kernel * factor`` at each node."""
        executor = create_executor(None)
        planes = _pair_channels(image, self.kernel * factor)
        return np.dstack([_core.sum_windows(executor, *pair, *self.grid_shape) for pair in planes])

    def spread_windows(self, components: Array, tiled: bool = False) -> Array:
        """Sum the kernels weighted by `components`: scalars, or kernel-sized tiles if `tiled`."""
        executor, pairs = create_executor(None), _pair_channels(components, self.kernel)
        planes = [_core.spread_windows(executor, c, tiled, k, *self.size) for c, k in pairs]
        return np.dstack(planes)

    def invert(self, components: Array, tiled: bool = False) -> Array:
        """Compute the inverse transform. If the last node is missing, renormalize the weights."""
        rows, columns = np.array(components.shape[:2]) // (self.kernel.shape[:2] if tiled else 1)
        if rows < self.opencv_grid_shape[0] - 1 or columns < self.opencv_grid_shape[1] - 1:
            raise InvalidValueError(
                f"{rows} by {columns} components cannot cover height {self.size[0]} and width "
                f"{self.size[1]} with this kernel; are width and height swapped?"
            )
        image = self.spread_windows(components, tiled)
        if rows < self.grid_shape[0] or columns < self.grid_shape[1]:
            present_weight = self.spread_windows(np.ones((rows, columns, 1)))
            full_weight = self.spread_windows(np.ones((*self.grid_shape, 1)))
            image *= _divide_or_nan(full_weight, present_weight)
        return image

    def compute_means(self, image: Array, known: Array) -> Array:
        return _divide_or_nan(self.sum_windows(np.where(known, image, 0)), self.sum_windows(known))

    def fit_planes(self, image: Array, known: Array) -> tuple[Array, Array, Array]:
        """Return the weighted least-squares plane at each node: offset, x slope and y slope.

        Over a full symmetric window, these are the orthogonal projections of the F1-transform.
        """
        values = np.where(known, image, 0)
        total = self.sum_windows(known)
        x, y = self.x, self.y
        mx, my, xx, xy, yy = (
            _divide_or_nan(self.sum_windows(known, f), total) for f in (x, y, x * x, x * y, y * y)
        )
        mean, vx, vy = (_divide_or_nan(self.sum_windows(values, f), total) for f in (1, x, y))
        xx, xy, yy = xx - mx * mx, xy - mx * my, yy - my * my  # covariances of x, y and value v
        vx, vy = vx - mean * mx, vy - mean * my
        # Collinear pixels give a slope along their line only, and a single pixel gives none.
        trace, determinant = xx + yy, xx * yy - xy * xy
        is_full_rank = determinant > _SINGULAR_TOLERANCE * trace
        divisor = np.where(is_full_rank, determinant, trace)
        divisor = np.where(trace > _SINGULAR_TOLERANCE, divisor, np.inf)
        slope_x = np.where(is_full_rank, yy * vx - xy * vy, vx) / divisor
        slope_y = np.where(is_full_rank, xx * vy - xy * vx, vy) / divisor
        return mean - slope_x * mx - slope_y * my, slope_x, slope_y

    def evaluate_planes(self, offset: Array, slope_x: Array, slope_y: Array) -> Array:
        """Evaluate each node's plane over the kernel's window, as adjacent tiles of one matrix."""
        c00, c10, c01 = (term[:, None, :, None] for term in (offset, slope_x, slope_y))
        tiles: Array = c00 + c10 * self.x[:, None] + c01 * self.y[:, None]
        return tiles.reshape(tiles.shape[0] * tiles.shape[1], -1, tiles.shape[-1])


def _divide_or_nan(numerator: Array, denominator: Array) -> Array:
    return np.asarray(numerator / np.where(denominator != 0, denominator, np.nan))


def _pair_channels(array: Array, kernel: Array) -> list[tuple[Array, Array]]:
    """Pair the channels of `array` and `kernel`, repeating a single channel."""
    channels = range(max(array.shape[2], kernel.shape[2]))
    return [(array[..., c % array.shape[2]], kernel[..., c % kernel.shape[2]]) for c in channels]
