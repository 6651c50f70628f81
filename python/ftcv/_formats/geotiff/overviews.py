"""Overviews of a raster: detection of their resampling, decimation factors and verification."""

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.windows import Window, get_window_bounds, split_into_tiles, to_relative_window
from ..verification import verify_samples

LevelOpener = Callable[[int], Any]  # opens the overview with an index; -1 is full resolution

_RESAMPLING_ALIASES = {"NEAR": "nearest", "CUBICSPLINE": "cubic_spline"}
_RESAMPLING_PATTERN = r"nearest|average|mode|bilinear|cubic|cubic_spline|lanczos|gauss|rms"
_SAMPLE_SIZE = 256  # side of a sampled window, in pixels at full resolution
_CHUNK_SIZE = 2048  # side in pixels
_MIN_BLANK_AREA = 64  # pixels; a smaller tile may be blank by chance


class Overviews(NamedTuple):
    shapes: list[tuple[int, int]]
    resampling: str

    def compute_factors(self, shape: tuple[int, int]) -> list[int]:
        """Return the decimation factors for which GDAL produces `shapes`, or the closest ones."""
        factors = []
        for level in self.shapes:
            axis = int(shape[1] >= shape[0] / 2)
            nearest = max(round(shape[axis] / level[axis]), 2)
            min_factor = max(-(-full // size) for full, size in zip(shape, level, strict=True))
            choices = (1 << (min_factor - 1).bit_length(), min_factor)
            factors.append(next((n for n in choices if _reduce_shape(shape, n) == level), nearest))
        return factors

    def has_standard_shapes(self, shape: tuple[int, int]) -> bool:
        return [_reduce_shape(shape, n) for n in self.compute_factors(shape)] == self.shapes


def _reduce_shape(shape: tuple[int, int], factor: int) -> tuple[int, int]:
    return -(-shape[0] // factor), -(-shape[1] // factor)


def _get_declared_resampling(raster: Any, overview: Any) -> str | None:
    names = (
        overview.tags(1).get("RESAMPLING"),
        raster.tags(ns="IMAGE_STRUCTURE").get("OVERVIEW_RESAMPLING"),
        raster.tags(ns="rio_overview").get("resampling"),
    )
    known = (_RESAMPLING_ALIASES.get(name.upper(), name.lower()) for name in names if name)
    return next((name for name in known if re.fullmatch(_RESAMPLING_PATTERN, name)), None)


def _compare_with_sources(raster: Any, overview: Any, position: tuple[float, ...]) -> Array:
    """Return whether each overview pixel near `position` equals each of its source pixels."""
    window, source_window, indices = [], [], []
    for fraction, full_size, size in zip(position, raster.shape, overview.shape, strict=True):
        count = min(max(_SAMPLE_SIZE * size // full_size, 1), size)
        start = round(fraction * (size - count))
        origins = np.arange(start, start + count) * full_size // size
        offsets = np.arange(-1, -(-full_size // size) + 1)
        neighbors = (origins[:, None] + offsets).clip(0, full_size - 1)
        window.append((start, start + count))
        source_window.append((int(neighbors.min()), int(neighbors.max()) + 1))
        indices.append(neighbors - neighbors.min())
    reduced = overview.read(1, window=tuple(window))[:, None, :, None]
    sources = raster.read(1, window=tuple(source_window))
    sources = sources[indices[0][:, :, None, None], indices[1]]
    equal = (sources == reduced) | ((sources != sources) & (reduced != reduced))
    return np.asarray(equal.transpose(0, 2, 1, 3).reshape(reduced.size, -1))


def _infer_resampling(raster: Any, overview: Any) -> str:
    """Return "average" if `overview` has new values, else a method that preserves classes."""
    positions = itertools.product((0, 0.5, 1), repeat=2)
    equal = np.concatenate([_compare_with_sources(raster, overview, p) for p in positions])
    if not equal.any(axis=1).all():
        return "average"
    return "nearest" if equal.all(axis=0).any() else "mode"


def detect_overviews(raster: Any, open_level: LevelOpener, categorical: bool) -> Overviews | None:
    if not (count := len(raster.overviews(1))):
        return None
    shapes = []
    for index in range(count):
        with open_level(index) as overview:
            shapes.append(overview.shape)
    with open_level(0) as first:
        resampling = _get_declared_resampling(raster, first) or _infer_resampling(raster, first)
    preserves_values = resampling in ("nearest", "mode")
    return Overviews(shapes, "nearest" if categorical and not preserves_values else resampling)


def _verify_blank_tile(finer: Any, overview: Any, tile: Window, area: int, value: Any) -> None:
    """Verify that the `finer` level explains a blank tile. An unwritten one is zero or nodata."""
    sides = list(zip(tile, finer.shape, overview.shape, strict=True))
    source = finer.read(window=tuple((s.start * n // m, -(-s.stop * n // m)) for s, n, m in sides))
    count = np.count_nonzero(np.isnan(source) if np.isnan(value) else source == value)
    verify_samples(bool(2 * count >= area or abs(source.mean() - value) <= 0.5))


def verify_overviews(raster: Any, open_level: LevelOpener) -> None:
    """Read every overview and its mask, and raise if a tile was not written."""
    for index in range(len(raster.overviews(1))):
        with open_level(index) as level, open_level(index - 1) as finer:
            extent = slice(0, level.height), slice(0, level.width)
            for chunk in split_into_tiles(extent, (_CHUNK_SIZE, _CHUNK_SIZE)):
                samples = np.moveaxis(level.read(window=get_window_bounds(chunk)), 0, -1)
                level.read_masks(1, window=get_window_bounds(chunk))
                for tile in split_into_tiles(chunk, level.block_shapes[0]):
                    data = samples[to_relative_window(chunk, tile)]
                    blank = np.isnan(data).all() or not data.any() or (data == level.nodata).all()
                    if blank and (area := data[..., 0].size) >= _MIN_BLANK_AREA:
                        _verify_blank_tile(finer, level, tile, area, data.flat[0])
