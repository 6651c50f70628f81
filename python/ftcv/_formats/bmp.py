"""BMP through Pillow."""

import io
import struct
from pathlib import Path

lazy from PIL import BmpImagePlugin

from . import image_io
from .document import Document
from .format import Format, Source
from .limits import check_length
from .metadata import ICC, RESOLUTION, Metadata, Resolution, describe_trailer

_MAX_PIXELS_PER_BYTE = 128
_HEADER_OFFSET, _CS_TYPE_OFFSET, _PROFILE_OFFSET = 14, 70, 126  # offsets in the file
_V4_HEADER_SIZE, _V5_HEADER_SIZE = 108, 124  # V4 adds a color space, and V5 an ICC profile


def _parse_color_space(content: bytes) -> Metadata:
    (size,) = struct.unpack_from("<I", content, _HEADER_OFFSET)
    cs_type, calibration = struct.unpack("4s48s", content[_CS_TYPE_OFFSET:122].ljust(52, b"\0"))
    if size >= _V5_HEADER_SIZE and cs_type == b"DEBM":  # PROFILE_EMBEDDED
        start, length = struct.unpack_from("<II", content, _PROFILE_OFFSET)
        return {ICC: content[_HEADER_OFFSET + start : _HEADER_OFFSET + start + length]}
    is_declared = size >= _V4_HEADER_SIZE and (cs_type == b"KNIL" or any(calibration))
    return {"the color space": is_declared and cs_type not in (b"BGRs", b" niW")}


def _read(source: Source) -> Document:
    content = source.file.read()
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(content))
    image_io.check_image_size(image, source.max_bytes)
    check_length(image.size, image.width * image.height, _MAX_PIXELS_PER_BYTE * len(content))
    metadata = {
        RESOLUTION: Resolution.from_density(image.info.get("dpi", (0, 0)), 1),
        image_io.PALETTE: image.mode == "P",
        **_parse_color_space(content),
        **describe_trailer(content[int.from_bytes(content[2:6], "little") or len(content) :]),
    }
    step = 255 if image.mode == "1" else 1
    return image_io.create_document(image_io.decode_pixels(image), "BMP", metadata, step=step)


def _write(document: Document, path: Path) -> Document:
    pixels = image_io.get_writable_pixels(document, "BMP", allows_alpha=False)
    dpi = document.metadata.get(RESOLUTION, (0, 0))[:2]
    mode = "1" if document.step == 255 else None
    path.write_bytes(image_io.encode_pixels(pixels, "BMP", mode, dpi=dpi))
    return image_io.create_expected(document, pixels)


FORMAT = Format(
    name="BMP",
    suffixes=(".bmp",),
    signature=b"BM",
    read=_read,
    write=_write,
    supported_data="1 or 8 bits",
    retained_metadata="Resolution",
)
