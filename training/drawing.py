"""Random numbers, noise and shapes for the generators. Pictures are float32, from 0 to 1."""

import math
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Random = np.random.Generator

_FINER = 4  # shapes are drawn this much larger, which gives them partly covered pixels
_FRACTION_BITS = 3


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def pick[Item](rng: Random, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def weighted[Item](rng: Random, weights: dict[Item, float]) -> Item:
    sums = np.cumsum(list(weights.values()))
    return list(weights)[int(np.searchsorted(sums, rng.random() * sums[-1]))]


def blurred(picture: Array, sigma: float) -> Array:
    return picture if sigma < 0.25 else cv2.GaussianBlur(picture, (0, 0), sigma)


def noise(rng: Random, side: int, cell: float, channels: int = 1) -> Array:
    """With a spread of about 1, and blobs of about `cell` pixels."""
    count = math.ceil(side / cell) + (2 if cell > 1 else 0)
    coarse = rng.standard_normal((count, count, channels), np.float32).squeeze()
    if cell <= 1:
        return coarse[:side, :side]
    turn = np.array([[1 / cell, 0, rng.random()], [0, 1 / cell, rng.random()]])
    if cell < 8:
        return cv2.resize(coarse, None, fx=cell, fy=cell, interpolation=cv2.INTER_CUBIC)[
            :side, :side
        ]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(coarse, turn, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT)


def clouds(rng: Random, side: int, cell: float, roughness: float) -> Array:
    """Noise of all sizes from `cell` down. Each octave has `roughness` of the last's strength."""
    total, strength = noise(rng, side, cell), 1.0
    while (cell := cell / 2.3) > 1.5:
        strength *= roughness
        total = total + strength * noise(rng, side, cell)
    return total


def wobble(rng: Random, count: int, period: float) -> Array:
    """Noise along a path, with a spread of about 1."""
    knots = rng.standard_normal(int(count / period) + 3)
    return np.asarray(np.interp(np.arange(count) / period + rng.random(), range(len(knots)), knots))


def path_through(point: Array, headings: Array, step: float) -> Array:
    """Points (x, y) that follow the headings, with their middle at `point`."""
    points = np.cumsum(step * np.stack([np.cos(headings), np.sin(headings)], 1), 0)
    return np.asarray(points - points[len(points) // 2] + point)


class Stencil:
    """Shapes, each with an opacity and a width."""

    def __init__(self, side: int) -> None:
        self._side = side
        self._opacity = np.zeros((side * _FINER,) * 2, np.uint8)
        self.widths = np.zeros((side, side), np.float32)

    def _fine(self, points: Array) -> Array:
        return np.asarray(np.rint(points * (_FINER << _FRACTION_BITS)), np.int32)

    def polygon(self, points: Array, opacity: float, width: float) -> None:
        cv2.fillPoly(self._opacity, [self._fine(points)], (255 * opacity,), shift=_FRACTION_BITS)
        centre, reach = points.mean(0).astype(int), int(np.ptp(points, axis=0).max() * 0.7) + 3
        cv2.circle(self.widths, centre.tolist(), reach, (width,), -1)

    def stroke(self, points: Array, opacity: Array | float, width: Array | float) -> None:
        """`opacity` and `width` may change from point to point."""
        fine, ones = self._fine(points).tolist(), np.ones(len(points))
        inks = (255 * np.clip(opacity * ones, 0, 1)).tolist()
        thickness = np.maximum(np.rint(_FINER * width * ones) - 1, 1).astype(int).tolist()
        for start, end, ink, across in zip(fine, fine[1:], inks, thickness, strict=False):
            cv2.line(self._opacity, start, end, (ink,), across, cv2.LINE_8, _FRACTION_BITS)
        usual = float(np.mean(width))
        cv2.polylines(self.widths, [points.astype(np.int32)], False, (usual,), int(2 * usual) + 4)

    def opacity(self) -> Array:
        small = cv2.resize(self._opacity, (self._side,) * 2, interpolation=cv2.INTER_AREA)
        return np.asarray(small * np.float32(1 / 255))
