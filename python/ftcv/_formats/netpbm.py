"""PBM, PGM and PPM. Pillow is not used, since it would rescale the samples."""

import re
from pathlib import Path

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from . import image_io
from .document import Document, apply_max_value
from .format import Format, Source
from .limits import check_length, check_size
from .metadata import COMMENT, describe_trailer

_COMMENT = re.compile(rb"#([^\r\n]*)")
_NUMBER = re.compile(rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,10})")


def _parse_header(content: bytes, count: int) -> tuple[list[int], int]:
    """Return the `count` numbers of the header, and the offset of the samples."""
    numbers: list[int] = []
    offset = 2
    for _ in range(count):
        if not (number := _NUMBER.match(content, offset)):
            raise InvalidValueError(f"truncated or corrupt header: no number at byte {offset}")
        numbers, offset = [*numbers, int(number[1])], number.end()
    return numbers, offset + 1


def _parse_samples(
    magic: int, data: bytes, shape: tuple[int, ...], max_value: int
) -> tuple[Array, bytes]:
    """Return the samples of a file of type P`magic`, and the bytes that follow them."""
    count, dtype = shape[0] * shape[1] * shape[2], np.dtype(">u2" if max_value > 255 else "u1")
    if magic == 4:
        check_length(shape, size := shape[0] * -(-shape[1] // 8), len(data))
        rows = np.frombuffer(data, np.uint8, size).reshape(shape[0], -1)
        return np.unpackbits(rows, axis=1, count=shape[1]), data[size:]
    if magic > 4:
        check_length(shape, size := count * dtype.itemsize, len(data))
        return np.frombuffer(data, dtype, count), data[size:]
    tokens = _COMMENT.sub(b"", data).split()
    if magic == 1:  # P1 needs no whitespace between digits
        tokens = re.findall(rb".", b"".join(tokens))
    check_length(shape, count, len(tokens))
    return np.array(tokens[:count]).astype(np.int64), b"".join(tokens[count:])


def _read(source: Source) -> Document:
    content = source.file.read()
    magic = int(content[1:2])
    is_bilevel = magic in (1, 4)
    numbers, start = _parse_header(content, 2 if is_bilevel else 3)
    shape = (numbers[1], numbers[0], 1 if magic % 3 else 3)
    max_value = 1 if is_bilevel else numbers[2]
    if not (0 < max_value < 2**16 and all(shape)):
        raise InvalidValueError(f"corrupt header {numbers}: expected size > 0, 0 < maxval < 65536")
    check_size(shape, 1 + (max_value > 255), source.max_bytes)
    samples, trailer = _parse_samples(magic, content[start:], shape, max_value)
    if (low := samples.min()) < 0 or samples.max() > max_value:
        raise InvalidValueError(f"samples span {low} to {samples.max()}, expected 0 to {max_value}")
    metadata = {COMMENT: _COMMENT.findall(content, 0, start), **describe_trailer(trailer)}
    pixels = samples.astype(np.uint16 if max_value > 255 else np.uint8).reshape(shape)
    if is_bilevel:
        return image_io.create_document((pixels == 0) * np.uint8(255), "Netpbm", metadata, step=255)
    return apply_max_value(image_io.create_document(pixels, "Netpbm", metadata), max_value)


def _write(document: Document, path: Path) -> Document:
    pixels = image_io.get_writable_pixels(document, "Netpbm", (1, 2), allows_alpha=False)
    height, width, channels = pixels.shape
    lines = [b"#" + comment for comment in document.metadata.get(COMMENT, [])]
    lines.append(b"%d %d" % (width, height))
    if document.step == 255:
        lines, samples = [b"P4", *lines], np.packbits(pixels[..., 0] == 0, axis=1)
    else:
        max_value = b"%d" % (document.max_value or np.iinfo(pixels.dtype).max)
        lines = [b"P5" if channels == 1 else b"P6", *lines, max_value]
        samples = pixels.astype(pixels.dtype.newbyteorder(">"))
    path.write_bytes(b"\n".join([*lines, samples.tobytes()]))
    return image_io.create_expected(document, pixels)


FORMAT = Format(
    name="Netpbm",
    suffixes=(".pgm", ".ppm", ".pnm", ".pbm"),
    signature=rb"P[1-6][\s#]",
    extra="",
    read=_read,
    write=_write,
    supported_data="1 to 16 bits",
    retained_metadata="The maximum value and comments",
)
