"""Fuzzy partitions of one to three axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Array, as_array
from .._base.checks import MAX_LENGTH, validate_integer, validate_radii
from .._base.diagnostics import InvalidValueError
from .._base.naming import set_public_module
from .basis import BasisLike, create_core_basis, freeze_basis


def _validate_shape(shape: Any) -> tuple[int, ...]:
    lengths = np.atleast_1d(shape).tolist()
    if not 1 <= len(lengths) <= 3:
        raise InvalidValueError(f"shape must have one to three axes, got {shape}")
    return tuple(validate_integer("each length in shape", n, 1, MAX_LENGTH) for n in lengths)


def _validate_nodes(values: ArrayLike) -> Array:
    nodes = as_array("nodes", values).astype(np.float64)
    if nodes.ndim != 1 or nodes.size == 0 or not (np.abs(nodes) <= 2 * MAX_LENGTH).all():
        raise InvalidValueError(f"nodes must list pixel positions for each axis, got {values!r}")
    if (np.diff(nodes) <= 0).any():
        raise InvalidValueError(f"nodes must increase strictly, got {nodes}")
    return nodes


@set_public_module
class Partition:
    """An h-uniform fuzzy partition of a grid of pixels.

    Nodes lie at 0, h, 2h, ... up to the first one at or past the last pixel. The basic function of
    the node at ``x_k`` is ``A((x - x_k) / h)`` between its neighbors, and zero elsewhere.

    Parameters
    ----------
    shape : int or sequence of int
        The lengths of one to three spatial axes, in pixels.
    radius : float or sequence of float, default 2
        The distance h between nodes in pixels, at least 1, for all axes or for each.
    basis : {"triangular", "cosine"}, callable or sequence of float, default "triangular"
        The generating function A: even and non-negative on [-1, 1]. Samples are evenly spaced
        over that interval and interpolated linearly. A pixel that has no weight in any node gets
        the triangular weights.

    Examples
    --------
    >>> import ftcv
    >>> ftcv.Partition(6, radius=2).nodes
    (array([0., 2., 4., 6.]),)
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        radius: float | Sequence[float] = 2,
        basis: BasisLike = "triangular",
    ) -> None:
        lengths = _validate_shape(shape)
        nodes = []
        for length, spacing in zip(lengths, validate_radii(radius, len(lengths)), strict=True):
            candidates = np.arange(math.ceil((length - 1) / spacing) + 2) * spacing
            nodes.append(candidates[: np.searchsorted(candidates, length - 1) + 1])
        self._initialize(lengths, nodes, basis)

    @classmethod
    def from_nodes(
        cls,
        nodes: ArrayLike | Sequence[ArrayLike],
        basis: BasisLike = "triangular",
        *,
        shape: int | Sequence[int] | None = None,
    ) -> Partition:
        """Create a partition with arbitrary nodes.

        Parameters
        ----------
        nodes : array_like, or one for each axis
            Strictly increasing positions, in pixels, which enclose all pixels of the axis.
        basis : str, callable or sequence of float, default "triangular"
            As for `Partition`.
        shape : int or sequence of int, optional
            The length of each axis, in pixels. By default, each axis ends at its last node.
        """
        source: Any = nodes
        is_single_axis = len(source) == 0 or np.ndim(source[0]) == 0
        axis_nodes = [_validate_nodes(axis) for axis in ([source] if is_single_axis else source)]
        default_shape = [int(axis[-1]) + 1 for axis in axis_nodes]
        lengths = _validate_shape(default_shape if shape is None else shape)
        if len(lengths) != (rank := len(axis_nodes)):
            raise InvalidValueError(f"shape must have {rank} axes like nodes, got {lengths}")
        for length, axis in zip(lengths, axis_nodes, strict=True):
            if axis[0] > 0 or axis[-1] < length - 1:
                raise InvalidValueError(f"nodes {axis} must enclose the pixels 0 to {length - 1}")
        partition = cls.__new__(cls)
        partition._initialize(lengths, axis_nodes, basis)
        return partition

    def _initialize(self, shape: tuple[int, ...], nodes: Sequence[Array], basis: BasisLike) -> None:
        self._shape, self._nodes, self._basis = shape, tuple(nodes), freeze_basis(basis)
        for axis in nodes:
            axis.flags.writeable = False

    def _create_core_axes(self) -> list[_core.Axis]:
        basis = create_core_basis(self._basis)
        pairs = zip(self._shape, self._nodes, strict=True)
        return [_core.Axis(length, nodes.tolist(), basis) for length, nodes in pairs]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of pixels along each axis."""
        return self._shape

    @property
    def nodes(self) -> tuple[NDArray[np.float64], ...]:
        """The positions of the nodes along each axis."""
        return self._nodes

    def basic_functions(self, axis: int = 0) -> NDArray[np.float64]:
        """Return the weights along `axis` (int, default 0), with shape (nodes, pixels)."""
        count = len(self._shape)
        index = validate_integer("axis", axis, -count, count - 1)
        return self._create_core_axes()[index].basic_functions()

    def is_ruspini(self, tolerance: float = 1e-6) -> bool:
        """Return whether the weights of every pixel sum to 1, within `tolerance` (default 1e-6)."""
        return all(axis.ruspini_error <= tolerance for axis in self._create_core_axes())

    def __repr__(self) -> str:
        counts = tuple(len(axis) for axis in self._nodes)
        return f"<Partition of {self._shape} pixels by {counts} nodes>"
