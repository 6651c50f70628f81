"""Animated PNG (APNG). A frame's fdAT chunks hold the same data as a still PNG's IDAT chunks."""

import struct
from fractions import Fraction
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from .. import png
from ..format import Source
from ..metadata import PREVIEW
from .clip import Encoder
from .compositing import AnimationData, Disposal, Subframe, get_dirty_box

_FCTL = struct.Struct(">IIIIIHHBB")  # sequence number, size, offset, delay, dispose_op, blend_op
_ANIMATION_CHUNKS = (b"acTL", b"fcTL", b"fdAT")
_COLOR_BIT, _ALPHA_BIT = 2, 4  # of the color type
_MAX_CHUNK_SIZE = 1 << 24

type _Chunks = list[tuple[bytes, bytes]]  # (type, data)


def is_animated(source: Source) -> bool:
    """Return whether a browser shows anything but the default image."""
    file, frame_count, shows_default_image = source.file, 0, False
    file.seek(len(png.SIGNATURE))
    while len(head := file.read(12)) == 12 and head[4:8] != b"IDAT":
        if head[4:8] == b"acTL":
            frame_count = int.from_bytes(head[8:], "big")
        shows_default_image |= head[4:8] == b"fcTL"
        file.seek(int.from_bytes(head[:4], "big"), 1)
    return frame_count > shows_default_image


def _parse_subframe(control: bytes, data: list[bytes], shared: _Chunks) -> Subframe:
    """Parse the fcTL chunk `control`. `shared` has the IHDR, PLTE and tRNS chunks of the file."""
    _, width, height, left, top, delay_num, delay_den, dispose_op, blend_op = _FCTL.unpack(control)
    canvas = struct.unpack_from(">II", shared[0][1])
    if left + width > canvas[0] or top + height > canvas[1] or not data:
        raise InvalidValueError(
            f"truncated or corrupt APNG: the {width}x{height} frame at ({left}, {top}) has no data "
            f"or exceeds the {canvas[0]}x{canvas[1]} canvas"
        )
    header = (b"IHDR", control[4:12] + shared[0][1][8:])
    chunks = [header, *shared[1:], *((b"IDAT", body) for body in data), (b"IEND", b"")]
    delay, disposal = Fraction(delay_num, delay_den or 100), list(Disposal)[dispose_op]

    def decode() -> Array:
        return png.decode_pixels(chunks, 2**62)[0]

    return Subframe(left, top, width * height, decode, delay, bool(blend_op), disposal)


def read(source: Source) -> AnimationData:
    chunks = list(png.iterate_chunks(source.file.read()))
    width, height, depth, color_type = struct.unpack_from(">IIBB", chunks[0][1])
    shared = [chunk for chunk in chunks if chunk[0] in (b"IHDR", b"PLTE", b"tRNS")]
    metadata = png.parse_metadata([chunk for chunk in chunks if chunk[0] not in _ANIMATION_CHUNKS])
    frames: list[tuple[bytes, list[bytes]]] = []
    for name, body in chunks:
        if name == b"fcTL":
            frames.append((body, []))
        elif name in (b"IDAT", b"fdAT") and frames:
            frames[-1][1].append(body[4:] if name == b"fdAT" else body)
        elif name == b"IDAT":  # a default image that is not part of the animation
            metadata[PREVIEW] = True
    count, play_count = struct.unpack(">II", dict(chunks)[b"acTL"])
    if len(frames) != count:
        raise InvalidValueError(f"truncated APNG: expected {count} frames, got {len(frames)}")
    subframes = [_parse_subframe(control, data, shared) for control, data in frames]
    is_covered = frames[0][0][4:12] == chunks[0][1][:8]
    clears = not is_covered or any(subframe.disposal is not Disposal.NONE for subframe in subframes)
    has_alpha = bool(color_type & _ALPHA_BIT) or b"tRNS" in dict(shared) or clears
    shape = (height, width, 4 if color_type & _COLOR_BIT else 2)
    dtype = np.uint16 if depth == 16 else np.uint8
    return AnimationData(shape, dtype, subframes, play_count, metadata, has_alpha)


class Writer(Encoder):
    def __init__(self, file: Any, animation: AnimationData) -> None:
        self._file, self._animation, self._sequence_number = file, animation, 0
        self._previous: Array | None = None

    def _write_numbered_chunk(self, name: bytes, body: bytes) -> None:
        self._file.write(png.pack_chunk(name, struct.pack(">I", self._sequence_number) + body))
        self._sequence_number += 1

    def _write_header(self, header: bytes) -> None:
        animation, size = self._animation, self._animation.shape[1::-1]
        control = struct.pack(">II", len(animation.subframes), animation.play_count)
        chunks = png.pack_chunk(b"IHDR", header), png.pack_chunk(b"acTL", control)
        ancillary = png.create_chunks(animation.metadata, size, same_type=False)
        self._file.writelines([png.SIGNATURE, *chunks, *ancillary])

    def add(self, image: Array, damaged: Array, delay: Fraction) -> None:
        rows, columns = box = get_dirty_box(self._previous, image)
        crop = image[box] if self._animation.has_alpha else image[box][..., :-1]
        chunks = list(png.iterate_chunks(png.encode_pixels(np.ascontiguousarray(crop), 1)))
        if self._previous is None:
            self._write_header(chunks[0][1])
        delay = min(delay, Fraction(0xFFFF))
        if max(delay.as_integer_ratio()) > 0xFFFF:
            delay = delay.limit_denominator(int(0xFFFF / max(float(delay), 1)))
        geometry = (*crop.shape[1::-1], columns.start, rows.start)
        control = _FCTL.pack(0, *geometry, *delay.as_integer_ratio(), 0, 0)
        self._write_numbered_chunk(b"fcTL", control[4:])
        data = b"".join(body for name, body in chunks if name == b"IDAT")
        for offset in range(0, len(data), _MAX_CHUNK_SIZE):
            if self._previous is None:
                self._file.write(png.pack_chunk(b"IDAT", data[offset : offset + _MAX_CHUNK_SIZE]))
            else:
                self._write_numbered_chunk(b"fdAT", data[offset : offset + _MAX_CHUNK_SIZE])
        self._previous = image
        self.on_written(image, delay)

    def finish(self) -> None:
        self._file.write(png.pack_chunk(b"IEND", b""))
