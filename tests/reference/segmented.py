"""Fuzzy c-means and the five steps of the medical paper."""

import numpy as np

from . import ftransform


def compute_memberships(samples, centers, fuzzifier=2):
    """Return the c-means memberships of `samples` of shape (count, dimensions)."""
    distance = np.maximum(np.linalg.norm(samples[:, None] - centers, axis=-1), 1e-12)
    return 1 / ((distance[:, :, None] / distance[:, None, :]) ** (2 / (fuzzifier - 1))).sum(-1)


def fit_cmeans(samples, centers, iterations, fuzzifier=2):
    for _ in range(iterations):
        weights = compute_memberships(samples, centers, fuzzifier) ** fuzzifier
        centers = weights.T @ samples / weights.sum(axis=0)[:, None]
    return centers


def segmented(image, damaged, start):
    """Return the filled (spatial..., channels) image and its labels."""
    result, _ = ftransform.iterative(image, damaged)
    samples = result.reshape(-1, image.shape[-1])
    centers = fit_cmeans(samples, start, 100)
    labels = compute_memberships(samples, centers).argmax(-1).reshape(damaged.shape)
    for label in range(len(start)):
        result, _ = ftransform.iterative(result, damaged, valid=labels == label, max_radius=8)
    return result, labels
