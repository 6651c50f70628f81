"""Scratches, cracks, hair, ruled lines and a detector's bad columns."""

import numpy as np

from ..drawing import (
    Array,
    Random,
    Stencil,
    blurred,
    clouds,
    log_uniform,
    noise,
    path_through,
    pick,
    wobble,
)
from .layer import Kind, Layer, dirt_colour

_INKS = [(0.55, 0.7, 0.9), (0.9, 0.5, 0.5), (0.1, 0.1, 0.1), (0.5, 0.5, 0.5)]


def _count(rng: Random, side: int, most: float) -> int:
    return max(int(log_uniform(rng, 1, most + 1) * side / 128), 1)


def transport_scratches(rng: Random, picture: Array, is_bright: bool) -> Layer:
    """Film that is dragged over grit gets fine parallel scratches, which come and go."""
    side = len(picture)
    stencil = Stencil(side)
    heading = pick(rng, [0, np.pi / 2, 0, np.pi / 2, rng.uniform(0, np.pi)]) + rng.normal(0, 0.015)
    usual_width, usual_length = log_uniform(rng, 0.5, 2.2), log_uniform(rng, 8, 250)
    for _ in range(_count(rng, side, 3 + 100 / usual_length)):
        count = int(np.clip(usual_length * rng.lognormal(0, 0.6) / 3, 3, side * 0.7))
        headings = heading + rng.normal(0, 0.015) + 0.01 * wobble(rng, count, 20)
        fading = np.sin(np.linspace(0.25, np.pi - 0.25, count)) ** 0.5
        flicker = 1 + rng.uniform(0, 0.45) * wobble(rng, count, log_uniform(rng, 1, 12))
        stencil.stroke(
            path_through(rng.uniform(0, side, 2), headings, 3),
            rng.uniform(0.2, 1) * fading * flicker,
            usual_width * rng.lognormal(0, 0.25),
        )
    opacity = blurred(stencil.opacity(), rng.uniform(0, 0.7))
    return Layer(Kind.LINE, opacity, dirt_colour(rng, picture, is_bright), stencil.widths)


def scratches(rng: Random, picture: Array, is_bright: bool) -> Layer:
    """Long even strokes in any direction, which are straight, bent or wandering."""
    side = len(picture)
    stencil, usual = Stencil(side), log_uniform(rng, 1, 5.5)
    bend, wander = rng.uniform(0, 0.03), 0.2 * max(rng.uniform(-1.5, 1), 0)
    for _ in range(_count(rng, side, 8)):
        count = int(rng.uniform(8, side / 2.5))
        bends = rng.normal(0, bend) + wander * wobble(rng, count, 3)
        headings = rng.uniform(0, np.pi) + np.cumsum(bends)
        unevenness = 0.25 * rng.random() ** 2 * wobble(rng, count, 3)
        stencil.stroke(
            path_through(rng.uniform(0, side, 2), headings, 5),
            1 - 0.65 * rng.random() ** 1.5 + unevenness,
            usual * rng.lognormal(0, 0.25),
        )
    opacity = blurred(stencil.opacity(), rng.uniform(0, 0.9))
    return Layer(Kind.LINE, opacity, dirt_colour(rng, picture, is_bright), stencil.widths)


def lone_line(rng: Random, picture: Array) -> Layer:
    """Straight, and often level or upright."""
    side = len(picture)
    stencil, heading = Stencil(side), pick(rng, [0, np.pi / 2, rng.uniform(0, np.pi)])
    points = path_through(
        rng.uniform(0.2, 0.8, 2) * side, np.full(int(rng.uniform(3, 9)), heading), 30
    )
    stencil.stroke(points, rng.uniform(0.6, 1.3), rng.uniform(1, 7))
    colour = dirt_colour(rng, picture, bool(rng.random() > picture.mean()))
    return Layer(Kind.LINE, stencil.opacity(), colour, stencil.widths)


