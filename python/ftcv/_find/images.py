"""Validates the detectors' input images, and measures their range."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, any_channel, as_array
from .._base.diagnostics import InvalidValueError
from .._base.windows import Window
from .._inpaint import inpaint
from .._inputs.layout import MAX_IMAGE_CHANNELS
from .._methods.pyramid import PYRAMID

_SAMPLE_STRIDE = 16
_MIN_FLOAT_RANGE = 1e-30
_MAX_DOUBLE = float(np.finfo(np.float64).max)  # a long double can exceed it
_MIN_INTEGER_RANGE = 64  # an image with a smaller range is treated as flat, not as low in contrast


class Levels(NamedTuple):
    black: float
    white: float

    def normalize(self, value: float) -> float:
        """Map black to 0 and white to 1. The terms are halved, since the range may overflow."""
        return (value / 2 - self.black / 2) / (self.white / 2 - self.black / 2)


def as_hwc_image(image: Any, name: str = "image") -> Array:
    """Return a view of shape (H, W, 1) or (H, W, 3), without any alpha channel."""
    pixels = as_array(name, image)
    if pixels.ndim == 2:
        return pixels[..., None]
    if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= MAX_IMAGE_CHANNELS:
        raise InvalidValueError(
            f"{name} must have shape (H, W), or (H, W, C) with up to 4 channels, got "
            f"{pixels.shape}; pass one plane, slice or frame at a time"
        )
    return pixels[..., : 3 if pixels.shape[2] > 2 else 1]


def is_finite_double(values: Array) -> Array:
    return np.abs(values) <= np.float64(_MAX_DOUBLE)


def find_extrema(values: Array) -> list[float]:
    """Return [min, max] of the values that are finite as float64, or [] if there are none."""
    extrema = [float(values.min()), float(values.max())] if values.size else []
    return extrema if np.isfinite(extrema).all() else find_extrema(values[is_finite_double(values)])


def fill_non_finite(crop: Array) -> Array:
    """Return `crop` with its NaN and infinite values inpainted."""
    if crop.dtype.kind != "f" or np.isfinite([float(crop.min()), float(crop.max())]).all():
        return crop
    invalid = any_channel(~is_finite_double(crop))
    return np.zeros_like(crop) if invalid.all() else inpaint(crop, invalid, method=PYRAMID)


def make_levels(black: float, white: float, dtype: np.dtype[Any], min_range: float = 0) -> Levels:
    """Return levels that are expanded symmetrically if their range is tiny or below `min_range`."""
    dtype_range = _MIN_FLOAT_RANGE if dtype.kind == "f" else _MIN_INTEGER_RANGE
    min_range = max(min_range, dtype_range, 1e-5 * abs(white))
    padding = max(min(min_range, _MAX_DOUBLE) - (white - black), 0) / 2
    return Levels(*np.clip([black - padding, white + padding], -_MAX_DOUBLE, _MAX_DOUBLE).tolist())


def crop_with_levels(image: Array, window: Window) -> tuple[Array, Levels]:
    """Return a finite crop, and levels that span it and a sparse sample of the whole image."""
    crop = fill_non_finite(image[window])
    extrema = find_extrema(crop) + find_extrema(image[::_SAMPLE_STRIDE, ::_SAMPLE_STRIDE])
    return crop, make_levels(min(extrema), max(extrema), image.dtype)


def as_core_view(array: Array) -> Array:
    """Return a view of an image or a 2-D mask in the core's layout, (H, 1, W, C)."""
    return np.atleast_3d(array)[:, None]
