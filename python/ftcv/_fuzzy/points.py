"""Deduplicated, weighted samples for fuzzy c-means."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array

_MIN_BIN_LIMIT = 2**18
_MAX_SORT_LENGTH = 2**22  # Ctrl-C cannot stop a sort


class UniqueRows(NamedTuple):
    """Deduplicated rows: input row i is ``values[rank[bins[i]]]``. Huge inputs keep duplicates."""

    values: Array
    counts: Array
    bins: Array
    rank: Array

    def expand_to_samples(self, per_point: Array) -> Array:
        return np.asarray(per_point[self.rank].take(self.bins, axis=0))


def _find_unique_values(column: Array) -> UniqueRows:
    low = column.min()
    max_bins = max(_MIN_BIN_LIMIT, 4 * len(column))
    if column.dtype.kind != "f" and int(column.max()) - int(low) < max_bins:
        bins = np.subtract(column, low, dtype=np.intp, casting="unsafe")
        counts = np.bincount(bins)
        used, rank = np.flatnonzero(counts), np.cumsum(counts > 0) - 1
        return UniqueRows(used.astype(column.dtype) + low, counts[used], bins, rank)
    if len(column) > _MAX_SORT_LENGTH:
        indices = np.arange(len(column))
        return UniqueRows(column, np.ones(len(column)), indices, indices)
    values, bins, counts = np.unique(column, return_inverse=True, return_counts=True)
    return UniqueRows(values, counts, bins, np.arange(len(values)))


def find_unique_rows(samples: Array) -> UniqueRows:
    """Return the unique rows in increasing order. Merging by column is faster than a row sort."""
    merged = _find_unique_values(samples[:, 0])
    rows = merged.values[:, None]
    for column in samples.T[1:]:
        unique = _find_unique_values(column)
        count = len(unique.values)
        pair_keys = merged.rank.take(merged.bins) * count + unique.rank.take(unique.bins)
        merged = _find_unique_values(pair_keys)
        rows = np.column_stack([rows[merged.values // count], unique.values[merged.values % count]])
    return merged._replace(values=rows)


class WeightedPoints:
    """Weighted (count, dimensions) points, normalized to the unit cube.

    Equal samples have equal memberships, so one point with their count gives the same clusters.
    """

    def __init__(self, executor: _core.Executor, values: Array, counts: Array) -> None:
        dtype = np.promote_types(values.dtype, np.float64)
        # Halving first prevents overflow in the differences.
        self._low = np.array([column.min() for column in values.T], dtype) / 2
        high = np.array([column.max() for column in values.T], dtype) / 2
        self._span = (high - self._low).max() or 1.0
        coordinates = np.empty(values.shape[::-1])
        for column, low, target in zip(values.T, self._low, coordinates, strict=True):
            target[:] = (column.astype(dtype) / 2 - low) / self._span
        self._core_arguments = executor, coordinates, np.asarray(counts, np.float64)

    def normalize(self, values: Array) -> Array:
        return np.asarray((values.astype(self._low.dtype) / 2 - self._low) / self._span, np.float64)

    def denormalize(self, centers: Array) -> Array:
        return np.asarray((centers * self._span + self._low) * 2, np.float64)

    def initialize_centers(self, clusters: int) -> Array:
        return _core.initialize_centers(*self._core_arguments, clusters)

    def fit(
        self, start: Array, fuzzifier: float, tolerance: float, max_iterations: int
    ) -> tuple[Array, int]:
        """Iterate from the centers `start`. Return the final centers and the iteration count."""
        return _core.fit_centers(*self._core_arguments, start, fuzzifier, tolerance, max_iterations)

    def assign(
        self, centers: Array, fuzzifier: float, with_memberships: bool = False
    ) -> tuple[Array, Array, float]:
        """Return the label and memberships of each point, and the objective function's value."""
        return _core.assign_clusters(*self._core_arguments, centers, fuzzifier, with_memberships)
