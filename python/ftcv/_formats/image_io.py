"""Pillow conversions and `Document` helpers that the single-image formats share."""

import io
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
lazy from PIL import Image

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from . import exif, xmp
from .document import Document, get_image_layout, orient_pages
from .limits import check_size
from .metadata import COMMENT, EXIF, RESOLUTION, XMP, Metadata
from .previews import describe_removal, may_contain_pixels

PALETTE = "the palette, which was expanded to RGB"


def _get_decoded_mode(image: Any) -> str:
    mode: str = {"1": "L", "P": "RGB", "PA": "RGBA", "RGBX": "RGB"}.get(image.mode, image.mode)
    return f"{mode}A" if image.has_transparency_data and mode in ("L", "RGB") else mode


def check_image_size(image: Any, max_bytes: int, itemsize: int = 1) -> None:
    check_size((*image.size, Image.getmodebands(_get_decoded_mode(image))), itemsize, max_bytes)


def decode_pixels(image: Any) -> Array:
    image.load()
    if image.mode[0] == "I":
        return np.asarray(image).astype(np.uint16)
    mode = _get_decoded_mode(image)
    return np.asarray(image if image.mode == mode else image.convert(mode))


def normalize_metadata(raw_metadata: Metadata, orientation: int | None) -> tuple[Metadata, int]:
    """Return sanitized metadata for the upright image, and `orientation` (default: EXIF's)."""
    metadata = {name: value for name, value in raw_metadata.items() if value}
    if EXIF in metadata and (parsed := exif.parse_exif(metadata.pop(EXIF), metadata)):
        orientation = orientation or exif.get_orientation(parsed)
        result = parsed._replace(tags=exif.reset_orientation(parsed.tags, orientation))
        metadata = {EXIF: result if result.tags else None, RESOLUTION: parsed.resolution} | metadata
    orientation = orientation or 1
    if may_contain_pixels(b"\n".join(metadata.get(COMMENT, []))):
        metadata |= {COMMENT: None, describe_removal(COMMENT): True}
    if XMP in metadata:
        metadata[XMP] = xmp.sanitize(metadata[XMP], orientation > 1, metadata)
    if orientation > 4 and (resolution := metadata.get(RESOLUTION)):
        metadata[RESOLUTION] = resolution._replace(x=resolution.y, y=resolution.x)
    return {name: value for name, value in metadata.items() if value}, orientation


def create_document(
    pixels: Array, name: str, metadata: Metadata, orientation: int | None = None, **fields: Any
) -> Document:
    """Return the upright `Document` for the stored `pixels` and raw `metadata` of format `name`."""
    metadata, orientation = normalize_metadata(metadata, orientation)
    pages = orient_pages(np.atleast_3d(pixels)[None], orientation)
    alpha = -1 if pages.shape[3] in (2, 4) and not fields.get("color_space") else None
    fields |= get_image_layout(pages) | {"alpha": alpha}
    return Document(format_name=name, metadata=metadata, orientation=orientation, **fields)


def get_writable_pixels(
    document: Document, name: str, itemsizes: Container[int] = (1,), allows_alpha: bool = True
) -> Array:
    """Return the pixels as (height, width, channels). Raise if format `name` cannot hold them."""
    pages = document.get_pages(name)
    page_count = len(pages) + sum(group.page_count for group in document.other_groups)
    is_cmyk = name == "JPEG" and document.color_space == "CMYK" and pages.shape[3] == 4
    has_extra = pages.shape[3] in (2, 4) and not is_cmyk
    problems = {
        f"{pages.dtype.name} samples": pages.dtype.kind != "u" or pages.itemsize not in itemsizes,
        f"{page_count} pages": page_count > 1,
        f"{pages.shape[3]} channels": pages.shape[3] > 4,
        f"{document.color_space} pixels": document.color_space is not None and not is_cmyk,
        "a band that is not color or alpha, such as infrared": has_extra and document.extra_bands,
        "an alpha channel": has_extra and not allows_alpha,
    }
    for description, is_present in problems.items():
        if is_present:
            raise InvalidValueError(f"{name} cannot hold {description}; write a .tif file")
    return np.ascontiguousarray(pages[0], pages.dtype.newbyteorder("="))


def create_expected(document: Document, pixels: Array, lossy: bool = False) -> Document:
    """Return the document that reading the output should give. It has no georeference."""
    return replace(document.replace_pages(pixels[None]), lossy=lossy, geometry={})


def to_pillow(pixels: Array, mode: str | None = None) -> Any:
    height, width, channels = pixels.shape
    mode = mode or ("L", "LA", "RGB", "RGBA")[channels - 1]
    content = np.packbits(pixels[..., 0], axis=1) if mode == "1" else pixels
    image = Image.new(mode, (width, height), None)  # uninitialized
    image.frombytes(np.ascontiguousarray(content).reshape(-1).view(np.uint8).data)
    return image


def encode_pixels(pixels: Array, name: str, mode: str | None = None, **settings: Any) -> bytes:
    buffer = io.BytesIO()
    options = {key: value for key, value in settings.items() if value is not None}
    to_pillow(pixels, mode).save(buffer, name, **options)
    return buffer.getvalue()


def find_nearest_colors(colors: Array, palette: Array) -> Array:
    """Return the index of the nearest `palette` row for each row of `colors`. Both are float."""
    squared_norms = (palette**2).sum(axis=1)
    batches = np.array_split(colors, 1 + len(colors) * len(palette) // 2**22)  # to limit memory
    return np.concatenate([(squared_norms - 2 * (b @ palette.T)).argmin(axis=1) for b in batches])


def pack_rows(levels: Array, bits: int) -> Array:
    """Pack (height, ...) samples of `bits` each into byte-aligned rows, MSB first."""
    rows = levels.reshape(len(levels), -1)
    bit_array = np.empty((*rows.shape, bits), np.uint8)
    for bit in range(bits):
        bit_array[..., bit] = rows >> (bits - 1 - bit) & 1
    return np.packbits(bit_array.reshape(len(rows), -1), axis=1)