def fibres(rng: Random, picture: Array, is_bright: bool) -> Layer:
    """Lint, which is short and curls."""
    side = len(picture)
    stencil, usual = Stencil(side), log_uniform(rng, 0.7, 3.5)
    for _ in range(_count(rng, side, 4)):
        count = int(log_uniform(rng, 6, 70))
        bends = rng.uniform(0.05, 0.35) * wobble(rng, count, log_uniform(rng, 2, 10))
        points = path_through(
            rng.uniform(0, side, 2), rng.uniform(0, 7) + np.cumsum(bends), 1.3 + usual / 2
        )
        opacity = rng.uniform(0.45, 1.1) + 0.12 * wobble(rng, count, 4)
        stencil.stroke(points, opacity, usual * np.exp(0.15 * wobble(rng, count, 6)))
    opacity = blurred(stencil.opacity(), rng.uniform(0, 0.5 + usual / 4))
    return Layer(Kind.RAGGED_LINE, opacity, dirt_colour(rng, picture, is_bright), stencil.widths)


def hair(rng: Random, picture: Array) -> Layer:
    """It absorbs blue most, crosses other hair, shines along its middle and leaves the focus."""
    side, usual = len(picture), log_uniform(rng, 1.3, 9)
    depth, widths = np.zeros((2, side, side), np.float32)
    for blur in (rng.uniform(0.3, 0.9), rng.uniform(0.5, 1 + usual / 4))[: rng.integers(1, 3)]:
        stencil = Stencil(side)
        for _ in range(_count(rng, side, 5 if usual < 5 else 3)):
            count = int(rng.uniform(side / 8, side / 2.2))
            bends = log_uniform(rng, 0.005, 0.1) * wobble(rng, count, 18)
            headings = rng.uniform(0, 7) + np.cumsum(bends)
            points = path_through(rng.uniform(0, side, 2), headings, 5)
            width = usual * rng.lognormal(0, 0.3) * np.linspace(1, rng.uniform(0.5, 1), count)
            density = rng.uniform(0.25, 1) * (1 + 0.1 * wobble(rng, count, 5))
            stencil.stroke(points, density, width)
            if width[0] > 4 and rng.random() < 0.35:
                shine = np.clip(0.6 + 0.25 * wobble(rng, count, 2), 0.2, 1)
                stencil.stroke(points + rng.normal(0, 0.4, 2), density * shine, 0.3 * width)
        depth += blurred(stencil.opacity(), blur)
        widths = np.maximum(widths, stencil.widths)
    absorption = log_uniform(rng, 0.7, 4) * (1 + rng.uniform(0, 0.5) * np.array([-1, 0.2, 0.8]))
    passed = np.exp(-depth[..., None] * absorption.astype(np.float32))
    opacity = 1 - passed[..., 2]
    colour = picture * (1 - (1 - passed) / (opacity[..., None] + 1e-6))
    return Layer(Kind.LINE, opacity, colour, widths)


def _crack(rng: Random, stencil: Stencil, points: Array, width: float, branches: int) -> None:
    count = len(points)
    swelling = rng.uniform(0.15, 0.5) * (wobble(rng, count, 1.5) + wobble(rng, count, 8)) / 1.2
    opacity = rng.uniform(0.35, 1.15) + rng.uniform(0.05, 0.3) * wobble(rng, count, 3)
    stencil.stroke(points, opacity, np.minimum(width * np.exp(swelling), 14))
    for start in points[rng.integers(count, size=rng.integers(branches + 1))]:
        length = int(log_uniform(rng, 4, 30))
        course = np.arctan2(*(points[-1] - points[0])[::-1]) + rng.normal(0, 0.7)
        branch = path_through(start, course + _jags(rng, length), 2.5)
        _crack(rng, stencil, branch - branch[0] + start, width * rng.uniform(0.35, 0.8), 0)


def _jags(rng: Random, count: int) -> Array:
    slow = rng.uniform(0.02, 0.45) * wobble(rng, count, log_uniform(rng, 4, 20))
    return np.asarray(slow + rng.uniform(0.08, 0.5) * wobble(rng, count, 1.3))


