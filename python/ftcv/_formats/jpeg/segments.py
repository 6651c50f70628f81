"""Parsing and serialization of JPEG marker segments."""

import re
import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError

SIGNATURE = b"\xff\xd8\xff"
MAX_BODY_SIZE = 65_533  # bytes in the body of a segment
JFIF, XMP_ID, MPF_ID = b"JFIF\0", b"http://ns.adobe.com/xap/1.0/\0", b"MPF\0"

_Y, _X = np.divmod(np.arange(64), 8)
_ZIGZAG_INDICES = np.lexsort((np.where((_X + _Y) % 2, _Y, _X), _X + _Y)).argsort()
_SOF_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKER_PATTERN = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")


class Marker(IntEnum):
    APP0, APP1, APP2, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xEF
    EOI, SOS, DQT, COM = 0xD9, 0xDA, 0xDB, 0xFE


class Segment(NamedTuple):
    marker: int
    body: bytes  # for EOI, all the bytes that follow the image
    offset: int = 0  # of the marker


def iterate_segments(content: bytes) -> Iterator[Segment]:
    """Yield the segments of the first image in `content`, up to and including EOI."""
    offset = 2
    while match := _MARKER_PATTERN.search(content, offset):
        if (marker := match[0][1]) == Marker.EOI:
            yield Segment(marker, content[match.end() :], match.start())
            return
        offset = match.end() + int.from_bytes(content[match.end() : match.end() + 2], "big")
        yield Segment(marker, content[match.end() + 2 : offset], match.start())
    raise InvalidValueError(f"truncated JPEG: expected an EOI marker within {len(content)} bytes")


class FrameHeader:
    """The fields of the first SOF segment among `segments`."""

    def __init__(self, segments: list[Segment]) -> None:
        if (sof := next((s for s in segments if s.marker in _SOF_MARKERS), None)) is None:
            raise InvalidValueError(f"corrupt JPEG: expected an SOF in {len(segments)} segments")
        self.precision, height, width = struct.unpack_from(">BHH", sof.body)  # precision in bits
        self.size: tuple[int, int] = width, height
        # Each component's horizontal and vertical sampling factor, and its quantization table.
        self.sampling = [divmod(factors, 16) for factors in sof.body[7::3]]
        self.table_indices = list(sof.body[8::3])
        self.is_progressive, self.is_lossless = sof.marker & 3 == 2, sof.marker & 3 == 3
        self.is_arithmetic = bool(sof.marker & 8)


def parse_quantization_tables(segments: list[Segment]) -> dict[int, Array]:
    """Return the 8x8 tables by their index."""
    tables = {}
    for body in (segment.body for segment in segments if segment.marker == Marker.DQT):
        while body:
            is_16_bit, index = divmod(body[0], 16)
            values = np.frombuffer(body, ">u2" if is_16_bit else "u1", 64, 1)
            tables[index], body = values[_ZIGZAG_INDICES].reshape(8, 8), body[1 + values.nbytes :]
    return tables


def pack_segments(segments: Iterable[Segment]) -> bytes:
    """Serialize `segments`, omitting any whose body exceeds `MAX_BODY_SIZE`."""
    return b"".join(
        struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
        for marker, body, _ in segments
        if len(body) <= MAX_BODY_SIZE
    )


def find_bodies(segments: list[Segment], prefix: bytes, marker: int | None = None) -> list[bytes]:
    """Return the bodies that start with `prefix`, optionally only in segments with `marker`."""
    return [s.body for s in segments if s.body.startswith(prefix) and marker in (None, s.marker)]


def strip_header(content: bytes) -> bytes:
    """Return a JPEG that Pillow has written, without its SOI marker and APP0 segment."""
    return content[next(s.offset for s in iterate_segments(content) if s.marker != Marker.APP0) :]
