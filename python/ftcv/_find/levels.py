"""Estimates the black and white levels that normalize the detectors' input."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.windows import Window, get_window_size, intersect_windows, to_relative_window
from .images import Levels, is_finite_double, make_levels
from .logits import ImageSource

_SAMPLE_COUNT = 20_000
_TAIL_FRACTION = 0.002  # of the samples, beyond each end of the robust range
_MAX_EXTENSION = 1.5  # how far a tail may extend each end, as a multiple of the robust range
_MIN_RANGE_IN_SIGMAS = 24  # the network was not trained on stronger noise
_UNIT_NOISE_QUARTILE = 0.45  # of the absolute differences between neighbors, for a sigma of 1

# Outliers, such as stuck pixels, are few, and a gap separates them from all other values.
_OUTLIER_COUNT = 32  # pixels at each end
_OUTLIER_FRACTIONS = (1e-4, 0.01)  # of the image; these bound the count
_MIN_OUTLIER_GAP = 0.1  # as a fraction of the robust range
# The contrast that clipping must leave an outlier, so that it is still detected as a speck.
_MIN_OUTLIER_CONTRAST, _MIN_OUTLIER_SIGMAS = 0.3, 64
_BLOCK_HEIGHT = 64
_RING_Y, _RING_X = 3 * np.array([[-1, -1, -1, 0, 0, 1, 1, 1], [-1, 0, 1, -1, 1, -1, 0, 1]])


class ImageRange(NamedTuple):
    levels: Levels  # for the network
    inliers: Levels  # spans all values except the outliers


def _collect_tail(crop: Array, count: int, sign: int) -> Array:
    """Return the `count` largest finite `sign * crop / 2` and their local backgrounds, as (2, N).

    Values are halved throughout this module, so that their differences cannot overflow.
    """
    reduce, exceeds = (np.maximum.reduce, np.greater) if sign > 0 else (np.minimum.reduce, np.less)
    tops = range(0, len(crop), _BLOCK_HEIGHT)
    peaks = np.stack([reduce(crop[top : top + _BLOCK_HEIGHT]) for top in tops])
    if crop.dtype.kind == "f" and not is_finite_double(peaks).all():
        if not (is_finite := is_finite_double(crop)).any():
            return np.zeros((2, 0))
        filler = crop[is_finite].min() if sign > 0 else crop[is_finite].max()
        return _collect_tail(np.where(is_finite, crop, filler), count, sign)
    # At least `count` values reach the cutoff, so only the blocks that exceed it are read again.
    ranked = np.sort(peaks, axis=None, stable=peaks.itemsize == 1)[::-sign]
    cutoff = ranked[min(count, len(ranked)) - 1]
    indices = np.flatnonzero(exceeds(peaks, cutoff))[:, None]
    blocks, x, channels = np.unravel_index(indices, peaks.shape)
    y = _BLOCK_HEIGHT * blocks + np.arange(_BLOCK_HEIGHT)
    values = crop[np.minimum(y, len(crop) - 1), x, channels]
    rows, offsets = np.nonzero(exceeds(values, cutoff) & (y < len(crop)))
    values = np.append(values[rows, offsets], cutoff).astype(np.float64) * (sign / 2)
    best = np.argsort(values[:-1])[-count:]
    ring_y = np.clip(y[rows[best], offsets[best], None] + _RING_Y, 0, crop.shape[0] - 1)
    ring_x = np.clip(x[rows[best]] + _RING_X, 0, crop.shape[1] - 1)
    ring = np.sort(crop[ring_y, ring_x, channels[rows[best]]], axis=1)
    backgrounds = ring[:, len(_RING_X) // 2]
    backgrounds = np.where(is_finite_double(backgrounds), backgrounds, cutoff)
    tail = np.full((2, count), values[-1])
    tail[:, : len(best)] = values[best], backgrounds.astype(np.float64) * (sign / 2)
    return tail


def _find_tail_end(tail: Array, count: int, min_gap: float, min_contrast: float) -> float:
    """Return the largest inlier of `tail`, or more if clipping to it would hide an outlier."""
    values, backgrounds = tail[:, np.argsort(tail[0])[-count:]]
    gaps = np.flatnonzero(np.diff(values) > min_gap)
    if not gaps.size:
        return float(values[-1])
    outliers = slice(gaps[0] + 1, None)
    visible = np.fmin(values / 2, backgrounds / 2 + min_contrast / 2) * 2
    is_contrasting = backgrounds[outliers] <= values[gaps[0]]
    return float(visible[outliers].max(initial=values[gaps[0]], where=is_contrasting))


def _estimate_sigma(differences: Array) -> float:
    """Return the noise's sigma from `differences` of neighboring values, which are divided by 4."""
    quartile = np.partition(np.abs(differences), index := len(differences) // 4)[index]
    return 4 * float(quartile) / _UNIT_NOISE_QUARTILE


def estimate_range(image: ImageSource, tiles: Iterable[Window], roi: Window) -> ImageRange:
    """Measure `roi` and a sample of the rest of `image`. Each of `tiles` is read once."""
    pixel_count = math.prod(image.shape[:2])
    stride = max(math.isqrt(pixel_count // _SAMPLE_COUNT), 1)
    outlier_count = int(np.clip(_OUTLIER_COUNT, *np.multiply(_OUTLIER_FRACTIONS, pixel_count)))
    triples, tails = [], {sign: np.zeros((2, 0)) for sign in (-1, 1)}
    for tile in tiles:
        crop = image[tile]
        count = outlier_count * crop.shape[2] + 1
        columns = np.arange(0, crop.shape[1], stride)
        triples.append(
            [crop[::stride].take(np.maximum(columns - k, 0), 1).ravel() for k in (0, 2, 4)]
        )
        if min(get_window_size(inside := intersect_windows(tile, roi))) > 0:
            for sign, tail in tails.items():
                added = _collect_tail(crop[to_relative_window(tile, inside)], count, sign)
                merged = np.hstack([tail, added])
                tails[sign] = merged[:, np.argsort(merged[0])[-count:]]
    samples: Array = np.concatenate(triples, axis=1)
    if crop.dtype.kind == "f":
        samples = samples.compress(is_finite_double(samples).all(axis=0), axis=1)
    values, near, far = samples.astype(np.float64) / 4
    if not values.size:
        low, high = (2 * sign * float(tail[0].max(initial=0)) for sign, tail in tails.items())
        return ImageRange(levels := make_levels(low, high, crop.dtype), levels)
    min_range = _MIN_RANGE_IN_SIGMAS * _estimate_sigma(values - near)
    sigma = _estimate_sigma(values - 2 * near + far) / math.sqrt(3)  # without smooth gradients
    values = np.sort(2 * values)
    sampled_count = min(count, int(_OUTLIER_FRACTIONS[1] * len(values)) + 1)
    rank = max(int(_TAIL_FRACTION * len(values)), min(sampled_count, count // stride**2))
    rank = min(rank, (len(values) - 1) // 2)
    low, high = 2 * float(values[rank]), 2 * float(values[-1 - rank])
    black, white = make_levels(low, high, crop.dtype, min_range)
    min_gap = _MIN_OUTLIER_GAP * (robust_range := white / 2 - black / 2)
    min_contrast = max(_MIN_OUTLIER_CONTRAST * robust_range, _MIN_OUTLIER_SIGMAS * sigma / 2)
    ends = []
    for sign, tail in tails.items():
        sampled = np.tile(sign * values[::sign][-sampled_count:], (2, 1))
        end = _find_tail_end(sampled, count, min_gap, min_contrast)
        if tail.size:
            end = max(end, _find_tail_end(tail, count, min_gap, min_contrast))
        ends.append(2 * sign * end)
    extension = _MAX_EXTENSION * (white - black)
    low, high = max(ends[0], black - extension), min(ends[1], white + extension)
    return ImageRange(make_levels(low, high, crop.dtype, white - black), Levels(*ends))


def estimate_levels(image: ImageSource, tiles: Iterable[Window], roi: Window) -> Levels:
    """Return levels that span `roi` and a sample of the rest of `image`, except outliers."""
    return estimate_range(image, tiles, roi).levels
