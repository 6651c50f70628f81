"""Encoding and decoding of HEIC pixels through libheif, and of AVIF pixels through libavif."""

import io
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
lazy import imagecodecs
lazy import pillow_heif

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from ..._base.runtime import resolve_thread_count
from ..document import orient_pages
from .items import HeifFile, Item, parse_file

IDENTITY, _BT601 = 0, 6  # CICP matrix coefficients; only lossless files use the identity
_TILE_SIZE = 512  # as in phones, whose decoders limit the size of a coded image
_MAX_UNTILED_SIZE = 4096


class Settings(NamedTuple):
    depth: int
    is_subsampled: bool
    quality: int | None  # None is lossless
    code_points: tuple[int, int]  # CICP color primaries and transfer characteristics
    premultiplied: bool = False


class Codec(NamedTuple):
    name: str
    get_sampling: Callable[[HeifFile], tuple[int, bool]]  # the bit depth, and whether it is 4:2:0
    # Returns the pixels in their stored orientation, and whether alpha is premultiplied.
    decode: Callable[[bytes, Item], tuple[Array, bool]]
    encode: Callable[[Array, Settings], HeifFile]


def get_orientation(primary: Item) -> int:
    """Return the EXIF orientation that equals the irot and imir properties of `primary`."""
    stored = result = np.arange(6).reshape(2, 3)
    for name, body, _ in primary.properties:
        if name == b"irot":
            result = np.rot90(result, body[0] & 3)
        elif name == b"imir":
            result = np.flip(result, body[0] & 1)
    return next(n for n in range(1, 9) if np.array_equal(orient_pages(stored[None], n)[0], result))


def _apply_clean_aperture(pixels: Array, aperture: bytes | None) -> Array:
    if aperture is None:
        return pixels
    terms = struct.unpack(">4IiIiI", aperture)
    width, height, x, y = (terms[i] / terms[i + 1] for i in range(0, 8, 2))
    top, left = int(y + (len(pixels) - height) / 2), int(x + (pixels.shape[1] - width) / 2)
    return pixels[max(top, 0) : top + round(height), max(left, 0) : left + round(width)]


def _get_configuration(file: HeifFile, name: bytes) -> bytes:
    primary = file.items[file.primary]
    coded = file.items[primary.references.get(b"dimg", [file.primary])[0]]
    if (body := coded.get_property(name)) is None:
        raise InvalidValueError(f"unsupported item type {coded.item_type!r}: no {name!r} property")
    return body


def _get_avif_sampling(file: HeifFile) -> tuple[int, bool]:
    flags = _get_configuration(file, b"av1C")[2]
    return 12 if flags & 0x20 else 10 if flags & 0x40 else 8, flags & 0x1C == 0x0C


def _get_heic_sampling(file: HeifFile) -> tuple[int, bool]:
    chroma, depth = _get_configuration(file, b"hvcC")[16:18]
    return 8 + (depth & 7), chroma & 3 == 1


def _decode_avif(content: bytes, primary: Item) -> tuple[Array, bool]:
    pixels = imagecodecs.avif_decode(content, numthreads=resolve_thread_count(None))
    return _apply_clean_aperture(np.asarray(pixels), primary.get_property(b"clap")), False


def _decode_heic(content: bytes, primary: Item) -> tuple[Array, bool]:
    """Decode, and undo the orientation that libheif applies."""
    file = pillow_heif.open_heif(io.BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    orientation, image = get_orientation(primary), file[file.primary_index]
    pixels = np.array(image)[:, : file.size[0]]
    inverse = {6: 8, 8: 6}.get(orientation, orientation)
    return np.asarray(orient_pages(pixels[None], inverse)[0]), image.premultiplied_alpha


def _encode_avif(pixels: Array, settings: Settings) -> HeifFile:
    chroma = "yuv420" if settings.is_subsampled else "yuv444"
    content = imagecodecs.avif_encode(
        pixels if pixels.shape[2] > 1 else pixels[..., 0],
        settings.quality or 100,
        speed=6,
        bitspersample=settings.depth,
        pixelformat=chroma if pixels.shape[2] > 2 and settings.quality else None,
        primaries=settings.code_points[0],
        transfer=settings.code_points[1],
        numthreads=resolve_thread_count(None),
    )
    return parse_file(bytes(content))


def _encode_heic(pixels: Array, settings: Settings) -> HeifFile:
    mode = ("L", "LA", "RGB", "RGBa" if settings.premultiplied else "RGBA")[pixels.shape[2] - 1]
    mode += f";{settings.depth}" if settings.depth > 8 else ""
    options: dict[str, Any] = {
        "quality": settings.quality or -1,
        "chroma": "420" if settings.is_subsampled else "444",
        "color_primaries": settings.code_points[0],
        "transfer_characteristics": settings.code_points[1],
        "matrix_coefficients": _BT601 if settings.quality else IDENTITY,
        "full_range_flag": 1,
        "tile_size": _TILE_SIZE if max(pixels.shape) > _MAX_UNTILED_SIZE else 0,
        "enc_params": {"preset": "fast"},
    }
    buffer = io.BytesIO()
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), buffer, **options)
    return parse_file(buffer.getvalue())


AVIF = Codec("AVIF", _get_avif_sampling, _decode_avif, _encode_avif)
HEIC = Codec("HEIC", _get_heic_sampling, _decode_heic, _encode_heic)
