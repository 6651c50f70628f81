"""Boxes of the ISO base media file format, which MP4, QuickTime, HEIC and AVIF share."""

import io
from collections.abc import Iterator
from typing import Any


def iterate_boxes(file: Any, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's type, payload offset and end offset, up to the first incomplete box."""
    while start + 8 <= end:
        file.seek(start)
        header = file.read(16)
        size, header_size = int.from_bytes(header[:4], "big"), 8
        if size == 1:
            size, header_size = int.from_bytes(header[8:], "big"), 16
        size = size or end - start
        if size < header_size or start + size > end:
            return
        yield header[4:8], start + header_size, start + size
        start += size


def split_boxes(content: bytes) -> list[tuple[bytes, bytes]]:
    """Return the type and the payload of each box in `content`."""
    boxes = iterate_boxes(io.BytesIO(content), 0, len(content))
    return [(name, content[start:end]) for name, start, end in boxes]


def pack_box(name: bytes, *content: bytes) -> bytes:
    body = b"".join(content)
    return (8 + len(body)).to_bytes(4, "big") + name + body
