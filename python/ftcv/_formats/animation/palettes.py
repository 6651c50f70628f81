"""Builds a GIF frame's palette. Undamaged pixels get their colors first, and the fill the rest."""

from typing import NamedTuple

import numpy as np
lazy from PIL import Image

from ..._base.arrays import Array
from ..image_io import find_nearest_colors

MAX_SIZE = 256


class IndexedImage(NamedTuple):
    palette: Array  # RGB
    indices: Array  # len(palette), the transparent index, where no pixel is drawn
    changed_count: int  # undamaged pixels whose color has changed


def _pack_rgb(colors: Array) -> Array:
    wide = colors.astype(np.int32)
    return np.asarray(wide[..., 0] << 16 | wide[..., 1] << 8 | wide[..., 2])


def _unpack_rgb(codes: Array) -> Array:
    return np.stack([codes >> 16, codes >> 8, codes], axis=-1).astype(np.uint8)


def count_colors(colors: Array) -> int:
    return len(np.unique(_pack_rgb(colors)))


def _reduce_colors(codes: Array, count: int) -> Array:
    if len(distinct := np.unique(codes)) <= count or count == 0:
        return distinct[:count]
    reduced = Image.fromarray(_unpack_rgb(codes)[None]).quantize(count, Image.Quantize.MEDIANCUT)
    return np.unique(_pack_rgb(np.asarray(reduced.convert("RGB"))))


def _find_palette_indices(codes: Array, palette: Array) -> Array:
    distinct, inverse = np.unique(codes, return_inverse=True)
    colors, entries = (_unpack_rgb(array).astype(np.float32) for array in (distinct, palette))
    return np.asarray(find_nearest_colors(colors, entries)[inverse])


def quantize(image: Array, drawn: Array, damaged: Array, size: int) -> IndexedImage:
    """Index the pixels of the mask `drawn` with a palette of at most `size` colors."""
    codes = _pack_rgb(image)
    distinct, counts = np.unique(codes[drawn & ~damaged], return_counts=True)
    almost_fits = len(distinct) < 2 * size  # then drop the rarest colors, and most stay exact
    retained = distinct[np.argsort(-counts, kind="stable")[:size]]
    retained = retained if almost_fits else _reduce_colors(codes[drawn], size)
    fill = codes[drawn & damaged]
    added = _reduce_colors(fill[~np.isin(fill, retained)], size - len(retained))
    palette = np.union1d(retained, added)
    indices = np.full(codes.shape, min(len(palette), MAX_SIZE - 1), np.uint8)
    if not drawn.any():
        return IndexedImage(_unpack_rgb(palette), indices, 0)
    indices[drawn] = nearest = _find_palette_indices(codes[drawn], palette)
    changed_count = np.count_nonzero((palette[nearest] != codes[drawn]) & ~damaged[drawn])
    return IndexedImage(_unpack_rgb(palette), indices, int(changed_count))
