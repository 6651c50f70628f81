"""Interpretation of TIFF samples: photometric interpretation, palette, alpha and bit depth."""

from functools import partial
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..document import Document, convert_to_display, get_image_layout, get_white_level
from .pages import PHOTOMETRIC

_GRAY_OR_RGB = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB, PHOTOMETRIC.MASK)
_JPEG_COMPRESSIONS = (6, 7)
_LOSSY_COMPRESSIONS = (*_JPEG_COMPRESSIONS, 34892, 50001)
_COMPLEX_INTEGERS = 5
_UNSPECIFIED, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2


def has_palette(page: Any, as_stored: bool) -> bool:
    """Detect a palette. GDAL leaves the photometric gray if ColorMap is set after the pixels."""
    has_color_map = as_stored and page.samplesperpixel == 1 and page.colormap is not None
    return bool(has_color_map or page.photometric == PHOTOMETRIC.PALETTE)


def decodes_as_rgb(page: Any) -> bool:
    return bool(page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG_COMPRESSIONS)


def _get_palette(page: Any) -> Array:
    """Return the color of each index, as uint8 if that is lossless."""
    table = page.colormap.T
    if table.max() < 256:  # some writers store 8-bit values, against the specification
        return np.asarray(table, np.uint8)
    is_8_bit = ((table % 257 == 0) | (table % 256 == 0)).all()
    return np.asarray((table >> 8).astype(np.uint8) if is_8_bit else table)


def _expand_palette(samples: Array, palette: Array, bits: int) -> Array:
    """Convert palette indices, with optional alpha, to RGB or RGBA."""
    colors = palette[samples[..., 0].astype(np.intp)]
    if samples.shape[-1] == 1:
        return colors
    alpha = np.rint(samples[..., 1:2] * (get_white_level(palette.dtype) / (2**bits - 1)))
    return np.concatenate([colors, alpha.astype(palette.dtype)], axis=-1)


def _interpret_samples(samples: Array, page: Any, as_stored: bool) -> tuple[Array, dict[str, Any]]:
    # tifffile expands RGB565, whose bit depth is a tuple.
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    max_value = 2**bits - 1 if samples.dtype.kind == "u" and bits < 8 * samples.itemsize else None
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    fields: dict[str, Any] = {}
    if bits == 1 and inverted and (page.is_shaped or page.software == "tifffile.py"):
        fields["mask_values"] = samples[..., 0]  # tifffile stores True as black
    if bits == 1 and inverted and not as_stored:
        samples, inverted = samples ^ 1, False
    if max_value in (1, 3, 15) and not as_stored:
        fields["step"] = step = 255 // max_value
        samples, max_value = samples * np.uint8(step), None
    premultiplied = page.extrasamples[-1:] == (_PREMULTIPLIED,)
    if page.photometric not in _GRAY_OR_RGB and not decodes_as_rgb(page):
        is_cmyk = page.photometric == PHOTOMETRIC.SEPARATED
        fields["color_space"] = "CMYK" if is_cmyk else PHOTOMETRIC(page.photometric).name
    elif max_value or inverted or premultiplied:
        index: Any = (..., None) if samples.shape[-1] == 1 else ...  # gray has no channel axis
        conversion = max_value, premultiplied, inverted
        fields["to_rgb"] = lambda pixels: convert_to_display(pixels[index], *conversion)
    fields |= {"max_value": max_value, "premultiplied": premultiplied}
    return samples, fields | {"is_complex_integer": page.sampleformat == _COMPLEX_INTEGERS}


def create_document(samples: Array, page: Any, as_stored: bool, **extra_fields: Any) -> Document:
    """Wrap (height, width, channels) samples. `as_stored` leaves them unconverted, for GeoTIFF."""
    samples = samples.astype(np.uint8) if samples.dtype == np.bool_ else samples
    last_extra_sample = page.extrasamples[-1] if page.extrasamples else None
    fields: dict[str, Any]
    if not has_palette(page, as_stored):
        samples, fields = _interpret_samples(samples, page, as_stored)
        fields["alpha"] = -1 if last_extra_sample in (_PREMULTIPLIED, _STRAIGHT) else None
        fields["extra_bands"] = last_extra_sample == _UNSPECIFIED
    elif as_stored:
        palette, is_2d = _get_palette(page), samples.shape[-1] == 1
        expand = partial(_expand_palette, palette=palette, bits=page.bitspersample)
        fields = {"is_categorical": True, "to_rgb": palette.__getitem__ if is_2d else expand}
    else:
        samples = _expand_palette(samples, _get_palette(page), page.bitspersample)
        fields = {"alpha": None if last_extra_sample is None else -1}
    lossy = page.compression in _LOSSY_COMPRESSIONS
    return Document(**get_image_layout(samples[None]), **fields, **extra_fields, lossy=lossy)


def get_stack_key(document: Document, page: Any) -> tuple[Any, ...]:
    """Return a key that is equal for pages that can be filled as one stack."""
    palette = page.colormap.tobytes() if document.is_categorical else None
    is_absent = [array is None for array in (document.mask_values, document.missing)]
    sample_format = (page.photometric, page.bitspersample, page.extrasamples, palette)
    pixels = document.pixels
    return pixels.shape, pixels.dtype, document.nodata, *sample_format, *is_absent
