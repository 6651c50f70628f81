"""Fuzzy c-means."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arrays import Array, as_array, is_masked_array
from .._base.checks import MAX_CLUSTERS, validate_integer, validate_real
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._base.messages import Parameter
from .._base.naming import set_public_module
from .._base.runtime import create_executor
from .points import WeightedPoints, find_unique_rows

FUZZIFIER = 2.0
TOLERANCE = 1e-6
MAX_ITERATIONS = 300
_AUTO_CLUSTERS = range(2, 9)


@set_public_module
@dataclass(frozen=True, eq=False)
class FuzzyClusters:
    """The result of `fuzzy_cmeans`.

    Attributes
    ----------
    centres : ndarray of float64, (clusters,) or with a channel axis (clusters, channels)
        The cluster centers, in the units of the data.
    memberships : ndarray of float64, (samples..., clusters)
        From 0 to 1. They sum to 1 along the last axis.
    labels : ndarray of int32, (samples...)
        The index of the cluster with the maximum membership.
    iterations : int
        The number of iterations that ran.
    """

    centres: NDArray[np.float64]
    memberships: NDArray[np.float64]
    labels: NDArray[np.int32]
    iterations: int


def validate_clusters(clusters: int | str) -> None:
    if not isinstance(clusters, str):
        validate_integer("clusters", clusters, 1, MAX_CLUSTERS)
    elif clusters != "auto":
        raise InvalidTypeError(t"{Parameter('clusters', clusters)} must be an integer or 'auto'")


def find_centers(
    points: WeightedPoints,
    clusters: int | str,
    fuzzifier: float = FUZZIFIER,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[Array, int]:
    """Return the normalized centers in increasing order, and the iteration count."""

    def fit_centers(count: int) -> tuple[Array, int]:
        initial = points.initialize_centers(count)
        centers, iterations = points.fit(initial, fuzzifier, tolerance, max_iterations)
        return centers[np.lexsort(centers.T[::-1])], iterations

    def compute_xie_beni_index(fitted: tuple[Array, int]) -> float:
        centers = fitted[0]
        squared_distances = ((centers[:, None] - centers) ** 2).sum(axis=-1)
        separation = float(squared_distances[np.triu_indices(len(centers), 1)].min(initial=1.0))
        return points.assign(centers, fuzzifier)[2] / separation if separation else math.inf

    if isinstance(clusters, str):
        return min(map(fit_centers, _AUTO_CLUSTERS), key=compute_xie_beni_index)
    return fit_centers(clusters)


def fuzzy_cmeans(
    data: ArrayLike,
    clusters: int | str = 5,
    *,
    channel_axis: int | None = None,
    fuzzifier: float = FUZZIFIER,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    init: ArrayLike | None = None,
    threads: int | None = None,
) -> FuzzyClusters:
    """Cluster samples by fuzzy c-means, which minimizes ``sum(u_ik ** m * |x_i - c_k| ** 2)``.

    Parameters
    ----------
    data : array_like
        Finite values. Each element is a sample, unless `channel_axis` is given.
    clusters : int or "auto", default 5
        From 1 to 256. Data with fewer distinct values gets one cluster for each. ``"auto"``
        selects the count from 2 to 8 with the minimum Xie-Beni index.
    channel_axis : int, optional
        The axis that holds the coordinates of each sample, such as its color.
    fuzzifier : float, default 2.0
        The exponent m, above 1. Larger values give softer memberships.
    tolerance : float, default 1e-6
        Stop when no center moves by more than this fraction of the data's range.
    max_iterations : int, default 300
    init : array_like, optional
        Initial centers, which set the number and order of the clusters. By default the data is
        split at its means, which is deterministic, and the centers are in increasing order.
    threads : int, default `get_num_threads`

    Examples
    --------
    >>> import ftcv
    >>> ftcv.fuzzy_cmeans([0, 1, 0, 9, 10], 2).labels
    array([0, 0, 0, 1, 1], dtype=int32)
    """
    validate_clusters(clusters)
    settings = (
        validate_real("fuzzifier", fuzzifier, 1.001, 100),
        validate_real("tolerance", tolerance, 0, 1),
        validate_integer("max_iterations", max_iterations, 0, 10**9),
    )
    array = as_array("data", data)
    array = array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)
    has_masked = is_masked_array(data) and np.ma.is_masked(data)
    if array.size == 0 or not np.isfinite(array).all() or has_masked:
        raise InvalidValueError("data must not be empty, masked, NaN or infinite")
    unique = find_unique_rows(array.reshape(-1, array.shape[-1]))
    points = WeightedPoints(create_executor(threads), unique.values, unique.counts)

    if init is None:
        centers, iterations = find_centers(points, clusters, *settings)
    else:
        initial = as_array("init", init)
        initial = initial[:, None] if initial.ndim == 1 else initial
        has_valid_shape = initial.shape[1:] == array.shape[-1:]
        if not (has_valid_shape and (np.abs(points.normalize(initial)) < 1e100).all()):
            raise InvalidValueError(
                f"init must be finite, of shape (clusters, {array.shape[-1]}), got {initial}"
            )
        validate_clusters(len(initial))
        centers, iterations = points.fit(points.normalize(initial), *settings)

    labels, memberships, _ = points.assign(centers, fuzzifier, with_memberships=True)
    shape = array.shape[:-1]
    centers = points.denormalize(centers)
    return FuzzyClusters(
        centers[:, 0] if channel_axis is None else centers,
        unique.expand_to_samples(memberships).reshape(*shape, -1),
        unique.expand_to_samples(labels).reshape(shape),
        iterations,
    )
