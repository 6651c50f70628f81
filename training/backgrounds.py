"""Undamaged pictures: crops of photographs, and the plain surfaces that photographs seldom show."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from .drawing import Array, Random, blurred, clouds, log_uniform, noise, pick

_SUFFIXES = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".bmp"}
_LEAST_SIDE = 256
_GRID = 6  # parts along a side of a photograph, whose detail is measured


class Place(NamedTuple):
    photograph: int
    x: float  # of the middle, from 0 to 1
    y: float
    zoom: float


def _is_drawing(picture: Array) -> bool:
    """Charts and pages are full of lines and text that nothing tells from damage."""
    spread = cv2.morphologyEx(picture[..., 1], cv2.MORPH_GRADIENT, np.ones((5, 5)))
    return bool((spread == 0).mean() > 0.13)


def _detail_of(photo: Array) -> Array:
    spread = cv2.morphologyEx(photo[..., 1], cv2.MORPH_GRADIENT, np.ones((3, 3)))
    return cv2.resize(spread, (_GRID, _GRID), interpolation=cv2.INTER_AREA)


class Photographs:
    def __init__(self, folder: Path) -> None:
        paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)
        read = (cv2.imread(str(path)) for path in paths)
        self._all = [
            cv2.cvtColor(photo, cv2.COLOR_BGR2RGB)
            for photo in read
            if photo is not None and min(photo.shape[:2]) >= _LEAST_SIDE and not _is_drawing(photo)
        ]
        if not self._all:
            raise SystemExit(f"{folder} holds no photograph of {_LEAST_SIDE} pixels or more a side")
        self._shares = np.cumsum([photo.size**0.6 for photo in self._all])
        self._detail = [_detail_of(photo) for photo in self._all]

    def any_place(self, rng: Random) -> Place:
        """More often a busy one, since plain places soon have nothing left to teach."""
        return max(
            (self._random_place(rng) for _ in range(pick(rng, [1, 1, 2, 4]))),
            key=lambda own: self._detail[own.photograph][int(own.y * _GRID), int(own.x * _GRID)],
        )

    def _random_place(self, rng: Random) -> Place:
        index = int(np.searchsorted(self._shares, rng.random() * self._shares[-1]))
        least = _LEAST_SIDE / min(self._all[index].shape[:2])
        zoom = pick(
            rng, [1, 1, *(log_uniform(rng, least, 1) for _ in "ab"), log_uniform(rng, 1, 3)]
        )
        return Place(index, rng.random(), rng.random(), zoom)

    def crop(self, rng: Random, place: Place, side: int) -> Array:
        photo = self._all[place.photograph]
        zoom = place.zoom if place.zoom == 1 else place.zoom * rng.uniform(0.85, 1.15)
        span = min(round(side / zoom), *photo.shape[:2])
        top, left = (
            int(np.clip(middle * length + span * rng.uniform(-0.7, -0.3), 0, length - span))
            for middle, length in zip((place.y, place.x), photo.shape, strict=False)
        )
        how = cv2.INTER_AREA if span > side else cv2.INTER_CUBIC
        if side < span < 2 * side and rng.random() < 0.3:  # aliasing makes glints
            how = cv2.INTER_CUBIC
        crop = cv2.resize(
            photo[top : top + span, left : left + span], (side, side), interpolation=how
        )
        crop = np.rot90(crop, pick(rng, [0, 0, 0, 1, 2, 3]))[:, :: pick(rng, [1, -1])]
        return np.ascontiguousarray(crop) * np.float32(1 / 255)


def sky(rng: Random, side: int) -> Array:
    billows = clouds(rng, side, log_uniform(rng, 40, 300), rng.uniform(0.2, 0.6))
    if rng.random() < 0.4:
        billows = np.logaddexp(0, 3 * billows) / 2
    colour = rng.uniform(0.15, 0.9) + rng.uniform(-0.03, 0.12) * np.array([-1, 0, 1], np.float32)
    return np.asarray(colour + log_uniform(rng, 0.004, 0.14) * billows[..., None])


def blank(rng: Random, side: int) -> Array:
    return np.full((side, side, 3), pick(rng, [*rng.uniform(0, 1, 3), 0, 1]), np.float32)


def skin(rng: Random, side: int) -> Array:
    """As a dermoscope shows it, often with a mole, whose pigment forms a net or globules."""
    pigment = rng.uniform(0.01, 0.08) * clouds(rng, side, 50, 0.75)
    if rng.random() < 0.55:
        mole = np.clip(rng.uniform(0.5, 2.5) * clouds(rng, side, 130, 0.45), 0, 1)
        cells = noise(rng, side, log_uniform(rng, 4, 14))
        pattern = pick(
            rng, [np.exp(-4 * cells**2), np.clip(cells, 0, 1), clouds(rng, side, 20, 0.6) / 2]
        )
        pigment = pigment + mole * rng.uniform(0.3, 1.5) * (
            1 + rng.uniform(0.1, 0.6) * blurred(pattern, 1)
        )
    tone = rng.uniform(0.55, 1) * (
        1 - rng.uniform(0, 0.35) * np.array([0, 1, rng.uniform(0.7, 1.3)])
    )
    return np.asarray(tone * np.exp(-pigment[..., None] * [0.7, 1.4, 1.6]), np.float32)


def paper(rng: Random, side: int) -> Array:
    tone = rng.uniform(0.75, 1) * (1 - rng.uniform(0, 0.1) * np.array([0, 0.4, 1], np.float32))
    return np.asarray(tone + rng.uniform(0, 0.02) * clouds(rng, side, 80, 0.6)[..., None])


def sinogram(rng: Random, side: int) -> Array:
    y, x = np.ogrid[:side, :side]
    depth = np.zeros((side, side))
    for _ in range(rng.integers(2, 7)):
        course = rng.uniform(0, side) + rng.uniform(10, 120) * np.sin(
            y / rng.uniform(40, 120) + rng.uniform(0, 7)
        )
        across = (x - course) / log_uniform(rng, 10, 90)
        depth += log_uniform(rng, 0.1, 2.5) * np.sqrt(np.clip(1 - across**2, 0, 1))
    passed = 0.95 * np.exp(-blurred(depth, rng.uniform(0.5, 2)))
    return np.repeat(passed[..., None].astype(np.float32), 3, 2)


def speckle(rng: Random, side: int) -> Array:
    """As in ultrasound."""
    waves = cv2.GaussianBlur(noise(rng, side, 1, 2), (0, 0), rng.uniform(1, 3), sigmaY=0.8)
    echoes = np.hypot(waves[..., 0], waves[..., 1]) / waves.std()
    strength = np.clip(0.15 + 0.12 * clouds(rng, side, 90, 0.4), 0, 1)
    grey: Array = echoes * strength
    return np.repeat(grey[..., None], 3, 2)
