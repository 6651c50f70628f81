"""Filters over square neighborhoods of an image or a mask, in NumPy."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array


def dilate_mask(
    mask: Array,
    radius: int,
    axes: Sequence[int] = (0, 1),
    is_periodic: Sequence[bool] = (False, False),
) -> Array:
    """Dilate `mask` by `radius` along each of `axes`. `is_periodic` has one flag per axis."""
    result = mask.astype(np.bool_)
    for axis, wraps in zip(axes, is_periodic, strict=True):
        lines, applied = result.swapaxes(axis, 0), 0
        while applied < min(radius, len(lines) - 1):
            shift = min(applied + 1, radius - applied)  # so the passes are logarithmic in `radius`
            if wraps:
                lines |= np.roll(lines, shift, 0) | np.roll(lines, -shift, 0)
            else:
                lines[shift:] |= lines[:-shift]
                lines[:-shift] |= lines[shift:]
            applied += shift
    return result


def _list_shifted_views(plane: Array, radius: int, axis: int) -> list[Array]:
    widths = [(radius * (index == axis),) * 2 for index in range(plane.ndim)]
    lines = np.pad(plane, widths, "edge").swapaxes(0, axis)
    return [lines[k : k + plane.shape[axis]].swapaxes(0, axis) for k in range(2 * radius + 1)]


def _reduce_squares(operation: np.ufunc, plane: Array, radius: int) -> Array:
    for axis in (0, 1):
        first, *others = _list_shifted_views(plane, radius, axis)
        plane = first.copy()
        for other in others:
            operation(plane, other, out=plane)
    return plane


def filter_mean(plane: Array, radius: int) -> Array:
    return _reduce_squares(np.add, plane, radius) / (2 * radius + 1) ** 2


def filter_max(plane: Array, radius: int) -> Array:
    return _reduce_squares(np.maximum, plane, radius)


def filter_range(plane: Array, radius: int) -> Array:
    """Return the local maximum minus the local minimum: the morphological gradient."""
    return np.asarray(filter_max(plane, radius) - _reduce_squares(np.minimum, plane, radius))


def find_edge_pairs(inside: Array, outside: Array, distance: int, max_count: int) -> Array:
    """Return (2, N) flat indices of `inside` pixels and `outside` pixels `distance` from them."""
    indices, pairs = np.arange(inside.size).reshape(inside.shape), []
    for lines in (indices, indices.T, indices[::-1], indices.T[::-1]):
        inner, outer = lines[:-distance].ravel(), lines[distance:].ravel()
        pairs.append(np.stack([inner, outer])[:, inside.ravel()[inner] & outside.ravel()[outer]])
    return (all_pairs := np.hstack(pairs))[:, :: all_pairs.shape[1] // max_count + 1]
