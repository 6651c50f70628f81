"""HEIC through libheif and AVIF through libavif. Both use the HEIF container."""

import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from .. import image_io
from ..document import Document, apply_max_value, convert_to_display
from ..format import Format, Source
from ..limits import check_size
from ..metadata import CODE_POINTS, ICC, Metadata
from . import coding, gain_map, items, metadata, quality
from .coding import Codec, Settings
from .items import HeifFile

_BIT_DEPTHS = {None: 8, 1023: 10, 4095: 12}  # by maximum sample value


class _HeifState(NamedTuple):
    is_subsampled: bool
    bytes_per_sample: float
    attachment: gain_map.Attachment | None = None  # of a gain map


def _decode_image(
    codec: Codec, content: bytes, file: HeifFile, entries: Metadata, orientation: int
) -> Document:
    depth, is_subsampled = codec.get_sampling(file)
    pixels, premultiplied = codec.decode(content, file.items[file.primary])
    cicp = metadata.get_cicp(file)
    state = _HeifState(is_subsampled, file.get_coded_size() / pixels.size)
    fields = {"lossy": not cicp or cicp[2] != coding.IDENTITY, "source": state}
    document = image_io.create_document(pixels, codec.name, entries, orientation, **fields)
    document = apply_max_value(document, 2**depth - 1)
    if not premultiplied:
        return document
    to_rgb = partial(convert_to_display, max_value=document.max_value, premultiplied=True)
    return replace(document, premultiplied=True, to_rgb=to_rgb)


def _read_gain_map(
    codec: Codec, file: HeifFile, orientation: int, entries: Metadata
) -> Document | None:
    """Return the gain map. An unreadable one gives None, and is reported as lost."""
    if (item_id := gain_map.find_item_id(file)) is None:
        return None
    try:
        gain_file, attachment = gain_map.extract(file, item_id, entries)
        # Its samples are gains, so it must not get the sRGB code points that an image defaults to.
        cicp = bytes((metadata.get_cicp(gain_file) or metadata.UNSPECIFIED_POINTS)[:2])
        colors = {ICC: metadata.parse_properties(gain_file).get(ICC), CODE_POINTS: cicp}
        gains = _decode_image(codec, items.to_bytes(gain_file), gain_file, colors, orientation)
    except ValueError, LookupError, RuntimeError, EOFError:
        return None
    return replace(gains, source=gains.source._replace(attachment=attachment))


def _read(codec: Codec, source: Source) -> Document:
    content = source.file.read()
    if content[8:12] in (b"avis", b"msf1", b"hevc"):
        raise InvalidValueError("image sequences are not supported; convert to APNG, WebP or video")
    file = items.parse_file(content)
    depth = codec.get_sampling(file)[0]
    for item in file.items.values():
        size = struct.unpack_from(">4xII", item.get_property(b"ispe") or bytes(12))
        check_size((*size, 3), -(-depth // 8), source.max_bytes)
    orientation = coding.get_orientation(file.items[file.primary])
    document = _decode_image(codec, content, file, metadata.parse_metadata(file), orientation)
    return replace(document, gain_map=_read_gain_map(codec, file, orientation, document.metadata))


def _encode_image(codec: Codec, document: Document) -> tuple[HeifFile, Document]:
    """Return the encoded items, and the document that decoding them should give."""
    is_same_format = document.format_name == codec.name
    pixels = image_io.get_writable_pixels(document, codec.name, (1, 2) if is_same_format else (1,))
    if pixels.shape[2] == 2:  # neither library accepts gray with alpha
        pixels = np.ascontiguousarray(pixels[..., [0, 0, 0, 1]])
    if pixels.shape[2] == 4 and pixels[..., 3].min() == (document.max_value or 255):
        pixels = np.ascontiguousarray(pixels[..., :3])  # libavif drops opaque alpha
    is_subsampled = document.source.is_subsampled if is_same_format else codec is coding.HEIC
    depth, cicp = _BIT_DEPTHS[document.max_value], metadata.get_code_points(document.metadata)
    settings = Settings(depth, is_subsampled, None, cicp, document.premultiplied)

    def measure_size(sample: Array, level: int) -> int:
        trial = codec.encode(np.ascontiguousarray(sample), settings._replace(quality=level))
        return trial.get_coded_size()

    if is_same_format and document.lossy:
        size = round(document.source.bytes_per_sample * document.pixels.size)
        settings = settings._replace(quality=quality.estimate_quality(pixels, size, measure_size))
    elif not is_same_format or pixels.shape[2] == 1:
        settings = settings._replace(quality=quality.DEFAULT_QUALITY)
    file = codec.encode(pixels, settings)
    metadata.attach(file, document.metadata, pixels.shape[1::-1])
    return file, image_io.create_expected(document, pixels, lossy=settings.quality is not None)


def _write(codec: Codec, document: Document, path: Path) -> Document:
    file, expected = _encode_image(codec, document)
    if (gain_document := document.gain_map) is not None:
        gain_file, expected_gain_map = _encode_image(codec, gain_document)
        gain_map.attach(file, gain_file, gain_document.source.attachment)
        expected = replace(expected, gain_map=expected_gain_map)
    path.write_bytes(items.to_bytes(file))
    return expected


def _declare_format(codec: Codec, brand_pattern: bytes, *suffixes: str) -> Format:
    return Format(
        name=codec.name,
        suffixes=suffixes,
        signature=rb".{4}ftyp" + brand_pattern,
        read=partial(_read, codec),
        write=partial(_write, codec),
        is_conversion_target=True,
        supported_data="8 bits and alpha; 10 or 12 bits from its own format",
        retained_metadata="ICC, EXIF, XMP, resolution, CICP, HDR levels and an HDR gain map",
    )


AVIF = _declare_format(coding.AVIF, rb"(?:.{4}){0,6}avi[fs]", ".avif")
HEIC = _declare_format(coding.HEIC, rb"(?:hei[cxms]|hev[cx]|mif1|msf1)", ".heic", ".heif", ".hif")
