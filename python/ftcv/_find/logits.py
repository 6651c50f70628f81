"""Runs the network on a window of an image, and applies hysteresis thresholding to its logits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import Progress, create_executor, remap_progress
from .._base.windows import Window, expand_window, get_window_size, to_relative_window
from .images import Levels, as_core_view, fill_non_finite
from .network import get_network

# The bits of a pixel's traits, as in cpp/find/logits.hpp.
SPECK, LINE, BRIGHT, DARK, RAGGED = 1, 2, 4, 8, 128
OVERLAID = 1  # of text
ALL_TRAITS = np.arange(256)
WIDTH_CLASSES = ALL_TRAITS // 16 % 8  # each is 1.6 times as wide as the previous one

_LOGIT_SCALE, _ZERO_LOGIT = 8, 64  # a logit is quantized to the byte 64 + 8 * logit
_REDUCTION_STEP = 4  # the downsampling factor between consecutive scales
_MAX_REDUCTION = 4096


class ImageSource(Protocol):
    """An array from `as_hwc_image`, or a raster that is read on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: Window, /) -> Array: ...


def dequantize_logits(quantized: Array) -> Array:
    return np.asarray((quantized - np.float32(_ZERO_LOGIT)) / _LOGIT_SCALE)


def quantize_logits(logits: Array | float) -> Array:
    return np.asarray(np.clip(np.multiply(logits, _LOGIT_SCALE) + _ZERO_LOGIT, 0, 255), np.uint8)


def iterate_reductions(size: float, max_size: float, shape: Sequence[int]) -> Iterator[int]:
    """Yield the downsampling factors that reduce objects of up to `size` to `max_size` pixels."""
    yield (reduction := 1)
    while max_size * reduction < size and reduction < min(min(shape[:2]) / 16, _MAX_REDUCTION):
        yield (reduction := reduction * _REDUCTION_STEP)


def compute_logits(
    image: ImageSource,
    window: Window,
    levels: Levels,
    scales: Mapping[int, Callable[..., None]],
    threads: int | None,
    progress: Progress | None,
) -> Array:
    """Return the quantized logits and the traits as (H, W, 2). They do not depend on `window`.

    `scales` maps each downsampling factor to the method of the network that runs at it.
    """
    planes = np.zeros((*get_window_size(window), 2), np.uint8)
    work = np.cumsum([0, *(reduction**-2.0 for reduction in scales)])
    for (reduction, accumulate), begin, end in zip(scales.items(), work, work[1:], strict=False):
        step, halo = reduction * get_network().alignment, reduction * get_network().halo
        rows, columns = (slice(s.start // step * step, -(-s.stop // step) * step) for s in window)
        padded = expand_window((rows, columns), halo, image.shape)
        top, left = (span.start for span in to_relative_window(padded, window))
        subtask_progress = remap_progress(progress, begin / work[-1], end / work[-1])
        executor = create_executor(threads, subtask_progress)
        crop = as_core_view(fill_non_finite(image[padded]))
        accumulate(executor, crop, levels, reduction, (top, left), as_core_view(planes))
    return planes


def apply_hysteresis(planes: Array, high: Array | float, low: Array | float, reach: int) -> Array:
    """Return the mask for the logit thresholds `high` and `low`: scalars, or indexed by traits."""
    mask, low = np.zeros(planes.shape[:2], np.bool_), np.broadcast_to(low, ALL_TRAITS.shape)
    seed, grow = quantize_logits(np.maximum(high, low)).tolist(), quantize_logits(low).tolist()
    executor = create_executor(1)
    _core.apply_hysteresis(executor, as_core_view(planes), seed, grow, reach, as_core_view(mask))
    return mask
