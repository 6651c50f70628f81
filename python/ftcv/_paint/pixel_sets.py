"""Pixel sets as sorted flat indices, so that cost scales with the set and not with the image."""

from bisect import bisect_left, bisect_right

import numpy as np

from .._base.arrays import Array, encode_runs
from .._base.windows import Window, get_window_size

Shape = tuple[int, ...]

CELL = 32  # side of a cell, in pixels
NO_PIXELS = np.empty(0, np.intp)


def from_mask(mask: Array, window: Window, shape: Shape) -> Array:
    """Return the pixel set of `mask`, which covers `window` of an image of `shape`."""
    rows, columns = np.divmod(np.flatnonzero(mask), max(mask.shape[1], 1))
    return np.asarray((rows + window[0].start) * shape[1] + columns + window[1].start)


def get_coordinates(indices: Array, window: Window, shape: Shape) -> tuple[Array, Array]:
    """Return the rows and columns, relative to `window`, of the pixels that lie inside it."""
    first, last = np.searchsorted(indices, [window[0].start * shape[1], window[0].stop * shape[1]])
    rows, columns = np.divmod(indices[first:last], shape[1])
    inside = (columns >= window[1].start) & (columns < window[1].stop)
    return rows[inside] - window[0].start, columns[inside] - window[1].start


def to_mask(indices: Array, window: Window, shape: Shape) -> Array:
    mask = np.zeros(get_window_size(window), np.bool_)
    mask[get_coordinates(indices, window, shape)] = True
    return mask


def get_bounding_box(indices: Array, shape: Shape) -> Window:
    top, bottom = int(indices[0] // shape[1]), int(indices[-1] // shape[1])
    columns = indices % shape[1]
    return slice(top, bottom + 1), slice(int(columns.min()), int(columns.max()) + 1)


def union(*sets: Array) -> Array:
    merged = np.sort(np.concatenate(sets), kind="stable")  # fast on sorted runs
    return np.asarray(merged[np.diff(merged, prepend=-1) > 0])


def count_in_cells(indices: Array, shape: Shape) -> Array:
    """Return the number of pixels in each cell, as a 2-D array."""
    height, width = (-(-length // CELL) for length in shape)
    rows, columns = np.divmod(indices, shape[1])
    cells = rows // CELL * width + columns // CELL
    return np.bincount(cells, minlength=height * width).reshape(height, width)


def get_cell_runs(cells: Array) -> list[tuple[int, int, int]]:
    """Return (row, start column, stop column) for each horizontal run of true cells."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    return list(zip(rows[::2].tolist(), columns[::2].tolist(), columns[1::2].tolist(), strict=True))


def get_cell_boxes(indices: Array, shape: Shape) -> list[list[int]]:
    """Return [x, y, width, height] boxes, aligned to cells, that cover the pixel set."""
    runs = get_cell_runs(count_in_cells(indices, shape) > 0)
    return [[CELL * n for n in (start, row, stop - start, 1)] for row, start, stop in runs]


def from_runs(runs: Array) -> Array:
    starts, lengths = runs
    offsets = np.repeat(starts - lengths.cumsum() + lengths, lengths)
    return np.asarray(offsets + np.arange(lengths.sum()))


def find_components(seeds: Array, indices: Array, shape: Shape) -> list[Array]:
    """Return each 8-connected component of `indices` that has a pixel in `seeds`, a subset."""
    pitch = shape[1] + 1  # a padding column, so that no run continues in the next row
    runs = encode_runs(indices + indices // shape[1])
    starts, stops = runs[0].tolist(), runs.sum(0).tolist()
    visited, order, boundaries = set[int](), list[int](), list[int]()
    for seed in np.unique(runs[0].searchsorted(seeds + seeds // shape[1], "right") - 1).tolist():
        if seed not in visited:
            visited.update(component := [seed])
            for run in component:  # breadth-first search over runs; the list is also the queue
                for step in (-pitch, pitch):
                    first = bisect_left(stops, starts[run] + step)
                    neighbors = set(range(first, bisect_right(starts, stops[run] + step))) - visited
                    component += neighbors
                    visited |= neighbors
            order += sorted(component)
            boundaries.append(len(order) - 1)
    padded = from_runs(runs[:, order])
    return np.split(padded - padded // pitch, runs[1, order].cumsum()[boundaries])[:-1]
