"""WebP, written lossless. imagecodecs decodes, since Pillow rejects over 179 megapixels."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
lazy import imagecodecs

from .._base.diagnostics import InvalidValueError
from . import exif, image_io
from .document import Document
from .format import Format, Source
from .limits import check_size
from .metadata import EXIF, ICC, XMP, Metadata, describe_trailer, to_printable

_METADATA_KEYS = {b"ICCP": ICC, b"EXIF": EXIF, b"XMP ": XMP}
_PIXEL_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF")


def iterate_chunks(content: bytes, offset: int) -> Iterator[tuple[bytes, bytes]]:
    while offset + 8 <= len(content):
        length = int.from_bytes(content[offset + 4 : offset + 8], "little")
        yield content[offset : offset + 4], content[offset + 8 : offset + 8 + length]
        offset += 8 + length + length % 2


def _get_riff_size(content: bytes) -> int:
    return 8 + int.from_bytes(content[4:8], "little")


def parse_metadata(content: bytes) -> Metadata:
    end = _get_riff_size(content)
    metadata = describe_trailer(content[end:])
    for name, body in iterate_chunks(content[:end], 12):
        if name in _METADATA_KEYS:
            metadata[_METADATA_KEYS[name]] = body
        elif name not in _PIXEL_CHUNKS:
            metadata[f"the chunk {to_printable(name)}"] = True
    return metadata


def _parse_size(content: bytes) -> tuple[int, int]:
    """Return the width and the height that the first chunk declares."""
    name, body = content[12:16], content[20:30]
    if name == b"VP8X":
        return 1 + int.from_bytes(body[4:7], "little"), 1 + int.from_bytes(body[7:], "little")
    if name == b"VP8L":
        bits = int.from_bytes(body[1:5], "little")
        return 1 + (bits & 0x3FFF), 1 + (bits >> 14 & 0x3FFF)
    width, height = struct.unpack_from("<HH", body, 6)
    return width & 0x3FFF, height & 0x3FFF


def _read(source: Source) -> Document:
    content = source.file.read()
    if len(content) < (size := _get_riff_size(content)):
        raise InvalidValueError(f"truncated WebP: {len(content)} bytes, expected {size}")
    check_size((*_parse_size(content), 4), 1, source.max_bytes)
    pixels = np.asarray(imagecodecs.webp_decode(content, index=0))
    lossy = b"VP8L" not in dict(iterate_chunks(content, 12))
    return image_io.create_document(pixels, "WebP", parse_metadata(content), lossy=lossy)


def _write(document: Document, path: Path) -> Document:
    pixels, metadata = image_io.get_writable_pixels(document, "WebP"), document.metadata
    if pixels.shape[2] < 3:  # WebP has no grayscale, so a gray ICC profile would not apply
        pixels, metadata = np.dstack([pixels[..., [0, 0]], pixels]), metadata | {ICC: None}
    if pixels.shape[2] == 4 and pixels[..., 3].min() == 255:
        pixels = pixels[..., :3]  # the encoder drops an opaque alpha channel
    options: dict[str, Any] = {"icc_profile": metadata.get(ICC), "xmp": metadata.get(XMP)}
    options["exif"] = exif.serialize_exif(metadata, pixels.shape[1::-1], with_resolution=True)
    path.write_bytes(image_io.encode_pixels(pixels, "WebP", lossless=True, exact=True, **options))
    return image_io.create_expected(document, pixels)


FORMAT = Format(
    name="WebP",
    suffixes=(".webp",),
    signature=rb"RIFF....WEBP",
    read=_read,
    write=_write,
    is_conversion_target=True,
    supported_data="8 bits, alpha; written lossless",
    retained_metadata="ICC, EXIF, XMP and resolution",
)
