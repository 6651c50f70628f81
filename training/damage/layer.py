"""Damage that lies over a picture."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..drawing import Array, Random


class Kind(IntEnum):
    NONE = 0
    SPECK = 1
    LINE = 2
    RAGGED_LINE = 3  # a crack or lint, which less in a scene looks like
    OVERLAID_TEXT = 4
    SCENE_TEXT = 5


LINES = (Kind.LINE, Kind.RAGGED_LINE)


class Layer(NamedTuple):
    kind: Kind
    opacity: Array
    colour: Array  # one, or a picture
    widths: Array | float = 0.0  # of the shapes, in pixels, at and around each

    def over(self, picture: Array) -> Array:
        return np.asarray(picture + self.opacity[..., None] * (self.colour - picture), np.float32)


def dirt_colour(rng: Random, picture: Array, is_bright: bool) -> Array:
    """Near white or black, often with a little of the picture's own cast."""
    cast = picture[::16, ::16].mean((0, 1))
    tint = (cast - cast.mean()) * rng.uniform(0, 0.7) + rng.normal(0, 0.02, 3)
    if rng.random() < 0.08:  # a scratch through one dye of a colour film
        tint = rng.normal(0, 0.15, 3)
    level = 1.03 - 0.25 * rng.random() ** 2 if is_bright else 0.22 * rng.random() ** 2
    return np.asarray(np.clip(level + tint * (1 if is_bright else 0.5), 0, 1), np.float32)
