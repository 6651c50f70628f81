"""Detects the pixels of one color."""

import math
from typing import Any

import numpy as np

from .._base.arrays import Array, as_array, as_bool
from .._base.checks import validate_real
from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .._base.runtime import Progress
from .._engine.options import InpaintOptions
from .._engine.request import FillRequest
from .images import as_hwc_image
from .roi import parse_roi

DEFAULT_TOLERANCE = 40  # on a scale of 0 to 255
_MARGIN = 24  # pixels that the rim check reads


def _infer_white_level(image: Array, color: Array) -> float:
    """Return the lowest of 1, 255, 511, 1023 and so on that fits the image and `color`."""
    if image.dtype == np.uint8:
        return 255
    peak = max(float(np.abs(color).max()), float(image.max(initial=0, where=np.isfinite(image))))
    if image.dtype.kind == "f" and peak <= 2:
        return 1
    return math.ldexp(1, min(max(math.frexp(peak)[1], 8), 1023)) - 1


def _validate_color(color: Any, image: Array, channels_with_alpha: int) -> Array:
    channels = image.shape[2]
    is_numeric = not isinstance(color, str) and np.asarray(color).dtype.kind in "iuf"
    values = np.asarray(color if is_numeric else [], float)
    has_valid_shape = values.ndim <= 1 and values.size in (1, channels, channels_with_alpha)
    if not (has_valid_shape and np.isfinite(values).all()):
        raise InvalidValueError(
            f"color must be a finite number, or one for each of {channels} channels, got {color!r}"
        )
    if image.dtype.kind != "f":
        limits = np.iinfo(image.dtype)
        if not limits.min <= values.min() <= values.max() <= limits.max:
            raise InvalidValueError(f"color must be in the range of {image.dtype}, got {color!r}")
    return np.broadcast_to(values.reshape(-1)[:channels], channels)


def detect_color(
    image: Any, color: Any, tolerance: float | None, within: Any, threads: int | None = None
) -> Array:
    """Return the mask of `ftcv.find.color`."""
    image = as_hwc_image(pixels := as_array("image", image))
    color = _validate_color(color, image, np.atleast_3d(pixels).shape[2])
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE / 255 * _infer_white_level(image, color)
    tolerance = validate_real("tolerance", tolerance, 0, math.inf)
    mask = np.zeros(image.shape[:2], np.bool_)
    window, roi_mask = parse_roi(within, mask.shape).pad(_MARGIN, mask.shape)
    crop, matches = image[window], roi_mask.copy()
    for channel, level in zip(np.moveaxis(crop, -1, 0), color.tolist(), strict=True):
        with np.errstate(over="ignore"):  # a large tolerance can overflow float16
            matches &= (channel >= level - tolerance) & (channel <= level + tolerance)
    if matches.any():
        options = InpaintOptions(dilate="auto", threads=threads, requires_known_pixel=False)
        dilated = FillRequest(crop, matches, options).mask
        mask[window] = as_bool(dilated[:, 0, :, 0]) & roi_mask
    return mask


def detect_mask_color(
    image: Array,
    within: Any,
    threads: int | None,
    mask_color: Any,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress | None = None,
) -> Array:
    """Call `detect_color` with `mask_color` and `tolerance` scaled from 0-255 to the dtype."""
    if progress is not None:
        progress(0)
    tolerance = validate_real("tolerance", tolerance, 0, 255)
    parameter = Parameter("mask_color", mask_color)
    if isinstance(mask_color, str) or np.shape(mask_color) != (3,):
        raise InvalidValueError(t"{parameter} is invalid: expected (red, green, blue)")
    levels = [validate_real("mask_color", level, 0, 255) for level in mask_color]
    if image.dtype.kind != "u":
        raise InvalidValueError(
            t"{parameter} needs unsigned pixels, got {image.dtype}; use {Parameter('nodata')}"
        )
    if image.shape[-1] < 3 and len(set(levels)) > 1:
        raise InvalidValueError(t"{parameter} must have three equal values for a grayscale image")
    scale = np.iinfo(image.dtype).max / 255
    color = scale * np.array(levels if image.shape[-1] >= 3 else levels[0])
    return detect_color(image, color, scale * tolerance, within, threads)
