"""Splits an image with an alpha channel into its visible colors and its alpha."""

from typing import Any

import numpy as np

from .._base.arrays import Array, as_array
from .._base.filters import dilate_mask
from .components import Components
from .images import as_hwc_image, fill_non_finite, find_extrema
from .roi import LocalMask

_MIN_VISIBLE_OPACITY = 0.02  # of the maximum alpha
_SILHOUETTE_MARGIN = 32  # pixels
_MIN_GLYPH_COVERAGE = 0.7  # of the shapes that a detection touches


def _replace_hidden_colors(colors: Array, is_hidden: Array) -> Array:
    """Give hidden pixels the median color beside them, so that they add few edges."""
    adjacent = colors[dilate_mask(is_hidden, 1) & ~is_hidden]
    median = np.sort(adjacent, axis=0)[len(adjacent) // 2]
    return np.where(is_hidden[..., None], median, colors)


def is_silhouette(alpha: Array, result: LocalMask) -> bool:
    """Return whether `result` marks parts of a larger shape in `alpha`, such as a cutout's legs."""
    window, labels = result.pad(_SILHOUETTE_MARGIN, alpha.shape)
    values = fill_non_finite(alpha[window])[..., 0].astype(np.float64) / 2
    strokes, ring = labels == labels.max(), dilate_mask(labels, 2) & (labels == 0)
    if not ring.any():
        return True
    foreground, background = (np.quantile(values[m], 0.5, method="lower") for m in (strokes, ring))
    shapes = Components(np.abs(values - foreground) < np.abs(values - background))
    coverage = shapes.compute_fractions(labels != 0)
    covered_area, total_area = coverage @ shapes.areas, shapes.areas[coverage > 0].sum()
    return bool(covered_area <= _MIN_GLYPH_COVERAGE * total_area)


def clear_hidden_colors(image: Any) -> Array:
    """Return `image` as (H, W, C), with its alpha, and with zeros in fully transparent pixels."""
    colors = as_hwc_image(pixels := as_array("image", image))
    if pixels.ndim < 3 or pixels.shape[2] == colors.shape[2]:
        return colors
    alpha = pixels[..., -1:]
    return pixels if alpha.all() else np.where(alpha != 0, pixels, np.zeros((), pixels.dtype))


def split_alpha(image: Any) -> tuple[Array, Array | None]:
    """Return the visible colors, and alpha as (H, W, 1) unless it is missing or constant."""
    colors = as_hwc_image(pixels := as_array("image", image))
    if pixels.ndim < 3 or pixels.shape[2] == colors.shape[2]:
        return colors, None
    alpha = pixels[..., -1:]
    low, high = find_extrema(alpha) or (0, 0)
    if low == high:
        return colors, None
    if low < _MIN_VISIBLE_OPACITY * high and high > 0:
        is_hidden = alpha[..., 0] < np.float64(_MIN_VISIBLE_OPACITY * high)
        colors = _replace_hidden_colors(colors, is_hidden)
    return colors, alpha
