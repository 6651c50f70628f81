"""The pyramid method. Images are (spatial..., channels)."""

import itertools

import numpy as np

from . import ftransform

TENSION = 0.2
OVER_RELAXATION = 1.4


def compute_laplacian(image):
    rank = image.ndim - 1
    total = np.zeros_like(image)
    for axis in range(rank):
        ends = np.take(image, [0], axis), np.take(image, [-1], axis)
        total += np.diff(image, 2, axis, *ends)
    return total


def smooth(image, confidence, sweeps):
    """Run Gauss-Seidel on the thin-plate equation: rows in three phases, even columns first."""
    rank = image.ndim - 1
    axes = sum(length > 1 for length in image.shape[:-1])
    rate = OVER_RELAXATION * (1 - confidence) / (2 * axes * (2 * axes + 1 + TENSION))
    for _ in range(sweeps):
        for phase in itertools.product(range(3), repeat=rank - 1):
            laplacian = compute_laplacian(image)
            change = rate * (TENSION * laplacian - compute_laplacian(laplacian))
            padded = np.pad(change, [(0, 0)] * (rank - 1) + [(1, 1), (0, 0)])
            correction = rate * (4 * axes + TENSION) * (padded[..., :-2, :] + padded[..., 2:, :])
            change[..., 1::2, :] += correction[..., 1::2, :]
            rows = tuple(slice(first, None, 3) for first in phase)
            image[rows] += change[rows]
    return image


def _fill(image, confidence, sweeps, is_finest=True):
    partition = ftransform.make_uniform_partition(image.shape[:-1], 2)
    weight = ftransform.apply_separable(partition, confidence)
    sums = ftransform.apply_separable(partition, image * confidence)
    coarse = sums / np.where(weight > 0, weight, 1)
    if (weight == 0).any():
        full_weight = 1 if is_finest else 0.75 * 2 ** sum(length > 1 for length in image.shape[:-1])
        coarse = _fill(coarse, np.minimum(weight / full_weight, 1), sweeps, is_finest=False)
    blended = confidence * image + (1 - confidence) * ftransform.inverse(coarse, partition)
    return smooth(blended, confidence, sweeps)


def fill_unclamped(image, damaged, sweeps=4):
    known = ~damaged[..., None]
    return _fill(np.where(known, image, 0.0), known.astype(float), sweeps)


def clamp(result, image, damaged):
    return np.clip(result, image[~damaged].min(axis=0), image[~damaged].max(axis=0))


def pyramid(image, damaged):
    return clamp(fill_unclamped(image, damaged), image, damaged)
