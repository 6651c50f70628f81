"""Connected components and runs of a binary mask, in NumPy."""

import numpy as np

from .._base.arrays import Array


def find_runs(mask: Array) -> tuple[Array, Array, Array]:
    """Return the row, start and stop of each horizontal run of set pixels, in row-major order."""
    changes = np.flatnonzero(np.diff(mask, axis=1, prepend=False, append=False))
    rows, starts = np.divmod(changes[::2], mask.shape[1] + 1)
    return rows, starts, starts + (changes[1::2] - changes[::2])


def _label_runs(rows: Array, starts: Array, stops: Array, width: int, reach: int) -> Array:
    """Merge the runs that touch in adjacent rows, by union-find with pointer jumping."""
    offsets = rows * (pitch := width + 2)
    first = np.searchsorted(offsets + stops, offsets - pitch + starts - reach, "right")
    counts = np.searchsorted(offsets + starts, offsets - pitch + stops + reach) - first
    lower = np.repeat(parents := np.arange(len(rows)), counts)
    upper = np.arange(len(lower)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    while lower.size:
        np.minimum.at(parents, np.maximum(lower, upper), np.minimum(lower, upper))
        while not np.array_equal(grandparents := parents[parents], parents):
            parents = grandparents
        is_separate = parents[lower] != parents[upper]
        lower, upper = parents[lower[is_separate]], parents[upper[is_separate]]
    return np.asarray(np.cumsum(parents == np.arange(len(rows)))[parents] - 1)


class Components:
    """The connected components of `mask`. Each array attribute has one value per component."""

    def __init__(self, mask: Array, connectivity: int = 8) -> None:
        rows, starts, stops = find_runs(mask)
        labels = _label_runs(rows, starts, stops, mask.shape[1], int(connectivity == 8))
        self.mask, self.count = mask, int(labels.max(initial=-1)) + 1
        self._labels, self._lengths = labels, stops - starts  # of each run
        self._offsets = rows * mask.shape[1] + starts
        self.areas = np.bincount(labels, self._lengths, self.count)
        bounds = np.full((4, self.count), -mask.size)
        for bound, values in zip(bounds, (-rows, rows + 1, -starts, stops), strict=True):
            np.maximum.at(bound, labels, values)
        self.heights, self.widths = bounds[0] + bounds[1], bounds[2] + bounds[3]
        self.short_sides = np.minimum(self.heights, self.widths)
        self.long_sides = np.maximum(self.heights, self.widths)
        self.densities = self.areas / (self.heights * self.widths)  # in the bounding box

    def compute_fractions(self, other: Array) -> Array:
        """Return the fraction of each component that the mask `other` covers."""
        rows, starts, stops = find_runs(other & self.mask)
        runs = np.searchsorted(self._offsets, rows * self.mask.shape[1] + starts, "right") - 1
        return np.asarray(np.bincount(self._labels[runs], stops - starts, self.count) / self.areas)

    def select(self, is_selected: Array) -> Array:
        """Return the mask of the components for which `is_selected` is true."""
        result = np.zeros(self.mask.shape, np.bool_)
        result[self.mask] = np.repeat(is_selected[self._labels], self._lengths)
        return result