def cracks(rng: Random, picture: Array) -> Layer:
    """A print's emulsion breaks along a fold, and flakes off the paper."""
    side, usual = len(picture), log_uniform(rng, 0.9, 7)
    stencil = Stencil(side)
    for _ in range(_count(rng, side, 2.5)):
        count = int(log_uniform(rng, 12, side * 0.8))
        course = pick(rng, [0, np.pi / 2, *rng.uniform(0, np.pi, 4)])
        points = path_through(rng.uniform(0, side, 2), course + _jags(rng, count), 2.5)
        _crack(rng, stencil, points, usual * rng.lognormal(0, 0.3), 3)
    opacity = stencil.opacity()
    if rng.random() < 0.5:
        flakes = blurred(opacity, 0.6 * usual) * (1 + 0.6 * noise(rng, side, 1.5 + usual / 3))
        opacity = np.maximum(opacity, np.clip(2.5 * flakes - 0.7, 0, opacity.max()))
    paper = dirt_colour(rng, picture, True) * np.array([1, rng.uniform(0.93, 1), 1], np.float32)
    paper[2] *= rng.uniform(0.75, 1)
    colour = paper * (1 - 0.06 * np.abs(noise(rng, side, 2)))[..., None]
    if rng.random() < 0.35:  # a lifted edge casts a shadow
        shade = rng.uniform(0.2, 0.7) * np.roll(opacity, rng.integers(-2, 3, 2).tolist(), (0, 1))
        both = opacity + shade * (1 - opacity)
        colour, opacity = colour * (opacity / (both + 1e-6))[..., None], both
    return Layer(
        Kind.RAGGED_LINE,
        blurred(opacity, rng.uniform(0.1, 0.8 + usual / 10)),
        colour,
        stencil.widths,
    )


def ruled_lines(rng: Random, picture: Array) -> Layer:
    side = len(picture)
    stencil, gap, width = Stencil(side), rng.uniform(18, 70), log_uniform(rng, 0.8, 3)
    slant = rng.normal(0, 0.02) * rng.integers(2)
    for axis in range(1 + (rng.random() < 0.25)):
        for place in np.arange(rng.uniform(0, gap), side, gap):
            ends = np.array([[-5, place], [side + 5, place + slant * side]])
            stencil.stroke(ends[:, ::-1] if axis else ends, 1.0, width)
    return Layer(
        Kind.LINE, stencil.opacity(), picture * np.array(pick(rng, _INKS), np.float32), width
    )


def ruled_at(rng: Random, picture: Array, rows: list[float]) -> Layer:
    """Under or through lines of writing."""
    side = len(picture)
    stencil, width = Stencil(side), log_uniform(rng, 0.8, 3)
    slant, shift = rng.normal(0, 0.01) * rng.integers(2), rng.normal(0, 3)
    for row in rows:
        stencil.stroke(
            np.array([[-5, row], [side + 5, row + slant * side]]) + np.array([0, shift]), 1.0, width
        )
    return Layer(
        Kind.LINE, stencil.opacity(), picture * np.array(pick(rng, _INKS), np.float32), width
    )


def bad_columns(rng: Random, picture: Array) -> Layer:
    """A detector's cell has the wrong gain and offset, so its error can change sign."""
    side = len(picture)
    opacity, widths = np.zeros((2, side, side), np.float32)
    colour = picture.copy()
    for _ in range(_count(rng, side, 3)):
        left, width = rng.integers(side), pick(rng, [1, 1, 1, 2, 3])
        place = np.s_[rng.integers(side // 2) * (rng.random() < 0.2) :, left : left + width]
        true, strength = picture[place], log_uniform(rng, 0.04, 0.5) * pick(rng, [-1, 1])
        error = pick(
            rng,
            [
                strength + 0 * true,
                strength * true,
                strength * np.clip((true - true.mean()) / (true.std() + 0.01), -1, 1),
                strength * clouds(rng, side, 60, 0.3)[place][..., None] + 0 * true,
                float(strength > 0) - true,
            ],
        )
        colour[place], opacity[place] = np.clip(true + error, 0, 1), 1
        widths[:, max(left - 2, 0) : left + width + 2] = width
    return Layer(Kind.LINE, opacity, colour, widths)
