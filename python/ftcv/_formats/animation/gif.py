"""Animated GIF. Each frame stores only the changed pixels, with a local color table for them."""

import io
import struct
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
lazy from PIL import GifImagePlugin

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError, warn
from ..._base.windows import Window, find_bounding_window
from .. import gif, image_io
from ..format import Source
from ..limits import check_length, check_size
from ..metadata import COMMENT, ICC
from . import palettes
from .clip import Encoder
from .compositing import AnimationData, Disposal, Subframe, add_alpha, require_8_bits
from .delays import DelayQuantizer

_KEEP, _BACKGROUND, _PREVIOUS = 1, 2, 3  # disposal methods; browsers treat 4 like 3
_DISPOSALS = {_BACKGROUND: Disposal.BACKGROUND, _PREVIOUS: Disposal.PREVIOUS, 4: Disposal.PREVIOUS}
_LOCAL_TABLE_FLAG = 0x80
_LOOP_SUB_BLOCK_ID = 1  # in the NETSCAPE2.0 extension; 2 is a buffer size


def is_animated(source: Source) -> bool:
    blocks = gif.iterate_blocks(source.file.read())
    return sum(block.introducer == gif.IMAGE for block in blocks) > 1


def _decode_image(screen: bytes, image: bytes, transparent_index: int | None) -> Array:
    """Decode an image block to RGBA. `screen` has the screen's flags and the global color table."""
    size, flags = image[5:9], image[9]
    table = image[10 : 10 + gif.get_color_table_size(flags)] or screen[3:]
    data = image[10 + gif.get_color_table_size(flags) :]
    # Without a color table, Pillow returns the raw indices.
    still = b"GIF89a" + size + bytes(3) + b"," + bytes(4) + size + bytes([flags & 0x40]) + data
    indices = np.asarray(GifImagePlugin.GifImageFile(io.BytesIO(still + b";")))
    colors = np.full((palettes.MAX_SIZE, 4), 255, np.uint8)
    entries = np.frombuffer(table.ljust(3 * palettes.MAX_SIZE, b"\0"), np.uint8)
    colors[:, :3] = entries.reshape(-1, 3)
    if transparent_index is not None:
        colors[transparent_index] = 0
    return np.asarray(colors[indices])


def read(source: Source) -> AnimationData:
    content = source.file.read()
    width, height = struct.unpack_from("<HH", content, 6)
    screen = content[10 : 13 + gif.get_color_table_size(content[10])]
    subframes, play_count, control, has_alpha = list[Subframe](), 1, bytes(4), False
    for block in gif.iterate_blocks(content):
        if block.end > len(content):
            raise InvalidValueError(f"truncated GIF: a block overruns its {len(content)} bytes")
        if block.introducer == gif.IMAGE:
            image = content[block.start : block.end]
            left, top, *size = struct.unpack_from("<4H", image, 1)
            check_size((*size, 4), 1, source.max_bytes)
            if not subframes:  # browsers enlarge the logical screen to the first frame
                width, height = max(width, left + size[0]), max(height, top + size[1])
            check_length(size, area := size[0] * size[1], gif.MAX_PIXELS_PER_BYTE * len(image))
            flags, ticks, transparent_index = struct.unpack_from("<BHB", control)
            decode = partial(_decode_image, screen, image, transparent_index if flags & 1 else None)
            delay, disposal = Fraction(ticks, 100), _DISPOSALS.get(flags >> 2 & 7, Disposal.NONE)
            subframes.append(Subframe(left, top, area, decode, delay, True, disposal))
            is_partial = bool(flags & 1) or [left, top, *size] != [0, 0, width, height]
            has_alpha |= disposal is not Disposal.NONE or (is_partial and len(subframes) == 1)
            control = bytes(4)
        elif block.label == gif.CONTROL_LABEL:
            control = block.sub_blocks[0]
        elif gif.is_loop_extension(block):
            for sub_block in block.sub_blocks[1:]:
                if len(sub_block) >= 3 and sub_block[0] & 7 == _LOOP_SUB_BLOCK_ID:
                    repeats = int.from_bytes(sub_block[1:3], "little")
                    play_count = repeats and repeats + 1
    shape, metadata = (height, width, 4), gif.parse_metadata(content)
    return AnimationData(shape, np.uint8, subframes, play_count, metadata, has_alpha)


def _encode_extension(label: bytes, header: bytes, data: bytes = b"") -> bytes:
    sub_blocks = [header] * bool(header) + [data[i : i + 255] for i in range(0, len(data), 255)]
    return gif.EXTENSION + label + b"".join(bytes([len(b)]) + b for b in sub_blocks) + b"\0"


def _compress_lzw(indices: Array) -> bytes:
    """Return the image data of `indices`, which Pillow encodes as a gray image."""
    still = image_io.encode_pixels(indices[..., None], "GIF", optimize=False, interlace=False)
    block = next(block for block in gif.iterate_blocks(still) if block.introducer == gif.IMAGE)
    return still[block.start + 10 + gif.get_color_table_size(still[block.start + 9]) : block.end]


class _PendingFrame(NamedTuple):
    image: Array
    damaged: Array
    delay: int  # in hundredths of a second


