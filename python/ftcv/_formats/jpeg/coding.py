"""Encoding and decoding of JPEG pixels through libjpeg.

imagecodecs decodes, since Pillow rejects more than 179 megapixels. Pillow encodes, since only it
takes quantization tables.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
lazy import imagecodecs

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from ..._base.runtime import run_concurrently
from .. import image_io
from ..limits import check_length, check_size
from .segments import FrameHeader, Marker, Segment, find_bodies, parse_quantization_tables

DEFAULT_SETTINGS: dict[str, Any] = {"quality": 95, "subsampling": 0}
_LOSSLESS_SETTINGS: dict[str, Any] = {"lossless": True}
_BLOCK_SIZE = 8
_PROBE_BYTES = b"\x5a\xa7" * 256
_EOI = b"\xff\xd9"
# Pillow's codes, by the luma samples per chroma sample in x and y. It writes no other ratio.
_SUBSAMPLING_CODES = frozendict({(1, 1): 0, (2, 1): 1, (2, 2): 2})


class Decoded(NamedTuple):
    pixels: Array
    reduction: int  # the downscaling factor of `pixels`


def _choose_reduction(size: tuple[int, int]) -> int:
    return _BLOCK_SIZE if min(size) >= _BLOCK_SIZE**2 else 1


def _decode(content: bytes, reduction: int = 1) -> Array:
    """Decode at a scale of 1/`reduction`. At 1/8, each pixel is a block's DC coefficient."""
    pixels = np.asarray(imagecodecs.jpeg8_decode(content, scale=reduction))
    return ~pixels if pixels.shape[2:] == (4,) else pixels  # CMYK is stored inverted


def _decode_complete(scans: bytes, reduction: int) -> Array:
    """Decode, and raise on truncation: libjpeg pads a short scan, so appended bytes alter it."""
    inputs = scans + _EOI, scans + _PROBE_BYTES + _EOI
    pixels, probed = run_concurrently(*(partial(_decode, data, reduction) for data in inputs))
    if not np.array_equal(pixels, probed):
        raise InvalidValueError(f"a scan lacks MCUs at byte {len(scans)}, so it is truncated")
    return pixels


def decode_pixels(
    content: bytes, segments: list[Segment], max_bytes: int, full_size: bool = True
) -> Decoded:
    """Decode and check a JPEG. Without `full_size`, the result may be reduced for speed."""
    header, scans = FrameHeader(segments), content[: segments[-1].offset].rstrip(b"\xff")
    check_size((*header.size, len(header.sampling)), -(-header.precision // 8), max_bytes)
    if header.is_arithmetic:  # a scan may omit any number of final zeros, so it has no minimum size
        return Decoded(_decode(content), 1)
    min_bits = math.prod(header.size) / _BLOCK_SIZE**2  # one per block
    check_length(header.size, min_bits, 8 * len(scans))
    if header.is_progressive or header.is_lossless:  # a reduced decode reads only DC coefficients
        return Decoded(_decode_complete(scans, 1), 1)
    check = partial(_decode_complete, scans, reduction := _choose_reduction(header.size))
    if not full_size:
        return Decoded(check(), reduction)
    return Decoded(run_concurrently(check, partial(_decode, content))[1], 1)


def _encode_lossless(pixels: Array, mode: str | None) -> bytes:
    samples = ~pixels if mode == "CMYK" else pixels  # Adobe's convention, which readers assume
    color_space = mode or ("RGB" if pixels.shape[2] == 3 else "GRAY")
    samples = samples if color_space != "GRAY" else samples[..., 0]
    options: dict[str, Any] = {"colorspace": color_space, "outcolorspace": color_space}
    return bytes(imagecodecs.jpeg8_encode(samples, lossless=True, **options))


def encode_pixels(
    pixels: Array, mode: str | None, settings: dict[str, Any], path: Path
) -> tuple[bytes, Decoded]:
    """Return the JPEG file, and the pixels that a reduced decode of it should give.

    The data goes through `path`, since Pillow releases the GIL only when it writes to a file.
    """
    if settings == _LOSSLESS_SETTINGS:
        return _encode_lossless(pixels, mode), Decoded(pixels, 1)
    image = image_io.to_pillow(pixels, mode)
    reduction = _choose_reduction(image.size)
    with path.open("w+b") as file:
        save = partial(image.save, file, "JPEG", **settings)
        reduced = run_concurrently(save, partial(image.reduce, reduction))[1]
        file.seek(0)
        return file.read(), Decoded(np.atleast_3d(reduced), reduction)


def derive_settings(segments: list[Segment], orientation: int) -> dict[str, Any]:
    """Return Pillow's options, with the input's tables if `orientation` retains the MCU grid."""
    header = FrameHeader(segments)
    if header.is_lossless:
        return _LOSSLESS_SETTINGS
    is_color = len(header.sampling) == 3
    luma, chroma = header.sampling[0], header.sampling[-1]
    ratio = (luma[0] // chroma[0], luma[1] // chroma[1]) if is_color else (1, 1)
    flipped = [orientation in (2, 3, 7, 8), orientation in (3, 4, 6, 7)]
    off_grid = any(
        flip and length % (_BLOCK_SIZE * max(factor, 1))
        for flip, length, factor in zip(flipped, header.size, ratio, strict=True)
    )
    adobe = find_bodies(segments, b"Adobe", Marker.APP14)
    is_rgb = is_color and any(body[11:12] == b"\0" for body in adobe)  # not YCbCr
    if off_grid or is_rgb:
        return DEFAULT_SETTINGS
    transposed = orientation in (5, 6, 7, 8)
    tables = parse_quantization_tables(segments)
    grids = [tables[index] for index in header.table_indices]
    x_ratio, y_ratio = ratio[::-1] if transposed else ratio
    # The coarsest subsampling that is no coarser than the input's along either axis.
    codes = (code for (x, y), code in _SUBSAMPLING_CODES.items() if x <= x_ratio and y <= y_ratio)
    return {
        "qtables": [(grid.T if transposed else grid).ravel().tolist() for grid in grids],
        "subsampling": max(codes, default=0),
    }
