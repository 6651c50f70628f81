"""Windows: rectangles of an image, as a (rows, columns) pair of slices."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Array

Window = tuple[slice, slice]


def get_window_size(window: Window) -> tuple[int, int]:
    height, width = (span.stop - span.start for span in window)
    return height, width


def get_window_bounds(window: Window) -> tuple[tuple[int, int], ...]:
    """Return the (start, stop) of each axis."""
    return tuple((span.start, span.stop) for span in window)


def split_into_tiles(window: Window, tile_shape: Sequence[int]) -> Iterator[Window]:
    """Yield the tiles of `window` in row-major order, clipped to `window`."""
    rows, columns = (
        [slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)]
        for span, size in zip(window, tile_shape, strict=True)
    )
    return itertools.product(rows, columns)


def expand_window(window: Window, margin: int, shape: Sequence[int]) -> Window:
    """Add `margin` pixels on every side, and clip the result to an image of `shape`."""
    rows, columns = (
        slice(min(max(span.start - margin, 0), length), max(min(span.stop + margin, length), 0))
        for span, length in zip(window, shape[:2], strict=True)
    )
    return rows, columns


def intersect_windows(first: Window, second: Window) -> Window:
    """Return the intersection of two windows, which may be empty."""
    rows, columns = (
        slice(start := max(a.start, b.start), max(min(a.stop, b.stop), start))
        for a, b in zip(first, second, strict=True)
    )
    return rows, columns


def to_relative_window(outer: Window, window: Window) -> Window:
    """Return `window` relative to the top left of `outer`, with negative offsets clamped to 0."""
    rows, columns = (
        slice(max(span.start - origin.start, 0), max(span.stop - origin.start, 0))
        for span, origin in zip(window, outer, strict=True)
    )
    return rows, columns


def to_absolute_window(outer: Window, window: Window) -> Window:
    """Return `window`, which is relative to `outer`, in image coordinates."""
    rows, columns = (
        slice(span.start + origin.start, span.stop + origin.start)
        for span, origin in zip(window, outer, strict=True)
    )
    return rows, columns


def find_bounding_window(mask: Array, alignment: int = 1) -> Window:
    """Return the bounding box of `mask`, with its start rounded down to a multiple of `alignment`.

    An empty mask gives the pixel at (0, 0).
    """
    rows, columns = (
        slice(int(hits[0]) // alignment * alignment, int(hits[-1]) + 1)
        if len(hits := np.flatnonzero(mask.any(axis)))
        else slice(0, 1)
        for axis in (1, 0)
    )
    return rows, columns
