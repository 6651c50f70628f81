"""Synthesis of film grain in a smooth fill, matched to the surrounding pixels.

Grain is modeled as white noise blurred by a Gaussian. In the cells around a hole, the channel
covariance of a fine and a coarse frequency band is measured. The eigenvectors of the fine band are
the grain's color axes. Along each, the ratio of the bands gives the blur's sigma, and the fine band
gives the amplitude. The noise is a hash of the pixel coordinates, so it is deterministic.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, any_channel, as_bool, saturate_cast
from .job import FillFunction, FillStats, Job

_CELL_SIZE = 16  # pixels
_BAND_RADIUS, _BLUR_RADIUS = 5, 4
_BATCH_SAMPLE_COUNT = 1 << 18
_MIN_CELL_SAMPLES = 40
_OUTLIER_RATIO = 20  # a squared sample above this multiple of the median is an edge
_MAX_PIXEL_VARIANCE_RATIO = 4  # relative to the target, so that a filled edge is not grain
_MAX_CELL_VARIANCE_RATIO = 2.5  # relative to the neighbors' lower quartile; more is scene detail
_BLUR_SIGMAS = np.linspace(0.25, 1.8, 32)  # in pixels; coarser detail is not grain
_COARSE_GRAIN_FRACTION = 0.9  # of the coarse band; the rest is from the scene and the fill
_QUANTIZATION_VARIANCE = 1 / 12  # from rounding to integers


def _smooth_binomial(patches: Array, step: int = 1) -> Array:
    """Filter axes 1 and 2 by [1, 2, 1] / 4, with taps `step` apart. Each end loses `step`."""
    rows = patches[:, : -2 * step] + patches[:, 2 * step :] + 2 * patches[:, step:-step]
    total: Array = rows[:, :, : -2 * step] + rows[:, :, 2 * step :] + 2 * rows[:, :, step:-step]
    return total / 16


def _crop_margin(patches: Array, margin: int) -> Array:
    return patches[:, margin:-margin, margin:-margin]


def _extract_fine_band(patches: Array) -> Array:
    """Apply a high-pass filter twice, which removes gradients and curvature."""
    band = _crop_margin(patches, _BAND_RADIUS - 2)
    for _ in range(2):
        band = _crop_margin(band, 1) - _smooth_binomial(band)
    return band


def _extract_bands(patches: Array) -> tuple[Array, Array]:
    coarse = _smooth_binomial(patches)
    for _ in range(2):
        coarse = _crop_margin(coarse, 2) - _smooth_binomial(coarse, 2)
    return _extract_fine_band(patches), coarse


class _BlurKernels(NamedTuple):
    """The Gaussian of each of `_BLUR_SIGMAS`, and its response to noise of unit variance."""

    taps: Array
    fine: Array  # the variance of the fine band
    coarseness: Array  # coarse variance / fine variance, which increases with sigma


@cache
def _get_blur_kernels() -> _BlurKernels:
    taps = np.exp(-0.5 * (np.arange(-_BLUR_RADIUS, _BLUR_RADIUS + 1) / _BLUR_SIGMAS[:, None]) ** 2)
    taps /= np.sqrt((taps**2).sum(1, keepdims=True))
    padded = np.pad(taps, [(0, 0), (2 * _BAND_RADIUS,) * 2])
    responses = _extract_bands(padded[:, :, None] * padded[:, None])
    fine, coarse = ((band**2).sum((1, 2)) for band in responses)
    return _BlurKernels(taps.astype(np.float32), fine, coarse / fine)


def _compute_covariance(band: Array, is_known: Array) -> Array:
    """Return each cell's channel covariance without outliers, or NaN if it has too few samples."""
    samples = band.reshape(len(band), -1, band.shape[-1])
    squares = np.einsum("nic,nic->ni", samples, samples)
    squares[~(is_known.reshape(squares.shape) & np.isfinite(squares))] = np.inf
    counts = np.isfinite(squares).sum(1, keepdims=True)
    median = np.take_along_axis(np.sort(squares), counts // 2, 1)
    is_inlier = np.isfinite(squares) & (squares <= _OUTLIER_RATIO * median)
    inliers = np.where(is_inlier[..., None], samples, 0).astype(np.float64)
    sample_count = np.where(counts[:, 0] < _MIN_CELL_SAMPLES, np.nan, is_inlier.sum(1))
    return np.asarray(inliers.swapaxes(1, 2) @ inliers / sample_count[:, None, None])


def _generate_white_noise(rows: Array, columns: Array, channels: int, seed: int) -> Array:
    """Return nearly standard normal noise: the sum of the 8 bytes of a coordinate hash."""
    rows, columns = rows.astype(np.uint64), columns.astype(np.uint64)
    keys = (rows << np.uint64(32)) + columns
    salts = np.arange(seed * channels, (seed + 1) * channels, dtype=np.uint64)
    mixed = keys[..., None] + salts * np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(factor)
    mixed ^= mixed >> np.uint64(31)
    even_bytes = np.uint64(0x00FF00FF00FF00FF)
    pairs = (mixed & even_bytes) + ((mixed >> np.uint64(8)) & even_bytes)
    sums = (pairs * np.uint64(0x0001000100010001)) >> np.uint64(48)
    return np.asarray((sums.astype(np.float32) - 1020) / np.float32(209.02))


class _GrainSynthesizer:
    """Adds grain to one (height, width, channels) image, on the cell grid of the uncropped one."""

    def __init__(self, image: Array, mask: Array, unusable: Array, origin: list[int]) -> None:
        self._image, self._mask, self._unusable, self._origin = image, mask, unusable, origin
        self._holes = any_channel(mask)
        self._cell_offset = np.array(origin) % _CELL_SIZE
        self._batch_size = max(_BATCH_SAMPLE_COUNT // (_CELL_SIZE**2 * image.shape[2]), 1)
        self._value_range = np.array([np.inf, -np.inf])[:, None].repeat(image.shape[2], 1)

    def _get_indices(self, cells: Array, margin: int) -> tuple[Array, Array]:
        """Return the rows and columns of each cell with `margin`, which may be out of bounds."""
        corners = cells * _CELL_SIZE - self._cell_offset
        steps = np.arange(-margin, _CELL_SIZE + margin)
        return corners[:, 0, None, None] + steps[:, None], corners[:, 1, None, None] + steps

    def _clamp_indices(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        return rows.clip(0, len(self._image) - 1), columns.clip(0, self._image.shape[1] - 1)

    def _read_patches(self, cells: Array) -> tuple[Array, Array]:
        """Return each cell with a margin, with NaN for unusable pixels, and its hole mask."""
        rows, columns = self._get_indices(cells, _BAND_RADIUS)
        indices = self._clamp_indices(rows, columns)
        patches = self._image[indices].astype(np.result_type(self._image.dtype, np.float32))
        patches[self._unusable[indices] | (indices[0] != rows) | (indices[1] != columns)] = np.nan
        return patches, self._holes[indices]

    def _compute_deficit(self, cells: Array, bands: Array) -> Array:
        """Return the fraction of the fine-band variance in `bands` that each cell's fill lacks."""
        patches, is_hole = self._read_patches(cells)
        target = np.trace(bands[:, 0], 0, 1, 2)
        squares = np.nan_to_num((_extract_fine_band(patches) ** 2).sum(3) / target[:, None, None])
        is_hole = _crop_margin(is_hole, _BAND_RADIUS)
        present = np.mean(squares.clip(0, _MAX_PIXEL_VARIANCE_RATIO), (1, 2), where=is_hole)
        return np.asarray(np.maximum(1 - present, 0))

    def _measure_covariances(self, cells: Array) -> Array:
        """Return the covariances of both bands in each cell, and update `_value_range`."""
        patches, is_hole = self._read_patches(cells)
        planes = np.moveaxis(patches, 3, 0)
        for limit, ufunc in zip(self._value_range, (np.fmin, np.fmax), strict=True):
            ufunc(limit, [ufunc.reduce(plane, None) for plane in planes], out=limit)
        is_known = _crop_margin(_smooth_binomial(is_hole.astype(np.float32)), _BAND_RADIUS - 1) == 0
        bands = _extract_bands(patches)
        return np.stack([_compute_covariance(band, is_known) for band in bands], 1)

    def _estimate_grain(self, cells: Array) -> Array:
        """Average the covariances of each cell's 3x3 neighbors, propagating into wide holes."""
        steps = np.array(list(itertools.product(range(-1, 2), repeat=2)))
        grid = cells[:, None] + steps + 1
        width = grid[..., 1].max() + 1
        cell_ids, neighbors = np.unique(grid[..., 0] * width + grid[..., 1], return_inverse=True)
        neighbors = neighbors.reshape(-1, len(steps))
        all_cells = np.stack(np.divmod(cell_ids, width), 1) - 1
        batches = np.split(all_cells, range(self._batch_size, len(all_cells), self._batch_size))
        bands = np.concatenate([self._measure_covariances(batch) for batch in batches])
        centers, pending = neighbors[:, len(steps) // 2], np.arange(len(cells))
        while True:
            covariances: Array = bands.sum(axis=1)
            variances: Array = np.trace(covariances, axis1=1, axis2=2)[neighbors[pending]]
            counts = np.isfinite(variances).sum(1)
            if not (is_ready := counts > 0).any():
                nearest: Array = bands[centers]
                return np.nan_to_num(nearest, posinf=0, neginf=0)
            ready, variances = pending[is_ready], variances[is_ready]
            quartile = np.take_along_axis(np.sort(variances), counts[is_ready, None] // 4, 1)
            is_inlier = (variances <= _MAX_CELL_VARIANCE_RATIO * quartile)[..., None, None, None]
            total = np.where(is_inlier, bands[neighbors[ready]], 0).sum(1)
            bands[centers[ready]] = total / is_inlier.sum(1)
            pending = pending[~is_ready]

    def _synthesize_noise(self, cells: Array, bands: Array, seed: int) -> Array:
        """Return colored, blurred noise for each cell, with the covariances `bands`."""
        kernels = _get_blur_kernels()
        fine, eigenvectors = np.linalg.eigh(bands[:, 0])
        coarseness = (eigenvectors * (bands[:, 1] @ eigenvectors)).sum(1) / np.maximum(fine, 1e-300)
        if self._image.dtype.kind == "f":
            floor = (np.finfo(self._image.dtype).eps * np.abs(self._value_range).max()) ** 2
        else:
            floor = _QUANTIZATION_VARIANCE * kernels.fine[0]
        is_grain = (coarseness < kernels.coarseness[-1]) & (fine > 3 * floor)
        blur = np.searchsorted(kernels.coarseness, _COARSE_GRAIN_FRACTION * coarseness) * is_grain
        strength = np.sqrt(np.where(is_grain, fine - floor, 0) / kernels.fine[blur])

        (rows, columns), (top, left) = self._get_indices(cells, _BLUR_RADIUS), self._origin
        noise = _generate_white_noise(rows + top, columns + left, fine.shape[1], seed)
        noise = noise @ eigenvectors[:, None].astype(np.float32)
        taps = kernels.taps[blur][:, None, None]
        for _ in range(2):
            side = noise.shape[1] - 2 * _BLUR_RADIUS
            terms = (taps[..., k] * noise[:, k : k + side] for k in range(taps.shape[-1]))
            noise = np.asarray(sum(terms)).swapaxes(1, 2)
        # Fade coarse grain in at the rim, to avoid a visible step.
        is_known = ~self._holes[self._clamp_indices(*self._get_indices(cells, 1))]
        correlation = (taps[..., 1:] * taps[..., :-1]).sum(-1)
        noise *= 1 - correlation * _smooth_binomial(is_known.astype(np.float32))[..., None]
        return np.asarray(noise @ (eigenvectors * strength[:, None]).swapaxes(1, 2)[:, None])

    def add_grain(self, seed: int, alpha: int | None) -> None:
        rows, columns = np.nonzero(self._holes & ~self._unusable)
        width, (top, left) = self._image.shape[1] // _CELL_SIZE + 2, self._cell_offset
        cell_ids = (rows + top) // _CELL_SIZE * width + (columns + left) // _CELL_SIZE
        cells = np.stack(np.divmod(np.flatnonzero(np.bincount(cell_ids)), width), 1)
        grain = self._estimate_grain(cells) if len(cells) else cells
        batches = [np.s_[k : k + self._batch_size] for k in range(0, len(cells), self._batch_size)]
        # Measure every batch first, since the batches' margins overlap.
        deficits = [self._compute_deficit(cells[batch], grain[batch]) for batch in batches]
        for batch, deficit in zip(batches, deficits, strict=True):
            noise = self._synthesize_noise(cells[batch], grain[batch], seed)
            noise = noise * np.sqrt(deficit)[:, None, None, None]
            if alpha is not None:
                noise[..., alpha] = 0
            unclamped = self._get_indices(cells[batch], 0)
            rows, columns = np.broadcast_arrays(*(indices := self._clamp_indices(*unclamped)))
            is_filled = self._holes[indices] & ~self._unusable[indices]
            is_filled &= (rows == unclamped[0]) & (columns == unclamped[1])
            indices, noise = (rows[is_filled], columns[is_filled]), noise[is_filled]
            values = self._image[indices]
            grainy = saturate_cast((values + noise).clip(*self._value_range), values.dtype)
            self._image[indices] = np.where(self._mask[indices] & (noise != 0), grainy, values)


def wrap_with_grain(fill_function: FillFunction) -> FillFunction:
    """Return a fill function that adds grain after `fill_function`. Needs two spatial axes."""

    def fill(job: Job) -> FillStats:
        stats = fill_function(job)
        unusable = np.zeros(1, np.bool_) if job.unfilled is None else any_channel(job.unfilled)
        if job.valid is not None:
            unusable = unusable | any_channel(~as_bool(job.valid))
        if job.alpha is not None:  # the color of a transparent pixel is arbitrary
            unusable = unusable | ~(job.image[..., job.alpha] > 0)
        pixels = job.image.shape[:-1]
        arrays = (
            job.image,
            np.broadcast_to(as_bool(job.mask), (*pixels, job.mask.shape[-1])),
            np.broadcast_to(unusable, pixels),
        )
        origin = job.origin[::2]
        for seed, item in enumerate(np.ndindex(pixels[:-3])):
            image, mask, item_unusable = (array[item][:, 0] for array in arrays)
            with np.errstate(all="ignore"):
                _GrainSynthesizer(image, mask, item_unusable, origin).add_grain(seed, job.alpha)
        return stats

    return fill
