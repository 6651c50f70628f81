"""Finds the repairs that a mask change invalidates, and the order in which to fill them again.

No repair may depend on the original value of a marked pixel, so each repair that could have read a
changed pixel is filled again. Texture repairs are filled first, one at a time in label order, and
automatic repairs last, together. The result therefore depends only on the labels and settings, and
not on the order of the strokes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.filters import dilate_mask
from .._base.windows import Window, expand_window, get_window_size
from . import pixel_sets
from .fills import get_read_window
from .pixel_sets import CELL, Shape
from .settings import AUTO, UNMARKED, Settings

_THIN_HOLE_REACH = 4  # cells; the distance at which the fill of a thin hole can read another hole
_MIN_KNOWN_FRACTION = 0.25  # of a texture repair's window


class Hole(NamedTuple):
    label: int
    cells: Array  # boolean, on the cell grid
    window: Window | None = None  # the area that a texture repair reads
    context: Array | None = None  # cells of other automatic holes that a deep hole reads


def _get_cell_window(window: Window) -> Window:
    rows, columns = (slice(span.start // CELL, -(-span.stop // CELL)) for span in window)
    return rows, columns


def _iterate_holes(
    counts: Array, start: Array, shape: Shape, settings: Settings, label: int
) -> Iterator[tuple[tuple[Array, Array], Window]]:
    """Yield the cell indices and the read window of each hole that has a cell in `start`."""
    seeds, occupied = np.flatnonzero(start), np.flatnonzero(counts)
    for component in pixel_sets.find_components(seeds, occupied, counts.shape):
        cell_indices = np.divmod(component, counts.shape[1])
        rows, columns = (slice(CELL * int(i.min()), CELL * int(i.max() + 1)) for i in cell_indices)
        box = expand_window((rows, columns), 0, shape)
        count = int(counts[cell_indices].sum())
        yield cell_indices, get_read_window(count, box, shape, settings.get_method(label))


def _select_reachable_cells(occupied: Array, start: Array) -> Array:
    """Flood fill `occupied` from `start`, in steps of up to `_THIN_HOLE_REACH` cells."""
    reached, frontier = np.zeros_like(occupied), start
    while frontier.any():
        frontier = dilate_mask(frontier, _THIN_HOLE_REACH) & occupied & ~reached
        reached |= frontier
    return reached


def _expand_to_known_pixels(window: Window, marked_counts: Array, shape: Shape) -> Window:
    """Enlarge the window of a repair that lies inside other repairs, which it cannot read."""
    while get_window_size(window) != shape:
        height, width = get_window_size(window)
        marked_count = marked_counts[_get_cell_window(window)].sum()
        if marked_count <= (1 - _MIN_KNOWN_FRACTION) * height * width:
            break
        window = expand_window(window, max(height, width) // 2, shape)
    return window


def find_stale_holes(
    counts_by_label: dict[int, Array], indices: Array, shape: Shape, settings: Settings
) -> list[Hole]:
    """Return the holes to fill, in order, after the labels at `indices` have changed.

    `counts_by_label` has the number of pixels in each cell for each label in use.
    """
    changed = pixel_sets.count_in_cells(indices, shape) > 0
    refilled, holes = changed.copy(), []
    marked_counts = sum(counts_by_label.values(), np.zeros(changed.shape, np.int16))
    for label in sorted(counts_by_label.keys() - {AUTO}):
        counts, adjacent = counts_by_label[label], dilate_mask(refilled, 1)
        for cell_indices, read_window in _iterate_holes(counts, counts > 0, shape, settings, label):
            window = _expand_to_known_pixels(read_window, marked_counts, shape)
            if changed[_get_cell_window(window)].any() or adjacent[cell_indices].any():
                cells = np.zeros_like(changed)
                cells[cell_indices] = refilled[cell_indices] = True
                holes.append(Hole(label, cells, window))
    if AUTO in counts_by_label:
        counts, start = counts_by_label[AUTO], refilled.copy()
        # Only a hole that covers a full cell is deep enough to read beyond `_THIN_HOLE_REACH`.
        deep_holes = list(_iterate_holes(counts, counts == CELL**2, shape, settings, AUTO))
        for cell_indices, window in deep_holes:
            start[cell_indices] |= refilled[_get_cell_window(window)].any()
        if (cells := _select_reachable_cells(counts > 0, start)).any():
            context = np.zeros_like(cells)
            for cell_indices, window in deep_holes:
                context[_get_cell_window(window)] |= cells[cell_indices].any()
            holes.append(Hole(AUTO, cells, context=context & (counts > 0) & ~cells))
    return holes


def find_readable_pixels(hole: Hole, labels: Array, window: Window) -> Array:
    """Return where a texture repair may read in `window`, whose labels are `labels`.

    These are the unmarked pixels, and earlier texture repairs in adjacent cells, for blending.
    """
    rows, columns = (np.arange(span.start, span.stop) // CELL for span in window)
    is_adjacent = dilate_mask(hole.cells, 1)[np.ix_(rows, columns)]
    is_earlier_texture = (labels > AUTO) & (labels < hole.label)
    return np.asarray((labels == UNMARKED) | (is_adjacent & is_earlier_texture))
