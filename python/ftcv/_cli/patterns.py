"""Generates masks for `ftcv compare`, the benchmarks and the tests. True marks damage."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._base.arrays import Array

_WORDS = ("Quartz", "harbour", "No.", "4817", "VIEW", "jinx", "left", "09:30", "Copy", "waves")
_AREA_PER_SCRATCH = 20_000
_STAIN_SPACING = 110


def create_layer(shape: Sequence[int], scale: int = 1) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    layer = Image.new("L", (shape[1] * scale, shape[0] * scale))
    return layer, ImageDraw.Draw(layer)


def generate_words(rng: np.random.Generator, width: int) -> str:
    """Return enough random words to span `width` pixels in a small font."""
    return " ".join(rng.choice(_WORDS, width // 40 + 1))


def generate_random_walk(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    """Return 12 points (x, y), 20 pixels apart, of a walk whose heading drifts randomly."""
    headings = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.25, 12).cumsum()
    steps = 20 * np.column_stack([np.cos(headings), np.sin(headings)])
    middle = rng.uniform(0, (shape[1], shape[0]))
    return np.asarray(middle + steps.cumsum(axis=0) - steps[:6].sum(axis=0))


def generate_text_mask(shape: Sequence[int]) -> Array:
    (layer, draw), rng = create_layer(shape), np.random.default_rng(0)
    font = ImageFont.load_default(26)
    for top in range(-4, shape[0], 38):
        draw.text((0, top), generate_words(rng, shape[1]), 255, font)
    return np.asarray(layer) > 32


def generate_scratch_mask(shape: Sequence[int]) -> Array:
    (layer, draw), rng = create_layer(shape), np.random.default_rng(0)
    for _ in range(math.ceil(shape[0] * shape[1] / _AREA_PER_SCRATCH)):
        path = generate_random_walk(rng, shape)
        draw.line(path.ravel().tolist(), 255, int(rng.integers(1, 9)), "curve")
    return np.asarray(layer) > 0


def generate_noise_mask(shape: Sequence[int], fraction: float = 0.6) -> Array:
    return np.random.default_rng(0).random(tuple(shape[:2])) < fraction


def generate_stain_mask(shape: Sequence[int]) -> Array:
    (layer, draw), rng = create_layer(shape), np.random.default_rng(0)
    spacing = min(_STAIN_SPACING, *shape[:2])
    for top in range(0, shape[0], spacing):
        for left in range(0, shape[1], spacing):
            x, y = (left, top) + rng.uniform(0.2, 0.8, 2) * spacing
            rx, ry = rng.uniform(0.07, 0.19, 2) * spacing
            draw.ellipse((x - rx, y - ry, x + rx, y + ry), 255)
    return np.asarray(layer) > 0


def create_tripod_mask() -> Array:
    """Return the mask of the tripod's right leg in scikit-image's photograph of a cameraman."""
    layer, draw = create_layer((512, 512))
    draw.line([(306, 326), (406, 515)], 255, 22)
    return np.asarray(layer) > 0


PATTERNS: dict[str, Callable[[Sequence[int]], Array]] = {
    "text": generate_text_mask,
    "scratches": generate_scratch_mask,
    "noise": generate_noise_mask,
    "stains": generate_stain_mask,
}