class Writer(Encoder):
    """Buffers each frame until the next one arrives, which determines its disposal method.

    A GIF plays at most 50 frames per second, so a faster animation drops frames to keep its speed.
    """

    def __init__(self, file: Any, animation: AnimationData) -> None:
        require_8_bits(animation, "GIF")
        (height, width, channels), metadata = animation.shape, animation.metadata
        if max(height, width) > 0xFFFF:
            raise InvalidValueError(f"{width}x{height} exceeds GIF's limit of 65535; write .png")
        self._file, self._has_alpha, self._changed_count = file, animation.has_alpha, 0
        self._canvas = np.zeros((height, width, 4), np.uint8)
        self._was_damaged = np.zeros((height, width), np.bool_)
        self._pending: _PendingFrame | None = None
        self._delays = DelayQuantizer(100, 0xFFFF)
        file.write(b"GIF89a" + struct.pack("<HHBxx", width, height, 0x70))
        if animation.play_count != 1:
            repeats = min(max(animation.play_count - 1, 0), 0xFFFF)
            loop = struct.pack("<BH", _LOOP_SUB_BLOCK_ID, repeats)
            file.write(_encode_extension(gif.APPLICATION_LABEL, gif.LOOP_ID, loop))
        if ICC in metadata and channels > 2:
            file.write(_encode_extension(gif.APPLICATION_LABEL, gif.ICC_ID, metadata[ICC]))
        for comment in metadata.get(COMMENT, []):
            file.write(_encode_extension(gif.COMMENT_LABEL, b"", comment))

    def _choose_draw_area(self, frame: _PendingFrame, cleared: Array) -> tuple[Window, Array, int]:
        """Return the box to encode, the mask of its pixels to draw, and the palette size.

        Use the first option that preserves every undamaged color: draw only the changed pixels;
        draw the full box, which frees the transparent index; or do so in a smaller box that leaves
        the previous frame's fill on the canvas.
        """
        image, damaged, max_size = frame.image, frame.damaged, palettes.MAX_SIZE
        changes = (image != self._canvas).any(axis=2)
        box = find_bounding_window(changes | cleared)
        if palettes.count_colors(image[changes & ~damaged]) < max_size:
            return box, changes[box], max_size - 1
        for area in (box, find_bounding_window(changes & ~(damaged & self._was_damaged) | cleared)):
            is_opaque = image[area][..., 3] > 0
            if is_opaque.all() and palettes.count_colors(image[area][~damaged[area]]) <= max_size:
                return area, is_opaque, max_size
        return box, changes[box], max_size - (not changes[box].all())

    def _write_frame(self, frame: _PendingFrame, cleared: Array) -> None:
        box, drawn, size = self._choose_draw_area(frame, cleared)
        image, damaged = frame.image[box], frame.damaged[box]
        palette, indices, changed_count = palettes.quantize(image, drawn, damaged, size)
        self._changed_count += changed_count
        # Some decoders take the first frame's transparency flag for that of the entire file.
        has_transparency = len(palette) < palettes.MAX_SIZE and (self._has_alpha or not drawn.all())
        flags = (_BACKGROUND if cleared.any() else _KEEP) << 2 | has_transparency
        control = struct.pack("<BHB", flags, frame.delay, len(palette) * has_transparency)
        bits = max(min(len(palette), palettes.MAX_SIZE - 1).bit_length(), 1)
        geometry = box[1].start, box[0].start, *indices.shape[::-1]
        self._file.write(_encode_extension(gif.CONTROL_LABEL, control))
        self._file.write(gif.IMAGE + struct.pack("<4HB", *geometry, _LOCAL_TABLE_FLAG | bits - 1))
        self._file.write(palette.tobytes().ljust(3 << bits, b"\0") + _compress_lzw(indices))
        self._canvas[box][drawn] = add_alpha(palette[indices[drawn]][None], 4)[0]
        self.on_written(self._canvas, Fraction(frame.delay, 100))
        if cleared.any():
            self._canvas[box] = 0
        self._was_damaged = frame.damaged

    def add(self, image: Array, damaged: Array, delay: Fraction) -> None:
        if self._delays.try_skip(delay):
            return
        image = add_alpha(image, 4)
        is_opaque = image[..., 3:] >= 128
        self._changed_count += int(np.count_nonzero((image[..., 3] % 255 > 0) & ~damaged))
        image = add_alpha(image[..., :3], 4) * is_opaque
        if self._pending is not None:
            cleared = (self._pending.image[..., 3] > 0) & ~is_opaque[..., 0]
            self._write_frame(self._pending, cleared)
        self._pending = _PendingFrame(image, damaged, self._delays.quantize(delay))

    def finish(self) -> None:
        """Write the last frame with disposal, since some players do not clear before a loop."""
        if self._pending is not None:
            self._write_frame(self._pending, (self._pending.image[..., 3] > 0) & self._has_alpha)
        self._file.write(b";")
        if self._changed_count:
            warn(
                f"{self._changed_count} undamaged pixels have changed, because a GIF frame has at "
                "most 256 colors and no partial transparency; to preserve them, write .png or .webp"
            )
