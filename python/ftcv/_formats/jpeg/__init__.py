"""JPEG: pixels through libjpeg, and metadata segments copied unchanged."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .. import exif, image_io, photoshop
from .. import metadata as keys
from ..document import Document, apply_max_value
from ..format import Format, Source
from ..metadata import Metadata, Resolution, to_printable
from . import coding, gain_map
from . import segments as jpeg_segments
from .segments import JFIF, MAX_BODY_SIZE, MPF_ID, XMP_ID, Marker, Segment

_ICC_ID, _PHOTOSHOP_ID = b"ICC_PROFILE\0", b"Photoshop 3.0\0"
# The metadata keys of segments that are reported and omitted, by their identifier.
_OMITTED_SEGMENTS = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP",
    b"JFXX\0": keys.PREVIEW,
    b"FLIR\0": "the thermal data (FLIR)",
    b"JP": "the content credentials (C2PA), or other JUMBF data",
}


def _parse_metadata(segments: list[Segment]) -> Metadata:
    metadata = gain_map.parse_trailer_metadata(segments)
    icc_chunks, resources = [], b""
    for marker, body, _ in segments[:-1]:
        is_adobe = marker == Marker.APP14 and body.startswith(b"Adobe")
        if marker == Marker.COM:
            metadata[keys.COMMENT] = [*metadata.get(keys.COMMENT, []), body]
        elif is_adobe or not Marker.APP0 <= marker <= Marker.APP15:
            continue  # the decoder handles these
        elif body.startswith(JFIF) and len(body) >= 14:
            unit, *density = struct.unpack_from(">BHH", body, 7)
            inches = {1: 1, 2: 1 / 2.54}.get(unit)
            metadata[keys.RESOLUTION] = Resolution.from_density(density, inches)
            metadata[keys.PREVIEW] = metadata.get(keys.PREVIEW) or all(body[12:14])
        elif body.startswith(exif.PREFIX[:5]) and keys.EXIF not in metadata:
            metadata[keys.EXIF] = body[len(exif.PREFIX) :]
        elif body.startswith(XMP_ID) and keys.XMP not in metadata:
            metadata[keys.XMP] = body[len(XMP_ID) :]
        elif body.startswith(_ICC_ID):
            icc_chunks.append(body[len(_ICC_ID) :])
        elif body.startswith(_PHOTOSHOP_ID):
            resources += body[len(_PHOTOSHOP_ID) :]
        elif body.startswith((MPF_ID, *gain_map.IDENTIFIERS[: 1 + (keys.GAIN_MAP in metadata)])):
            continue  # they describe the appended images
        elif body.strip(b"\0"):
            known = (name for start, name in _OMITTED_SEGMENTS.items() if body.startswith(start))
            label = re.match(rb"[A-Za-z][ -~]{2,}|", body)[0]  # type: ignore[index]
            default = f"the segment APP{marker - Marker.APP0} {to_printable(label)}".strip()
            metadata[next(known, default)] = True
    metadata[keys.ICC] = b"".join(chunk[2:] for chunk in sorted(icc_chunks))
    photoshop.import_resources(resources, metadata)
    return metadata


def _read(source: Source) -> Document:
    content = source.file.read()
    segments = list(jpeg_segments.iterate_segments(content))
    full_size = not source.is_output
    pixels, reduction = coding.decode_pixels(content, segments, source.max_bytes, full_size)
    header, metadata = jpeg_segments.FrameHeader(segments), _parse_metadata(segments)
    cmyk, lossy = "CMYK" if len(header.sampling) == 4 else None, not header.is_lossless
    document = image_io.create_document(pixels, "JPEG", metadata, color_space=cmyk, lossy=lossy)
    return replace(
        document if cmyk else apply_max_value(document, 2**header.precision - 1),
        reduction=reduction,
        geometry={"shape": header.size[::-1]} if source.is_output else {},
        source=coding.derive_settings(segments, document.orientation),
        gain_map=gain_map.read(segments, document.orientation, source.max_bytes, document.metadata),
    )


def _create_jfif(resolution: Resolution | None) -> bytes:
    x, y, per_inch = resolution or (1, 1, False)
    scale = 1 if per_inch or x == y else 1000 / min(x, y)
    density = round(x * scale), round(y * scale)
    fits = all(0 < value < 2**16 for value in density)
    return JFIF + struct.pack(">BBBHHH", 1, 1, *((per_inch, *density) if fits else (0, 1, 1)), 0)


def _split_payload(content: bytes, header_size: int) -> list[bytes]:
    step = MAX_BODY_SIZE - header_size
    return [content[start : start + step] for start in range(0, len(content), step)]


def _create_segments(
    metadata: Metadata, size: tuple[int, int], lossless: bool
) -> Iterator[tuple[int, bytes]]:
    if not lossless:  # JFIF declares YCbCr, and a lossless file is RGB
        yield Marker.APP0, _create_jfif(metadata.get(keys.RESOLUTION))
    max_size = MAX_BODY_SIZE - len(exif.PREFIX)
    if exif_data := exif.serialize_exif(metadata, size, lossless, max_size):
        yield Marker.APP1, exif.PREFIX + exif_data
    if keys.XMP in metadata:
        yield Marker.APP1, XMP_ID + metadata[keys.XMP]
    chunks = _split_payload(metadata.get(keys.ICC, b""), len(_ICC_ID) + 2)
    for number, chunk in enumerate(chunks if len(chunks) < 256 else [], 1):
        yield Marker.APP2, _ICC_ID + bytes([number, len(chunks)]) + chunk
    for chunk in _split_payload(photoshop.serialize_resources(metadata), len(_PHOTOSHOP_ID)):
        yield Marker.APP13, _PHOTOSHOP_ID + chunk
    for comment in metadata.get(keys.COMMENT, []):
        yield Marker.COM, comment


def _write(document: Document, path: Path) -> Document:
    pixels = image_io.get_writable_pixels(document.to_display(), "JPEG", allows_alpha=False)
    settings = document.source if document.format_name == "JPEG" else coding.DEFAULT_SETTINGS
    content, expected = coding.encode_pixels(pixels, document.color_space, settings, path)
    gains = document.gain_map
    gain_jpeg = gain_map.encode_gain_map(gains) if gains else b""
    metadata = (gain_map.update_xmp(document, len(gain_jpeg)) if gains else document).metadata
    segments = _create_segments(metadata, pixels.shape[1::-1], lossless := "lossless" in settings)
    head = content[:2] + jpeg_segments.pack_segments(Segment(*segment) for segment in segments)
    tail = jpeg_segments.strip_header(content)
    path.write_bytes(gain_map.assemble_file(head, tail, gains, gain_jpeg) if gains else head + tail)
    written = image_io.create_expected(document.to_display(), expected.pixels, lossy=not lossless)
    return replace(written, reduction=expected.reduction, geometry={"shape": pixels.shape[:2]})


FORMAT = Format(
    name="JPEG",
    suffixes=(".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    signature=rb"\xff\xd8\xff",
    read=_read,
    write=_write,
    is_conversion_target=True,
    supported_data="8 bits, CMYK",
    retained_metadata="ICC, EXIF, XMP, IPTC, resolution, comments and an HDR gain map",
)
