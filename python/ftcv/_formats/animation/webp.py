"""Animated WebP. An ANMF chunk holds a still WebP's chunks. A lossy input gives a lossy output."""

import io
import struct
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
lazy from PIL import WebPImagePlugin

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from .. import exif, image_io, webp
from ..format import Source
from ..metadata import ICC, XMP
from .clip import Encoder
from .compositing import AnimationData, Disposal, Subframe, add_alpha, get_dirty_box, require_8_bits
from .delays import DelayQuantizer

_HAS_ICC, _HAS_ALPHA, _HAS_EXIF, _HAS_XMP, _IS_ANIMATED = 0x20, 0x10, 8, 4, 2
_DISPOSE_FLAG, _NO_BLEND_FLAG = 1, 2
_BITSTREAM_CHUNKS = (b"ALPH", b"VP8 ", b"VP8L")
_QUALITY = 90


def _pack_uint24(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)


def _unpack_uint24(content: bytes) -> list[int]:
    return [int.from_bytes(content[i : i + 3], "little") for i in range(0, len(content), 3)]


def _encode_chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def is_animated(source: Source) -> bool:
    if source.head[12:16] != b"VP8X" or not source.head[20] & _IS_ANIMATED:
        return False
    frames = [body for name, body in webp.iterate_chunks(source.file.read(), 12) if name == b"ANMF"]
    return [frame[6:12] for frame in frames] != [source.head[24:30]]  # one full frame is a still


def _decode_frame(frame: bytes) -> Array:
    flags = _HAS_ALPHA if frame[16:20] != b"VP8 " else 0
    header = _encode_chunk(b"VP8X", struct.pack("<I", flags) + frame[6:12])
    still = _encode_chunk(b"RIFF", b"WEBP" + header + frame[16:])
    return image_io.decode_pixels(WebPImagePlugin.WebPImageFile(io.BytesIO(still)))


def _parse_subframe(frame: bytes, width: int, height: int) -> Subframe:
    """Parse an ANMF chunk. `width` and `height` are those of the canvas."""
    x, y, last_x, last_y, delay = _unpack_uint24(frame[:15])
    if 2 * x + last_x >= width or 2 * y + last_y >= height:
        raise InvalidValueError(f"corrupt WebP: a frame exceeds the {width}x{height} canvas")
    disposal = Disposal.BACKGROUND if frame[15] & _DISPOSE_FLAG else Disposal.NONE
    blends = not frame[15] & _NO_BLEND_FLAG
    area, decode = (last_x + 1) * (last_y + 1), partial(_decode_frame, frame)
    return Subframe(2 * x, 2 * y, area, decode, Fraction(delay, 1000), blends, disposal)


def read(source: Source) -> AnimationData:
    content = source.file.read()
    if len(content) < (size := 8 + int.from_bytes(content[4:8], "little")):
        raise InvalidValueError(f"truncated WebP: expected {size} bytes, got {len(content)}")
    chunks = list(webp.iterate_chunks(content, 12))
    width, height = (number + 1 for number in _unpack_uint24(content[24:30]))
    frames = [body for name, body in chunks if name == b"ANMF"]
    subframes = [_parse_subframe(frame, width, height) for frame in frames]
    clears = frames[0][6:12] != content[24:30] or any(frame[15] & _DISPOSE_FLAG for frame in frames)
    play_count = int.from_bytes(dict(chunks)[b"ANIM"][4:6], "little")
    shape, metadata = (height, width, 4), webp.parse_metadata(content)
    has_alpha = bool(content[20] & _HAS_ALPHA) or clears
    is_lossy = any(b"VP8 " in dict(webp.iterate_chunks(frame, 16)) for frame in frames)
    return AnimationData(shape, np.uint8, subframes, play_count, metadata, has_alpha, is_lossy)


class Writer(Encoder):
    def __init__(self, file: Any, animation: AnimationData) -> None:
        require_8_bits(animation, "WebP")
        self._file, self.is_lossless = file, not animation.lossy
        self._previous: Array | None = None
        self._delays = DelayQuantizer(1000, 2**24 - 1)
        (height, width, channels), metadata = animation.shape, animation.metadata
        profile = metadata.get(ICC) if channels > 2 else None  # WebP has no gray mode
        exif_data = exif.serialize_exif(metadata, (width, height), with_resolution=True)
        self._trailer = [(b"EXIF", exif_data), (b"XMP ", metadata.get(XMP))]
        present = {_HAS_ICC: profile, _HAS_EXIF: exif_data, _HAS_XMP: metadata.get(XMP)}
        flags = _IS_ANIMATED + _HAS_ALPHA * animation.has_alpha
        flags += sum(flag for flag, content in present.items() if content)
        header = struct.pack("<I", flags) + _pack_uint24(width - 1, height - 1)
        file.write(b"RIFF\0\0\0\0WEBP" + _encode_chunk(b"VP8X", header))
        file.write(_encode_chunk(b"ICCP", profile) if profile else b"")
        file.write(_encode_chunk(b"ANIM", struct.pack("<IH", 0, min(animation.play_count, 0xFFFF))))

    def add(self, image: Array, damaged: Array, delay: Fraction) -> None:
        image = add_alpha(image, 4)
        rows, columns = box = get_dirty_box(self._previous, image, step=2)
        settings = {"lossless": True, "exact": True} if self.is_lossless else {"quality": _QUALITY}
        still = image_io.encode_pixels(np.ascontiguousarray(image[box]), "WebP", **settings)
        chunks = webp.iterate_chunks(still, 12)
        data = b"".join(_encode_chunk(*chunk) for chunk in chunks if chunk[0] in _BITSTREAM_CHUNKS)
        sides = (span.stop - span.start - 1 for span in (columns, rows))
        milliseconds = self._delays.quantize(delay)
        header = _pack_uint24(columns.start // 2, rows.start // 2, *sides, milliseconds)
        self._file.write(_encode_chunk(b"ANMF", header + bytes([_NO_BLEND_FLAG]) + data))
        self._previous = image
        self.on_written(image, Fraction(milliseconds, 1000))

    def finish(self) -> None:
        self._file.writelines(_encode_chunk(name, body) for name, body in self._trailer if body)
        size = self._file.tell() - 8
        self._file.seek(4)
        self._file.write(struct.pack("<I", size))
