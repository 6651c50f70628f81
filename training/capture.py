"""What film, printing, scanning and saving do to a picture and to its damage alike."""

from typing import NamedTuple

import cv2
import numpy as np

from .drawing import Array, Random, blurred, log_uniform, noise, weighted

_GREY = np.full((3, 3), 1 / 3, np.float32)


def graded(rng: Random, picture: Array) -> Array:
    """With other colours, contrast and brightness."""
    if rng.random() < 0.3:
        picture = picture[..., rng.permutation(3)]
    look = weighted(rng, {"as it is": 5, "saturation": 2, "grey": 1.5, "toned": 1.5})
    if look != "as it is":
        saturation = rng.uniform(0.3, 1.5) if look == "saturation" else 0
        picture = cv2.transform(picture, _GREY + saturation * (np.eye(3) - _GREY))
    picture = np.clip(picture, 1e-4, 1)
    if look == "toned":
        picture = picture ** np.exp(rng.uniform(0.05, 0.45) * np.array([-0.5, 0, 1], np.float32))
    if rng.random() < 0.5:
        picture = picture ** np.float32(log_uniform(rng, 0.6, 1.7))
    if rng.random() < 0.4:  # faded, or stretched as a picture of low contrast will be
        black, white = rng.uniform(-0.12, 0.25), rng.uniform(0.6, 1.2)
        picture = np.clip(black + picture * (white - black), 0, 1)
    return np.asarray(picture, np.float32)


def aged(rng: Random, picture: Array) -> Array:
    """As an old print: soft, faded, and grey or brown."""
    grey = np.clip(blurred(cv2.transform(picture, _GREY), rng.uniform(0.3, 1.3)), 1e-4, 1)
    black, white = rng.uniform(0, 0.25), rng.uniform(0.65, 1)
    faded = black + (white - black) * grey ** np.float32(log_uniform(rng, 0.6, 1.6))
    return np.asarray(faded ** np.exp(rng.uniform(0, 0.5) * np.array([-0.3, 0, 1], np.float32)))


def framed(rng: Random, picture: Array) -> Array:
    """With the film's black rebate or the paper's white margin along one side."""
    side = len(picture)
    edge = log_uniform(rng, 0.7, side / 3) + rng.normal(0, 0.015) * np.arange(side)[:, None]
    cover = np.clip((edge - np.arange(side)) / log_uniform(rng, 1, 6), 0, 1, dtype=np.float32)
    level = weighted(rng, {rng.uniform(0, 0.15): 2, rng.uniform(0.8, 1): 1})
    return np.asarray(
        picture + np.rot90(cover, int(rng.integers(4)))[..., None] * (level - picture)
    )


class Optics(NamedTuple):
    blur: float
    sharpening: float
    radius: float

    @classmethod
    def any(cls, rng: Random) -> Optics:
        blur = weighted(rng, {0.0: 6, rng.uniform(0.3, 0.8): 3, rng.uniform(0.8, 1.6): 0.7})
        return cls(blur, weighted(rng, {0.0: 2, rng.uniform(0.2, 1.3): 1}), rng.uniform(0.6, 1.6))

    def image_of(self, picture: Array) -> Array:
        picture = blurred(picture, self.blur)
        if self.sharpening:
            picture = picture + self.sharpening * (picture - blurred(picture, self.radius))
        return picture


def grain(rng: Random, side: int) -> Array:
    strength = weighted(rng, {0.0: 3, log_uniform(rng, 0.003, 0.02): 5, rng.uniform(0.02, 0.06): 1})
    cell = weighted(rng, {1.0: 3, rng.uniform(1.1, 2): 2, rng.uniform(2, 4): 0.6})
    total = noise(rng, side, cell)[..., None]
    if rng.random() < 0.4:
        total = 0.8 * total + rng.uniform(0.2, 0.9) * noise(rng, side, cell, 3)
    return np.asarray(strength * total, np.float32)


def saved(rng: Random, picture: Array) -> Array:
    """In 8 bits, and often as a JPEG."""
    if rng.random() < 0.15:  # the finder stretches a picture of low contrast, with its flaws
        stretch = rng.uniform(1.2, 3.5)
        middle = 127 * (1 - 1 / stretch)
    else:
        stretch, middle = 1.0, 0.0
    pixels: Array = np.rint(np.clip(picture, 0, 1) * (255 / stretch) + middle).astype(np.uint8)
    if rng.random() < 0.55:
        options = [cv2.IMWRITE_JPEG_QUALITY, int(97 - 60 * rng.random() ** 2 / stretch)]
        pixels = np.asarray(
            cv2.imdecode(cv2.imencode(".jpg", pixels, options)[1], cv2.IMREAD_COLOR)
        )
    return np.asarray(np.clip((pixels - np.float32(middle)) * np.float32(stretch / 255), 0, 1))
