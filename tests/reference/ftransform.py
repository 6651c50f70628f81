"""The F-transform and the three fills built on it. Images are (spatial..., channels)."""

import itertools

import numpy as np


def triangular(x):
    return 1 - np.abs(x)


def cosine(x):
    return (1 + np.cos(np.pi * x)) / 2


def make_uniform_nodes(length, radius):
    return np.arange(-(-(length - 1) // radius) + 1) * radius


def basic_functions(length, nodes, shape=triangular):
    """Return the matrix A[k, x], which is zero at and beyond the neighbors of node k."""
    padded = np.concatenate([[nodes[0] - 1], nodes, [nodes[-1] + 1]])
    distance = np.arange(length) - padded[1:-1, None]
    width = np.where(distance < 0, np.diff(padded)[:-1, None], np.diff(padded)[1:, None])
    return np.where(np.abs(distance) < width, shape(np.clip(distance / width, -1, 1)), 0)


def make_uniform_partition(lengths, radius, shape=triangular):
    radii = np.broadcast_to(radius, len(lengths))
    pairs = zip(lengths, radii, strict=True)
    return [basic_functions(n, make_uniform_nodes(n, h), shape) for n, h in pairs]


def apply_separable(matrices, array):
    for axis, matrix in enumerate(matrices):
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def direct(image, known, partition):
    weight = known[..., None].astype(float)
    numerator = apply_separable(partition, np.where(weight > 0, image, 0) * weight)
    denominator = apply_separable(partition, weight)
    return numerator / np.where(denominator > 0, denominator, np.nan)


def inverse(components, partition):
    transposed = [matrix.T for matrix in partition]
    undefined = apply_separable(transposed, np.isnan(components).astype(float)) > 0
    total = apply_separable(transposed, np.ones_like(components))
    sums = apply_separable(transposed, np.nan_to_num(components))
    return np.where(undefined, np.nan, sums / total)


def one_step(image, damaged, radius=2, shape=triangular, valid=True):
    """Return the filled image and the mask of unfilled pixels."""
    partition = make_uniform_partition(damaged.shape, radius, shape)
    smooth = inverse(direct(image, ~damaged & valid, partition), partition)
    filled = damaged & valid & ~np.isnan(smooth[..., 0])
    return np.where(filled[..., None], smooth, image), damaged & valid & ~filled


def _generate_radii(radius, step, max_radius):
    growing = (np.add(radius, k * step) for k in itertools.count())
    return itertools.takewhile(lambda radii: radii.max() <= max_radius, growing)


def multi_step(image, damaged, radius=2, shape=triangular, valid=True, step=1, max_radius=400):
    for radii in _generate_radii(radius, step, max_radius):
        result, unfilled = one_step(image, damaged, radii, shape, valid)
        if not unfilled.any():
            break
    return result, unfilled


def iterative(image, damaged, radius=2, shape=triangular, valid=True, step=1, max_radius=400):
    for radii in _generate_radii(radius, step, max_radius):
        image, damaged = one_step(image, damaged, radii, shape, valid)
        if not damaged.any():
            break
    return image, damaged
