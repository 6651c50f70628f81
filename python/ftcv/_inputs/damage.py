"""Construction of the damage mask from `mask`, `nodata`, NaN and masked arrays."""

import functools
import math
from collections.abc import Sequence
from numbers import Complex, Real
from typing import Any, Literal

import numpy as np

from .. import _core
from .._base.arrays import Array, as_bool, as_byte_mask, is_masked_array
from .._base.checks import MAX_RADIUS, validate_integer
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._base.messages import Alternatives, Parameter
from .._base.runtime import create_executor
from .layout import Layout

NoData = float | Sequence[float] | None
Dilate = int | Literal["auto"]


def match_value(image: Array, value: Any) -> Array:
    """Return a mask of the samples equal to the nodata `value`. NaN matches NaN."""
    if image.dtype.kind == "b" and value in (0, 1):
        return np.asarray(image == bool(value))
    number_type = Complex if image.dtype.kind == "c" else Real
    if isinstance(value, bool) or not isinstance(value, number_type):
        raise InvalidTypeError(
            t"{Parameter('nodata')} must be a number or one number per channel, got {value!r}"
        )
    number: Any = value
    if image.dtype.kind in "fc":
        with np.errstate(over="ignore"):
            stored = image.dtype.type(number)
        return np.isnan(image) if np.isnan(stored) else np.asarray(image == stored)
    limits = None if image.dtype.kind == "b" else np.iinfo(image.dtype)
    is_integer = math.isfinite(number) and number == int(number)
    if not (limits and is_integer and limits.min <= int(number) <= limits.max):
        raise InvalidValueError(t"{Parameter('nodata', value)} cannot occur in {image.dtype} data")
    return np.asarray(image == image.dtype.type(int(number)))


def match_nodata(image: Array, nodata: Any) -> Array:
    """Match a scalar `nodata` per sample, or a color per pixel. Channels are the last axis."""
    if np.ndim(nodata) == 0:
        return match_value(image, nodata)
    if len(nodata) != image.shape[-1]:
        raise InvalidValueError(
            t"{Parameter('nodata', nodata)} must have {image.shape[-1]} values, one per channel"
        )
    matches = [match_value(image[..., c : c + 1], value) for c, value in enumerate(nodata)]
    return np.asarray(np.logical_and.reduce(matches))


def offset_from_nodata(
    nodata: Any, pixels: Array, filled: Array, min_ulps: int = 1, max_value: Any = None
) -> Array:
    """Change, in place, the `filled` samples that equal `nodata`, so that they are read as data.

    A float ends at least `min_ulps` from `nodata`. An integer is incremented, or decremented if it
    is at `max_value`, which defaults to the maximum of its type.
    """
    if nodata is None or pixels.dtype.kind not in "iuf" or not np.isfinite(nodata):
        return pixels
    if pixels.dtype.kind == "f":
        with np.errstate(over="ignore"):
            value, limits = pixels.dtype.type(nodata), np.finfo(pixels.dtype)
            toward_zero = np.nextafter(value, pixels.dtype.type(0))
            ulp = abs(value - toward_zero) or limits.smallest_subnormal
            low, high = value - (min_ulps - 1) * ulp, value + (min_ulps - 1) * ulp
            hit = filled & (pixels >= low) & (pixels <= high)
        pixels[hit] = np.nextafter(high, limits.max) if high < limits.max else low - ulp
    elif (hit := filled & (pixels == nodata)).any():
        max_value = max_value or np.iinfo(pixels.dtype).max
        pixels[hit] = int(nodata) + (1 if nodata < max_value else -1)
    return pixels


def build_mask(
    source: Any, image: Array, layout: Layout, mask: Any, nodata: NoData, threads: int | None
) -> Array | None:
    """Return the union of `mask` and the masked, nodata and non-finite samples, as a core view.

    `image` is the data of `source`, which may be a masked array. Returns None if none applies.
    """
    samples = layout.to_core(image)
    masks = []
    if is_masked_array(source):
        masks.append(layout.to_core(np.ma.getmaskarray(source)))
    if nodata is not None:
        masks.append(match_nodata(samples, nodata))
    if image.dtype.kind in "fc" and image.size:
        non_finite = np.zeros(samples.shape, np.bool_)
        parts = (samples.real, samples.imag) if image.dtype.kind == "c" else (samples,)
        if sum(_core.flag_non_finite(create_executor(threads), part, non_finite) for part in parts):
            masks.append(non_finite)
    if mask is not None:
        masks.append(layout.fit("mask", as_byte_mask("mask", mask)))
    if not masks:
        return None
    union: Array = functools.reduce(np.logical_or, reversed(masks))
    if mask is None and layout.may_be_volume and (union != union[..., :1]).any():
        layout.reject_if_ambiguous("whose missing values differ along the last axis")
    return union


def create_empty_mask(image: Array) -> Array:
    return np.zeros((*image.shape[:-1], 1), np.bool_)


def validate_dilate(dilate: Any) -> Dilate:
    if not isinstance(dilate, str):
        return validate_integer("dilate", dilate, 0, MAX_RADIUS)
    if dilate != "auto":
        raise InvalidValueError(t"{Parameter('dilate', dilate)} must be an integer or 'auto'")
    return "auto"


def find_known(mask: Array, valid: Array | None) -> Array:
    """Return the samples that may be read: valid and not masked."""
    return ~as_bool(mask) if valid is None else ~as_bool(mask) & as_bool(valid)


def find_fill_targets(mask: Array, valid: Array | None) -> Array:
    """Return the samples to fill: valid and masked."""
    return find_known(~as_bool(mask), valid)


def require_known_pixel(mask: Array, valid: Array | None) -> None:
    """Raise if there are valid samples, and all of them are masked."""
    # The first sample or slice is nearly always known, which saves a pass over the mask.
    if valid is None and not mask.item(0):
        return
    for extent in (slice(1), slice(None)):
        if find_known(mask[extent], None if valid is None else valid[extent]).any():
            return
    if valid is None or as_bool(valid).any():
        polarity = Alternatives(
            "non-zero marks damage, as in cv2.inpaint, and ftcv.as_mask(mask) reads a mask image",
            "white marks the damage, or black with --invert-mask",
        )
        raise InvalidValueError(
            t"no known pixel is left to fill from: every valid pixel is masked or missing. "
            t"Check the mask's polarity: {polarity}"
        )
