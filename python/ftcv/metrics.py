"""Error metrics between an original image and an inpainted result.

Each metric is computed in float64, and excludes the masked elements of a masked array.

>>> import ftcv
>>> pair = [0, 0, 0, 0], [0, 0, 0, 8]
>>> ftcv.metrics.s(*pair), ftcv.metrics.s(*pair, mask=[0, 0, 1, 1])
(2.0, 4.0)
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Array, any_channel, as_array, as_bool, as_byte_mask, get_valid_mask
from ._base.checks import validate_real
from ._base.diagnostics import InvalidValueError

__all__ = ["psnr", "rmse", "s", "s2"]


def _compute_differences(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None) -> Array:
    expected, actual = as_array("original", original), as_array("result", result)
    if expected.shape != actual.shape:
        raise InvalidValueError(f"shapes differ: original {expected.shape}, result {actual.shape}")
    selections = [valid for valid in map(get_valid_mask, (original, result)) if valid is not None]
    if mask is not None:
        selected = as_bool(as_byte_mask("mask", mask))
        if selected.shape[:-1] == expected.shape or selected.shape == (*expected.shape[:-1], 1):
            selected = any_channel(selected)
        if selected.shape not in (expected.shape, expected.shape[:-1]):
            raise InvalidValueError(f"mask of shape {selected.shape} does not fit {expected.shape}")
        selections.append(selected if selected.shape == expected.shape else selected[..., None])
    if selections:
        selected = np.broadcast_to(functools.reduce(np.logical_and, selections), expected.shape)
        expected, actual = expected[selected], actual[selected]
    if expected.size == 0:
        raise InvalidValueError("there is no pixel to measure: the images or the mask are empty")
    return np.asarray(actual.astype(np.float64) - expected.astype(np.float64))


def s(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Return Uhlir and Skala's S, the mean absolute error, in the images' units.

    Parameters
    ----------
    original, result : array_like
        Images of the same shape.
    mask : array_like, optional
        Non-zero selects the samples to measure; by default all. It has the images' shape, with or
        without their trailing channel axis.
    """
    return float(np.mean(np.abs(_compute_differences(original, result, mask))))


def s2(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Return Uhlir and Skala's S^2, the mean squared error, in the images' units squared.

    Parameters
    ----------
    original, result, mask : array_like
        As for `s`. Without `mask`, all samples are measured.
    """
    return float(np.mean(_compute_differences(original, result, mask) ** 2))


def rmse(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Return the root mean squared error, in the images' units.

    Parameters
    ----------
    original, result, mask : array_like
        As for `s`. Without `mask`, all samples are measured.
    """
    return math.sqrt(s2(original, result, mask))


def psnr(
    original: ArrayLike,
    result: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    peak: float | None = None,
) -> float:
    """Return the peak signal-to-noise ratio ``20 log10(peak / rmse)`` in dB; infinite if exact.

    Parameters
    ----------
    original, result, mask : array_like
        As for `s`. Without `mask`, all samples are measured.
    peak : float, optional
        The signal range, in the images' units. The default is 255 for 8-bit images. Other types
        rarely use their full range, so for them it is the range of `original`, extended to zero.
    """
    error = rmse(original, result, mask)
    if error == 0:
        return math.inf
    if peak is None:
        values = as_array("original", original)
        valid = get_valid_mask(original)
        finite = values[np.isfinite(values) & (True if valid is None else valid)]
        value_range = float(finite.max(initial=0)) - float(finite.min(initial=0))
        peak = 255 if values.itemsize == 1 else value_range
    return 20 * (math.log10(validate_real("peak", peak, math.ulp(0), math.inf)) - math.log10(error))
