"""Search for the encoder quality at which an output has about the size of the input."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array

DEFAULT_QUALITY = 90
_MIN_QUALITY, _MAX_QUALITY, _INITIAL_QUALITY = 25, 95, 55
_HEADROOM = 1.1  # size factor that compensates for generation loss
_INITIAL_SLOPE = 0.04  # of log(size) per quality step
_TOLERANCE = 0.08  # of log(size)
_BLOCK_SIZE, _BLOCK_COUNT = 128, 5  # the side of a sampled block, and the blocks per axis
_MAX_ITERATIONS = 3


def _sample_blocks(pixels: Array) -> Array:
    """Return a mosaic of evenly spaced blocks, aligned to the codec's block grid."""
    for axis in (0, 1):
        if (count := pixels.shape[axis] // _BLOCK_SIZE) > _BLOCK_COUNT:
            starts = (2 * np.arange(_BLOCK_COUNT) + 1) * count // (2 * _BLOCK_COUNT) * _BLOCK_SIZE
            pixels = pixels.take((starts[:, None] + np.arange(_BLOCK_SIZE)).ravel(), axis)
    return pixels


def estimate_quality(pixels: Array, size: int, measure_size: Callable[[Array, int], int]) -> int:
    """Solve `measure_size(pixels, quality)` = `size` in bytes, by the secant method on a sample."""
    sample = _sample_blocks(pixels)
    target = math.log(_HEADROOM * max(size, 1) * sample.size / pixels.size)
    quality, slope, previous = _INITIAL_QUALITY, _INITIAL_SLOPE, None
    for _ in range(_MAX_ITERATIONS):
        excess = math.log(measure_size(sample, quality)) - target
        if previous is not None:
            slope = max((excess - previous[1]) / (quality - previous[0]), _INITIAL_SLOPE / 4)
        previous = quality, excess
        quality = min(max(round(quality - excess / slope), _MIN_QUALITY), _MAX_QUALITY)
        if abs(excess) < _TOLERANCE or quality == previous[0]:
            break
    return quality
