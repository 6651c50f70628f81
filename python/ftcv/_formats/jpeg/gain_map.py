"""The gain map appended to an HDR JPEG: Android's Ultra HDR, Apple's, and ISO 21496-1.

Its metadata is copied unchanged, except for the MPF index and its length in XMP.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
lazy import imagecodecs

from .. import image_io, xmp
from ..document import Document, get_image_layout, orient_pages
from ..ifds import LONG, UNDEFINED, Entry, TiffEncoding
from ..metadata import GAIN_MAP, MOTION_VIDEO, XMP, Metadata, describe_trailer
from . import coding
from . import segments as jpeg_segments
from .segments import MPF_ID, SIGNATURE, XMP_ID, Marker, Segment, find_bodies, pack_segments

_MPF_IMAGES = "the additional images (MPF), such as a preview or a depth map"
IDENTIFIERS = (b"urn:iso:std:iso:ts:21496", b"AROT\0")  # of segments in the primary image

_GAIN_MAP_PATTERN = re.compile(rb"hdr-gain-map|(?i:hdrgainmap)|urn:iso:std:iso:ts:21496")
_COPIED_IDS = (XMP_ID, b"ICC_PROFILE\0", *IDENTIFIERS)
_MAX_IMAGE_COUNT = 16
_XMP_LENGTH = re.compile(rb"(:Length(?:\s*=\s*[\"']|>))\d+")
_VERSION, _COUNT, _ENTRIES = 0xB000, 0xB001, 0xB002  # MPF tags
_PRIMARY = 0x030000  # an MPF image type


class _GainMapState(NamedTuple):
    settings: dict[str, Any]  # Pillow's encoder options
    segments: list[Segment]
    primary_segments: list[Segment]
    primary_xmp: bytes | None  # with its references to the gain map


def _iterate_images(trailer: bytes) -> Iterator[tuple[bytes, list[Segment]]]:
    for _ in range(_MAX_IMAGE_COUNT):
        if (start := trailer.find(SIGNATURE)) < 0:
            return
        try:
            *segments, end = jpeg_segments.iterate_segments(trailer[start:])
        except ValueError:
            return
        yield trailer[start : start + end.offset + 2], segments
        trailer = end.body


def _is_gain_map(segments: list[Segment]) -> bool:
    bodies = (body for marker, body, _ in segments if marker in (Marker.APP1, Marker.APP2))
    return any(map(_GAIN_MAP_PATTERN.search, bodies))


def _parse_trailer(trailer: bytes) -> tuple[list[tuple[bytes, list[Segment]]], bool]:
    """Return the JPEG images after the primary image's EOI, and whether a video follows them."""
    video = re.search(rb"ftyp(mp4|isom|qt  |iso\d)", trailer)
    images = _iterate_images(trailer[: video.start()] if video else trailer)
    return [i for i in images if any(s.marker == Marker.SOS for s in i[1])], bool(video)


def parse_trailer_metadata(segments: list[Segment]) -> Metadata:
    """Return the metadata keys for all data that follows the primary image."""
    trailer = segments[-1].body
    (images, has_video), metadata = _parse_trailer(trailer), dict[str, Any]()
    if has_video:
        metadata[MOTION_VIDEO] = True
    if _GAIN_MAP_PATTERN.search(trailer) or find_bodies(segments, IDENTIFIERS[0]):
        metadata[GAIN_MAP] = True
    if find_bodies(segments, MPF_ID, Marker.APP2) and len(images) > (GAIN_MAP in metadata):
        metadata[_MPF_IMAGES] = True
    for content, _ in images if metadata else []:
        trailer = trailer.replace(content, b"", 1)
    return metadata if has_video else metadata | describe_trailer(trailer)


def _remove_previews(segment: Segment, metadata: Metadata) -> Segment:
    if not segment.body.startswith(XMP_ID):
        return segment
    return segment._replace(body=xmp.remove_previews(segment.body, metadata))


def read(
    segments: list[Segment], orientation: int, max_bytes: int, metadata: Metadata
) -> Document | None:
    """Return the upright gain map. An unreadable one gives None, and is reported as lost."""
    for content, map_segments in _parse_trailer(segments[-1].body)[0]:
        if not _is_gain_map(map_segments):
            continue
        try:
            complete = list(jpeg_segments.iterate_segments(content))
            pixels, _ = coding.decode_pixels(content, complete, max_bytes)
        except ValueError, struct.error, imagecodecs.Jpeg8Error:
            return None
        primary_xmp = next((body[len(XMP_ID) :] for body in find_bodies(segments, XMP_ID)), None)
        state = _GainMapState(
            coding.derive_settings(map_segments, orientation),
            [_remove_previews(s, metadata) for s in map_segments if s.body.startswith(_COPIED_IDS)],
            [segment for segment in segments[:-1] if segment.body.startswith(IDENTIFIERS)],
            primary_xmp and xmp.sanitize(primary_xmp, orientation > 1, {}, retain_gain_map=True),
        )
        layout = get_image_layout(orient_pages(np.atleast_3d(pixels)[None], orientation))
        return Document(**layout, format_name="JPEG", source=state, lossy=True)
    return None


def encode_gain_map(gain_map: Document) -> bytes:
    pixels = image_io.get_writable_pixels(gain_map, "JPEG")
    content = image_io.encode_pixels(pixels, "JPEG", **gain_map.source.settings)
    tail = jpeg_segments.strip_header(content)
    return content[: -len(tail)] + pack_segments(gain_map.source.segments) + tail


def update_xmp(document: Document, length: int) -> Document:
    """Return `document` with XMP that declares a gain map of `length` bytes."""
    assert document.gain_map is not None
    if not (text := document.gain_map.source.primary_xmp):
        return document

    def replace_length(item: re.Match[bytes]) -> bytes:
        return _XMP_LENGTH.sub(rb"\g<1>%d" % length, item[0]) if b"GainMap" in item[0] else item[0]

    updated = xmp.CONTAINER_ITEM.sub(replace_length, text)
    return replace(document, metadata=document.metadata | {XMP: updated})


def _pack_mpf_index(primary_length: int, length: int, offset: int) -> bytes:
    encoding = TiffEncoding(">")
    entries = struct.pack(">III4xIII4x", _PRIMARY, primary_length, 0, 0, length, offset)
    tags = {
        _VERSION: Entry(UNDEFINED, 4, b"0100"),
        _COUNT: encoding.create_entry(LONG, [2]),
        _ENTRIES: Entry(UNDEFINED, len(entries), entries),
    }
    body = MPF_ID + encoding.pack_header(8) + encoding.pack_ifd(tags, 8)
    return pack_segments([Segment(Marker.APP2, body)])


def assemble_file(head: bytes, tail: bytes, gain_map: Document, content: bytes) -> bytes:
    """Append the gain map's `content`. MPF offsets are relative to byte 8 of the MPF segment."""
    head += pack_segments(gain_map.source.primary_segments)
    primary_length = len(head) + len(_pack_mpf_index(0, 0, 0)) + len(tail)
    index = _pack_mpf_index(primary_length, len(content), primary_length - len(head) - 8)
    return head + index + tail + content
