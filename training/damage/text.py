"""Captions, subtitles and date stamps over a picture, and lettering that is part of its scene."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..drawing import Array, Random, blurred, clouds, pick, weighted
from .layer import Kind, Layer
from .typesetting import MARGIN, Line

_WHITE, _BLACK, _YELLOW, _ORANGE = (1, 1, 1), (0, 0, 0), (1, 0.9, 0.1), (1, 0.5, 0.1)


def _placed(rng: Random, side: int, lines: Sequence[Line], first: Line, warp: Array) -> Array:
    """One line or a few below it: the letters, and the letters with their outline."""
    covers, top = np.zeros((2, side, side), np.uint8), rng.uniform(-0.4, 0.9) * (side - first.size)
    line = first
    for _ in range(weighted(rng, {1: 5, 2: 3, 5: 1})):
        width = line.letters.shape[1] - 2 * MARGIN
        left = rng.uniform(min(0.6 * side - width, 0), max(0.4 * side, side - width))
        move = np.array(
            [[1, 0, left - MARGIN], [0, 1, max(top, -0.4 * line.size) - MARGIN], [0, 0, 1]]
        )
        for cover, drawn in zip(covers, (line.letters, line.outlined), strict=True):
            np.maximum(cover, cv2.warpPerspective(drawn, warp @ np.rint(move), (side, side)), cover)
        top = max(top, 0) + line.size * rng.uniform(1.15, 1.9)
        others = (pick(rng, lines) for _ in range(30))
        line = next((other for other in others if abs(other.size - first.size) < 3), first)
    return np.asarray(covers * np.float32(1 / 255))


def _turn(side: int, degrees: float) -> Array:
    return np.vstack([cv2.getRotationMatrix2D((side / 2, side / 2), degrees, 1), [0, 0, 1]])


def caption(rng: Random, picture: Array, lines: Sequence[Line]) -> Layer:
    side, line = len(picture), pick(rng, lines)
    degrees = weighted(rng, {0.0: 22, rng.uniform(-45, 45): 2, pick(rng, [90.0, -90.0]): 0.7})
    letters, outlined = _placed(rng, side, lines, line, _turn(side, degrees))
    ink = np.array(weighted(rng, {_WHITE: 8, _BLACK: 3, _YELLOW: 2, _ORANGE: 0.7}), np.float32)
    if rng.random() < 0.17:
        ink = np.clip(rng.uniform(-0.3, 1.3, 3), 0, 1).astype(np.float32)
    ink = ink * np.float32(1 - 0.15 * rng.random() ** 2)
    behind = np.full(3, 0.15 * rng.random() ** 2 if ink.mean() > 0.3 else 1, np.float32)
    style = weighted(rng, {"plain": 5, "outline": 3, "shadow": 1.5, "halo": 0.8, "glow": 0.3})
    if line.is_date_stamp and rng.random() < 0.8:  # exposed through the film's back
        ink, style = np.array([1, rng.uniform(0.35, 0.85), rng.uniform(0, 0.4)], np.float32), "glow"
    backing = outlined if style == "outline" else np.zeros_like(letters)
    if style == "shadow":
        shift = rng.integers(1, 2 + line.size // 12, 2).tolist()
        backing = blurred(np.roll(letters, shift, (0, 1)), rng.uniform(-1, 1.5)) * rng.uniform(
            0.6, 1
        )
    elif style == "halo":
        backing = blurred(outlined, rng.uniform(0.7, 2.5)) * rng.uniform(0.5, 1)
    elif style == "glow":
        backing = np.minimum(
            blurred(letters, rng.uniform(1, 1.5 + line.size / 10)) * rng.uniform(1, 2.5), 1
        )
        letters, behind = (
            blurred(letters, rng.uniform(0, 1)),
            ink * np.array([1, 0.6, 0.5], np.float32),
        )
    opacity = letters + backing * (1 - letters)
    colour = behind + (letters / (opacity + 1e-6))[..., None] * (ink - behind)
    return Layer(
        Kind.OVERLAID_TEXT, opacity * weighted(rng, {1.0: 4, rng.uniform(0.3, 1): 1}), colour
    )


def sign(rng: Random, picture: Array, lines: Sequence[Line]) -> tuple[Array, Layer]:
    """The picture with a board in it, and the board's lettering. They share its slant and light."""
    side, line = len(picture), pick(rng, lines)
    slant = np.eye(3) + rng.normal(0, 1, (3, 3)) * [
        [0.15, 0.12, 0],
        [0.08, 0.1, 0],
        [1e-3, 1e-3, 0],
    ]
    letters = _placed(rng, side, lines, line, _turn(side, rng.normal(0, 6)) @ slant)[0]
    light = 1 + rng.uniform(0.03, 0.15) * clouds(rng, side, 90, 0.5)[..., None]
    tints, levels = rng.normal(0, 0.12, (2, 3)), rng.uniform([[0.5], [0.05]], [[0.95], [0.4]])
    dull = np.clip(levels + tints, 0, 1)
    board, ink = rng.permutation(dull).astype(np.float32)
    rows, columns = np.nonzero(letters > 0.3)
    if len(rows) > 2:
        centre, size, angle = cv2.minAreaRect(np.stack([columns, rows], 1).astype(np.float32))
        corners = cv2.boxPoints(
            (centre, np.add(size, line.size * rng.uniform(0.5, 4)).tolist(), angle)
        )
        cover = cv2.fillPoly(np.zeros((side, side), np.float32), [corners.astype(np.int32)], (1,))
        picture = Layer(Kind.NONE, blurred(cover, 0.8), board * light).over(picture)
    return picture, Layer(Kind.SCENE_TEXT, blurred(letters, rng.uniform(0.3, 1.1)), ink * light)


def writing(rng: Random, page: Array, lines: Sequence[Line]) -> Layer:
    letters = _placed(rng, len(page), lines, pick(rng, lines), _turn(len(page), rng.normal(0, 1)))[
        0
    ]
    ink = rng.uniform(0, 0.3) + np.array([0, 0, rng.uniform(0, 0.3)], np.float32)
    return Layer(Kind.SCENE_TEXT, letters, ink)


def full_page(rng: Random, page: Array, lines: Sequence[Line]) -> tuple[Layer, list[float]]:
    """Writing from top to bottom, and the foot of each line's letters."""
    side, size = len(page), rng.uniform(12, 44)
    letters, feet = np.zeros((side, side), np.uint8), []
    gap = size * rng.uniform(1.2, 2)
    for foot in np.arange(rng.uniform(0, gap), side + size, gap):
        line = min((pick(rng, lines) for _ in range(20)), key=lambda own: abs(own.size - size))
        ink = line.letters.sum(1)
        own_foot = np.flatnonzero(ink >= 0.4 * ink.max())[-1]
        left = rng.uniform(min(side - line.letters.shape[1] + 2 * MARGIN, 0), 0.2 * side) - MARGIN
        move = np.rint([[1, 0, left], [0, 1, foot - own_foot]])
        np.maximum(letters, cv2.warpAffine(line.letters, move, (side, side)), letters)
        feet.append(float(foot))
    colour = rng.uniform(0, 0.3) + np.array([0, 0, rng.uniform(0, 0.3)], np.float32)
    return Layer(Kind.SCENE_TEXT, letters * np.float32(1 / 255), colour), feet
