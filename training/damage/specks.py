"""Dust on film and prints, its shadows on a sensor, and hot pixels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..drawing import Array, Random, Stencil, blurred, log_uniform, noise, pick
from .layer import Kind, Layer, dirt_colour

_WIDEST = 26  # pixels


def read_outlines(path: Path) -> list[Array]:
    """The compact ones among real outlines, each centred and with a width of 1."""
    with np.load(path) as file:
        outlines = np.split(file["points"].astype(np.float64), file["ends"][:-1])
        compact = np.isin(file["kinds"], ["Dust", "Dirt"])
    return [
        (points - points.mean(0)) / np.ptp(points, axis=0).max()
        for points, is_compact in zip(outlines, compact, strict=True)
        if is_compact and np.ptp(points, axis=0).min() > 2
    ]


def _blob(rng: Random, outlines: Sequence[Array]) -> Array:
    if outlines and rng.random() < 0.5:
        points = pick(rng, outlines)
    else:
        angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        radii = 0.5 * np.exp(rng.normal(0, 0.3 * rng.random() ** 2, 12))
        points = np.stack([radii * np.cos(angles), radii * np.sin(angles)], 1)
    angle, squeeze = rng.uniform(0, 2 * np.pi), 1 - 0.6 * rng.random() ** 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(points @ [[cos, sin], [-sin * squeeze, cos * squeeze]])


def dust(rng: Random, picture: Array, is_bright: bool, outlines: Sequence[Array]) -> Layer:
    side = len(picture)
    usual = log_uniform(rng, 1.2, 7) if rng.random() < 0.82 else log_uniform(rng, 5, 20)
    stencil, faintest = Stencil(side), min(rng.uniform(0.15, 1.2), 1)
    for _ in range(int(log_uniform(rng, 3, 140 / usual + 3) * (side / 128) ** 2)):
        width = float(np.clip(usual * rng.lognormal(0, 0.4), 0.9, _WIDEST))
        points = rng.uniform(0, side, 2) + width * _blob(rng, outlines)
        stencil.polygon(points, rng.uniform(faintest, 1), width)
    opacity = blurred(stencil.opacity(), rng.uniform(0, 0.55 + 0.14 * usual))
    if usual > 4 and rng.random() < 0.3:
        opacity = opacity * np.clip(0.85 + 0.2 * noise(rng, side, 3), 0, 1)
    return Layer(Kind.SPECK, opacity, dirt_colour(rng, picture, is_bright), stencil.widths)


def sensor_shadows(rng: Random, picture: Array) -> Layer:
    """Each is an image of the lens's aperture, so all are about as wide."""
    side, usual = len(picture), log_uniform(rng, 3, _WIDEST / 2)
    y, x = np.ogrid[:side, :side]
    opacity, widths = np.zeros((2, side, side), np.float32)
    deepest, softness = log_uniform(rng, 0.04, 0.3), rng.uniform(0.1, 0.36)
    for _ in range(int(rng.uniform(1, 5.5) * (side / 128) ** 2)):
        radius, (row, column) = usual * rng.uniform(0.8, 1.2), rng.uniform(0, side, 2)
        distance = np.hypot((y - row) * rng.uniform(0.85, 1.15), x - column) / radius
        profile = 1 / (1 + np.exp(np.minimum((distance - 1) / softness, 30)))
        if rng.random() < 0.15:  # diffraction leaves the middle lighter
            profile *= 1 - rng.uniform(0, 0.5) * np.exp(-4 * distance**2)
        opacity = np.maximum(opacity, deepest * rng.uniform(0.4, 1) * profile, dtype=np.float32)
        widths[distance < 2.5] = 2 * radius
    return Layer(Kind.SPECK, opacity, np.zeros(3, np.float32), widths)


def hot_pixels(rng: Random, picture: Array, is_bright: bool) -> Layer:
    side = len(picture)
    opacity, colour = np.zeros((side, side), np.float32), picture.copy()
    for row, column in rng.integers(0, side, (int(log_uniform(rng, 3, 50)), 2)):
        opacity[row, column] = rng.uniform(0.4, 1)
        colour[row, column, rng.integers(3) if rng.random() < 0.5 else slice(None)] = is_bright
    return Layer(Kind.SPECK, opacity, colour, 1.0)
