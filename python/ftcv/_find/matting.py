"""Alpha matting: estimates a logo's opacity a and color c from the moments of many frames.

A frame is I = a c + (1 - a) J. The temporal mean and standard deviation of the background J are
spatially smooth, so both can be inpainted under the logo. Then

    std(I) = (1 - a) std(J)        mean(I) = a c + (1 - a) mean(J)

A single pixel gives a noisy a and c. A logo consists of a few flat foregrounds, so each one's
pixels are pooled. Only outline pixels, which are partially covered, are estimated individually.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.filters import dilate_mask, filter_max, filter_mean, filter_range
from .._base.windows import Window
from .._inpaint import inpaint
from .._methods.auto import UNTEXTURED

RIM = 2  # pixels around a logo that have compression ringing
OPAQUE = 0.85  # above this opacity, too little background remains to recover
_ITERATIONS = 2
_MAX_FOREGROUNDS = 8
_MAX_SAMPLES = 600
_MIN_PIXELS = 6  # of a foreground
_TOLERANCE = 0.3  # for a foreground's pixels, as a fraction of its contrast
_MIN_OPACITY = 0.04
_MIN_STD = 0.03  # of the background, relative to the contrast; with less, opacity is taken as 1


class Moments(NamedTuple):
    mean: Array  # (H, W, C)
    std: Array  # (H, W), of all channels together

    def fill(self, unknown: Array, threads: int | None) -> Moments:
        """Return both moments with the pixels of the mask `unknown` inpainted."""
        mean, std = (
            inpaint(plane, unknown, method=UNTEXTURED, trust_rim=True, threads=threads)
            for plane in self
        )
        return Moments(mean, std)


class MomentSums:
    """Accumulates moments relative to the first frame, which avoids loss of precision."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, image: Array) -> None:
        if self._count == 0:
            self._first = image.copy()
            self._sums, self._squares = np.zeros(image.shape), np.zeros(image.shape[:2])
        changes = np.subtract(image, self._first, dtype=np.float64)
        self._sums += changes
        self._squares += np.einsum("ijk,ijk->ij", changes, changes)
        self._count += 1

    def compute_moments(self, window: Window = np.s_[:, :]) -> Moments:
        mean = self._sums[window] / self._count
        variance = self._squares[window] / self._count - np.square(mean).sum(-1)
        return Moments(self._first[window] + mean, np.sqrt(np.maximum(variance, 0)))


class _Foreground(NamedTuple):
    opacity: float
    color: Array

    def composite(self, background: Array) -> Array:
        return np.asarray(background + self.opacity * (self.color - background))


def _norm(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.square(vectors).sum(-1)))


def _fit_foreground(observed: Moments, background: Moments, weights: Array) -> _Foreground:
    """Estimate from sums of squares, so that the pixels with the most variance dominate."""
    energies = [(weights * moments.std**2).sum() for moments in (observed, background)]
    transmittance, total = np.sqrt(energies[0] / (energies[1] + 1e-12)), weights.sum()
    inner, outer = (np.tensordot(weights, mean, 2) / total for mean, _ in (observed, background))
    is_static = (weights * background.std).sum() / total < _MIN_STD * _norm(inner - outer)
    is_opaque = is_static or transmittance < 1 - OPAQUE
    opacity = 1.0 if is_opaque else max(1 - float(transmittance), _MIN_OPACITY)
    return _Foreground(opacity, outer + (inner - outer) / opacity)


def _compute_confidence(unknown: Array) -> Array:
    """Return a weight that falls with each `unknown` pixel's distance from the known ones."""
    depths, known = np.zeros(unknown.shape, np.float32), ~unknown
    for _ in range(24):
        depths += ~known
        known = dilate_mask(known, 1)
    return np.asarray(unknown / np.maximum(depths, RIM + 2) ** 2)


