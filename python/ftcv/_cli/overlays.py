"""Generates damage with soft edges, for `ftcv demo`, the benchmarks and the tests."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter, ImageFont

from .._base.arrays import Array
from .patterns import create_layer, generate_random_walk, generate_words

_SUPERSAMPLING = 4  # strokes are drawn at this scale and then reduced, for antialiasing
_LINE_SPACING = 64
_WHITE, _YELLOW, _BLACK, _BROWN = (255, 255, 255), (250, 225, 30), (0, 0, 0), (40, 25, 15)


class SoftDamage(NamedTuple):
    """Two layers with opacities from 0 to 1: `foreground` in `color`, over `backing` in black."""

    color: tuple[int, int, int]
    foreground: Array
    backing: Array | float = 0.0

    @property
    def opacity(self) -> Array:
        return np.asarray(1 - (1 - self.foreground) * (1 - self.backing))

    def composite(self, image: Array) -> Array:
        """Return an 8-bit gray or RGB `image` with this damage composited over it."""
        pixels = np.atleast_3d(image)
        color = np.array(self.color) if pixels.shape[2] == 3 else np.mean(self.color)
        blended = pixels * (1 - self.opacity[..., None]) + color * self.foreground[..., None]
        return np.asarray(np.rint(blended), np.uint8).reshape(image.shape)


def _to_opacity(layer: Image.Image, scale: int = 1, blur: float = 0) -> Array:
    blurred = layer.filter(ImageFilter.GaussianBlur(blur * scale))
    return np.asarray(blurred.reduce(scale), np.float64) / np.float64(255)


def _generate_lines(
    shape: Sequence[int], rng: np.random.Generator
) -> Iterator[tuple[int, str, int]]:
    """Yield the y coordinate, the text and the font size of each line."""
    for top in range(16, shape[0], _LINE_SPACING):
        yield top, generate_words(rng, shape[1] // 2), int(rng.integers(18, 36))


def draw_captions(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    layer, draw = create_layer(shape)
    for top, words, size in _generate_lines(shape, rng):
        draw.text((12, top), words, 255, ImageFont.load_default(size), stroke_width=size // 30)
    return SoftDamage((_WHITE, _YELLOW, _BLACK)[rng.integers(3)], _to_opacity(layer))


def draw_subtitles(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    """Draw lines of text with an outline of 1 to 3 pixels, or with a shadow."""
    (letters, draw), (backing, draw_backing) = create_layer(shape), create_layer(shape)
    for top, words, size in _generate_lines(shape, rng):
        font, bold, width = ImageFont.load_default(size), size // 28, int(rng.integers(4))
        shift = 0 if width else 2
        draw.text((12, top), words, 255, font, stroke_width=bold)
        draw_backing.text((12 + shift, top + shift), words, 255, font, stroke_width=bold + width)
    return SoftDamage(_WHITE, _to_opacity(letters), _to_opacity(backing))


def _draw_strokes(shape: Sequence[int], rng: np.random.Generator, blur: float) -> Array:
    layer, draw = create_layer(shape, _SUPERSAMPLING)
    for _ in range(shape[0] * shape[1] // 12_000 + 1):
        path = _SUPERSAMPLING * generate_random_walk(rng, shape)
        draw.line(path.ravel().tolist(), 255, int(_SUPERSAMPLING * rng.uniform(1.8, 4.5)), "curve")
    return _to_opacity(layer, _SUPERSAMPLING, blur)


def draw_hair(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    return SoftDamage(_BROWN, _draw_strokes(shape, rng, blur=0.7))


def draw_scratches(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    return SoftDamage(_WHITE, _draw_strokes(shape, rng, blur=0.4))


def _draw_ellipses(
    shape: Sequence[int], rng: np.random.Generator, sizes: Array, blur: float
) -> Array:
    layer, draw = create_layer(shape, _SUPERSAMPLING)
    for size in sizes:
        center, radii = rng.uniform(0, (shape[1], shape[0])), size * rng.uniform(0.7, 1.3, 2)
        box = np.concatenate([center - radii, center + radii])
        draw.ellipse((_SUPERSAMPLING * box).tolist(), 255)
    return _to_opacity(layer, _SUPERSAMPLING, blur)


def draw_dust(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    sizes = rng.uniform(1.2, 3.5, shape[0] * shape[1] // 2000 + 1)
    return SoftDamage(_WHITE, _draw_ellipses(shape, rng, sizes, blur=0.7))


def draw_glare(shape: Sequence[int], rng: np.random.Generator) -> SoftDamage:
    sizes = rng.uniform(3, 9, shape[0] * shape[1] // 10_000 + 1)
    return SoftDamage(_WHITE, _draw_ellipses(shape, rng, sizes, blur=1.6))


OVERLAYS: dict[str, Callable[[Sequence[int], np.random.Generator], SoftDamage]] = {
    overlay.__name__.removeprefix("draw_"): overlay
    for overlay in (draw_captions, draw_subtitles, draw_hair, draw_scratches, draw_dust, draw_glare)
}
