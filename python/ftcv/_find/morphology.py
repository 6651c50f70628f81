"""Grayscale morphology and color distances, for the analysis of a text box."""

import numpy as np

from .._base.arrays import Array
from .images import Levels, fill_non_finite

_STRIP_HEIGHT = 64  # rows; limits the size of temporary arrays


def dilate_axis(plane: Array, radius: int, axis: int) -> Array:
    """Return the maximum within `radius` along `axis`, in a logarithmic number of passes."""
    result = plane.copy("K")
    lines, applied = result.swapaxes(0, axis), 0
    while applied < min(radius, len(lines) - 1):
        shift = min(applied + 1, radius - applied)
        lines[shift:] = np.maximum(lines[shift:], lines[:-shift])
        lines[:-shift] = np.maximum(lines[:-shift], lines[shift:])
        applied += shift
    return result


def apply_closing(plane: Array, radius: int, axes: tuple[int, ...] = (0, 1)) -> Array:
    """Return the morphological closing of a boolean or unsigned `plane` along `axes`."""
    for _ in range(2):
        for axis in axes:
            plane = dilate_axis(plane, radius, axis)
        plane = ~plane
    return plane


def quantize_colors(crop: Array, levels: Levels) -> Array:
    """Return an (H, W, C) `crop` as uint8 planes (C, H, W), with `levels` at 0 and 255."""

    def quantize(values: Array) -> Array:
        values = values.astype(np.float64).clip(*levels)
        scale = 255 / (levels.white / 2 - levels.black / 2)
        return np.asarray((values / 2 - levels.black / 2) * scale + 0.5, np.uint8)

    source = np.moveaxis(fill_non_finite(crop), 2, 0)
    planes, table = np.empty(source.shape, np.uint8), quantize(np.arange(256))
    for top in range(0, len(crop), _STRIP_HEIGHT):
        strip = source[:, top : top + _STRIP_HEIGHT]
        is_byte = strip.dtype == np.uint8
        planes[:, top : top + _STRIP_HEIGHT] = table.take(strip) if is_byte else quantize(strip)
    return planes


def compute_median_color(colors: Array) -> Array:
    """Return the median of uint8 `colors`, of shape (C, N), from about 2000 of them."""
    return np.asarray(np.median(colors[:, :: colors.shape[1] // 2000 + 1], axis=1), np.uint8)


def compute_color_distance(planes: Array, color: Array) -> Array:
    """Return the maximum absolute difference between uint8 `planes` and `color` in any channel."""
    color = color[:, None, None]
    return np.asarray((np.maximum(planes, color) - np.minimum(planes, color)).max(axis=0))