def _cluster_foregrounds(
    observed: Moments, background: Moments, inside: Array, weights: Array
) -> list[_Foreground]:
    """Repeatedly take the mode of the color change as a foreground, and assign its pixels."""
    changes = observed.mean - background.mean
    contrasts = _norm(changes)
    # The core of a stroke of any width: no neighbor has changed much more.
    is_core = contrasts > 0.85 * filter_max(contrasts, 1)
    unassigned = inside & is_core & (contrasts > 0.25 * np.quantile(contrasts[inside], 0.9))
    min_count = max(_MIN_PIXELS, int(unassigned.sum()) // 50)
    layers: list[_Foreground] = []
    while len(layers) < _MAX_FOREGROUNDS and np.count_nonzero(unassigned) >= min_count:
        samples = changes[unassigned][:: np.count_nonzero(unassigned) // _MAX_SAMPLES + 1]
        is_similar = _norm(samples[:, None] - samples) < _TOLERANCE * _norm(samples)[:, None]
        best = samples[is_similar.sum(1).argmax()]
        members = unassigned & (_norm(changes - best) < _TOLERANCE * _norm(best))
        if np.count_nonzero(members) < min_count:
            break
        for _ in range(2):  # its appearance varies with the background
            layer = _fit_foreground(observed, background, weights * members)
            expected = layer.composite(background.mean)
            tolerance = _TOLERANCE * _norm(expected - background.mean)
            members |= unassigned & (_norm(observed.mean - expected) < tolerance)
        layers.append(layer)
        unassigned &= ~members
    return layers


def _assign_labels(
    observed: Moments, background: Moments, layers: list[_Foreground], inside: Array
) -> Array:
    """Return the 1-based index of the foreground that fits each pixel best, or 0 for none."""
    costs = [
        np.square(observed.mean - layer.composite(background.mean)).sum(-1)
        + 0.5 * np.square(observed.std - (1 - layer.opacity) * background.std)
        for layer in (_Foreground(0, np.zeros(1)), *layers)
    ]
    return np.asarray(np.argmin([cost + 0.4 * filter_mean(cost, 1) for cost in costs], 0) * inside)


def estimate_matte(observed: Moments, inside: Array, threads: int | None) -> tuple[Array, Array]:
    """Return the opacity and the color. `inside` masks the logo, and has a margin around it."""
    if (unknown := dilate_mask(inside, RIM)).all():
        return inside.astype(np.float32), observed.mean
    background = observed.fill(unknown, threads)
    layers = _cluster_foregrounds(observed, background, inside, _compute_confidence(unknown))
    labels = _assign_labels(observed, background, layers, inside)
    if not labels.any():
        return inside.astype(np.float32), observed.mean
    for _ in range(_ITERATIONS):
        unknown &= dilate_mask(labels > 0, RIM)
        background, confidence = observed.fill(unknown, threads), _compute_confidence(unknown)
        is_flat = filter_range(labels, 1) == 0
        for index in range(len(layers)):
            if np.count_nonzero(members := is_flat & (labels == index + 1)) >= 10 * _MIN_PIXELS:
                layers[index] = _fit_foreground(observed, background, confidence * members)
        labels = _assign_labels(observed, background, layers, dilate_mask(inside, 1))
    opacity = np.array([0, *(layer.opacity for layer in layers)], np.float32)[labels]
    color = np.array([0 * observed.mean[0, 0], *(layer.color for layer in layers)])[labels]
    outline = filter_range(labels, 1) > 0
    transmittance = np.maximum(1 - opacity, 1 - OPAQUE)[..., None]
    restored_mean = (observed.mean - opacity[..., None] * color) / transmittance
    restored = Moments(restored_mean, observed.std / transmittance[..., 0])
    background = restored.fill((outline | (opacity > OPAQUE)) & unknown, threads)
    # An outline pixel is partially covered by the nearby foregrounds.
    mean_opacity = filter_mean(opacity, 2) + 1e-9
    mean_color = filter_mean(opacity[..., None] * color, 2) / mean_opacity[..., None]
    direction, change = mean_color - background.mean, observed.mean - background.mean
    coverage = (change * direction).sum(-1) / (np.square(direction).sum(-1) + 1e-12)
    coverage = np.clip(coverage, _MIN_OPACITY / 2, np.maximum(filter_max(opacity, 2), _MIN_OPACITY))
    opacity[outline] = coverage[outline]
    color[outline] = (background.mean + change / coverage[..., None])[outline]
    # Thin parts, and parts with the mean background color, show only by their low variance.
    is_opaque = inside & (observed.std < 1.3 * (1 - OPAQUE) * background.std)
    opacity[is_opaque], color[is_opaque] = 1, observed.mean[is_opaque]
    return opacity, color
