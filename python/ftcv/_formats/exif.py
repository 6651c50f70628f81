"""EXIF: removal of embedded previews, and updates of the size, resolution and orientation."""

import io
import struct
from fractions import Fraction
from typing import Any, NamedTuple

from . import ifds, maker_notes
from .ifds import EXIF_IFD, LONG, MAKER_NOTE, RATIONAL, SHORT, Entry, Ifd, TiffEncoding
from .metadata import EXIF, PREVIEW, RESOLUTION, XMP, Metadata, Resolution
from .previews import contains_image_file, describe_removal, may_contain_pixels, remove_encoded_data

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, XMP_TAG = 274, 282, 283, 296, 700
RESOLUTION_TAGS = (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT)
_MAX_SIZE = 1 << 22  # bytes; in a TIFF, the MakerNote's offset may be after all pixel data
_PREVIEW_TAGS = (330, 34377, 37724, 50740, 50828)  # SubIFDs, and Photoshop's and DNG's data
_ICC_PROFILE = 34675
# Tags whose long binary values are known not to be raw pixels.
_SAFE_BINARY_TAGS = frozenset(
    {291, 301, 342, 34856, 41484, 41730, 50341}  # response curves, CFA pattern and print settings
    | {33550, 33922, 34264, 34735, 34736, 50844}  # GeoTIFF and RPC
    | {50838, 50839}  # ImageJ
    | {37510, *range(40091, 40096)}  # comments, which may be UTF-16
)
_SIZE_TAGS = ((256, 257), (40962, 40963))
_XY_TAG_PAIRS = (*_SIZE_TAGS, (X_RESOLUTION, Y_RESOLUTION), (41486, 41487))
# Tags that describe how the pixels are stored, which each format encodes differently.
STORAGE_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 280, 281, 284, 288, 289, 292),
    *(293, 317, 320, 322, 323, 324, 325, 338, 339, 340, 341, 347, *range(512, 533), 32997, 32998),
    50674,
}
_REGENERATED_TAGS = {*STORAGE_TAGS, *RESOLUTION_TAGS, *_SIZE_TAGS[1], MAKER_NOTE}


def _contains_tags(superset: Any, subset: Any) -> bool:
    if isinstance(subset, dict) and isinstance(superset, dict):
        tags = subset.keys() - _REGENERATED_TAGS
        return all(_contains_tags(superset.get(tag), subset[tag]) for tag in tags)
    return superset is not None


class Exif(NamedTuple):
    order: str
    tags: Ifd
    all_tiff_tags: Ifd | None = None  # not copied to other formats

    def is_retained_by(self, other: Exif) -> bool:
        return _contains_tags(other.tags | (other.all_tiff_tags or {}), self.tags)

    @property
    def resolution(self) -> Resolution | None:
        x, y, unit = map(TiffEncoding(self.order).get_integers, map(self.tags.get, RESOLUTION_TAGS))
        pair = [ratio[0] / ratio[1] if len(ratio) == 2 and ratio[1] else 0 for ratio in (x, y)]
        return Resolution.from_density(pair, {(): 1, (2,): 1, (3,): 1 / 2.54}.get(unit))

    def replace_resolution(self, resolution: Resolution | None) -> Exif:
        current, encoding = self.resolution, TiffEncoding(self.order)
        if resolution is None or (current and resolution.is_retained_by(current)):
            return self
        if not all(1e-9 < value < 2**31 for value in resolution[:2]):
            return self
        tags = {RESOLUTION_UNIT: encoding.create_entry(SHORT, [2 if resolution.per_inch else 1])}
        for tag, value in zip((X_RESOLUTION, Y_RESOLUTION), resolution[:2], strict=True):
            ratio = Fraction(value).limit_denominator(int((2**32 - 1) / max(value, 1)))
            tags[tag] = encoding.create_entry(RATIONAL, ratio.as_integer_ratio())
        return Exif(self.order, self.tags | tags)

    def to_bytes(self) -> bytes:
        encoding = TiffEncoding(self.order)
        tags, reserved, note = maker_notes.reserve_range(self.tags)
        ifd_offset = ifds.skip_reserved(reserved, 8, encoding.get_table_size(tags))
        start = encoding.pack_header(ifd_offset).ljust(ifd_offset, b"\0")
        content = bytearray(start + encoding.pack_ifd(tags, ifd_offset, reserved=reserved))
        content += bytes(max(reserved.stop - len(content), 0))
        content[reserved.start : reserved.stop] = note
        return bytes(content)


def _remove_pixels(tag: int, entry: Entry) -> Entry | None:
    """Return `entry`, or its text without payloads, or None if it may still hold pixels."""
    if tag == _ICC_PROFILE:
        return entry
    if tag in _SAFE_BINARY_TAGS or tag in STORAGE_TAGS:
        is_bytes = entry.length == len(entry.data)
        return None if is_bytes and contains_image_file(entry.data) else entry
    if is_text := entry.is_text:
        text = remove_encoded_data(entry.data)
        entry = entry._replace(length=len(text), data=text)
    return None if not entry.data or may_contain_pixels(entry.data, is_text) else entry


def remove_previews(tags: Ifd, metadata: Metadata) -> Ifd:
    """Return `tags` without values that may hold pixels. Record each removal in `metadata`."""
    retained: Ifd = {}
    for tag, entry in tags.items():
        if isinstance(entry, dict):
            retained[tag] = remove_previews(entry, metadata)
        elif tag in _PREVIEW_TAGS:
            metadata[PREVIEW] = True
        else:
            is_note = tag == MAKER_NOTE
            result = maker_notes.remove_previews(entry) if is_note else _remove_pixels(tag, entry)
            if result is not None:
                retained[tag] = result
            if is_note:
                metadata[maker_notes.NAME] = True
            if result is None or result.data != entry.data:
                metadata[describe_removal(maker_notes.NAME if is_note else f"the tag {tag}")] = True
    return retained


def get_orientation(exif: Exif) -> int:
    values = TiffEncoding(exif.order).get_integers(exif.tags.get(ORIENTATION))
    return values[0] if values and 1 <= values[0] <= 8 else 1


def reset_orientation(tags: Ifd, orientation: int) -> Ifd:
    """Remove the Orientation tag, and swap the x and y tags if `orientation` transposes."""
    result = {
        tag: reset_orientation(entry, orientation) if tag == EXIF_IFD else entry
        for tag, entry in tags.items()
        if tag != ORIENTATION
    }
    for x_tag, y_tag in _XY_TAG_PAIRS if orientation > 4 else ():
        if x_tag in tags and y_tag in tags:
            result[x_tag], result[y_tag] = tags[y_tag], tags[x_tag]
    return result


def _replace_size(tags: Ifd, size: tuple[int, int], encoding: TiffEncoding) -> Ifd:
    values = {tag: n for pair in _SIZE_TAGS for tag, n in zip(pair, size, strict=True)}
    result = dict(tags)
    for tag in tags:
        if tag == EXIF_IFD:
            result[tag] = _replace_size(tags[tag], size, encoding)
        elif tag in values and encoding.get_integers(tags[tag]) != (values[tag],):
            result[tag] = encoding.create_entry(LONG, [values[tag]])
    return result


def parse_exif(content: bytes, metadata: Metadata) -> Exif | None:
    """Parse EXIF without its previews, or return None. Record what is omitted in `metadata`."""
    while content.startswith(PREFIX):
        content = content[len(PREFIX) :]
    try:
        order = {b"II": "<", b"MM": ">"}[content[:2]]
        parser = ifds.IfdParser(io.BytesIO(content), TiffEncoding(order))
        tags = parser.read_ifd(*struct.unpack_from(f"{order}I", content, 4))
    except KeyError, ValueError, struct.error:
        metadata["EXIF, which is corrupt"] = True
        return None
    if parser.next_offset or tags.keys() & {273, 513}:
        metadata[PREVIEW] = True
    if parser.unreadable_tags:
        metadata["some EXIF tags, which are corrupt"] = True
    if XMP_TAG in tags:
        metadata.setdefault(XMP, tags.pop(XMP_TAG).data)
    tags = {tag: entry for tag, entry in tags.items() if tag not in (273, 279, 513, 514)}
    return Exif(order, remove_previews(tags, metadata))


def serialize_exif(
    metadata: Metadata, size: tuple[int, int], with_resolution: bool, max_size: int = _MAX_SIZE
) -> bytes | None:
    """Serialize the EXIF of an image of `size`. Omit the MakerNote if `max_size` is exceeded.

    Set `with_resolution` for a format that has no other field for the resolution.
    """
    exif = metadata.get(EXIF, Exif("<", {}))
    exif = exif.replace_resolution(metadata.get(RESOLUTION) if with_resolution else None)
    if not exif.tags:
        return None
    tags = _replace_size(exif.tags, size, TiffEncoding(exif.order))
    if maker_notes.reserve_range(tags)[1].stop <= max_size:
        content = Exif(exif.order, tags).to_bytes()
        if len(content) <= max_size:
            return content
    return Exif(exif.order, maker_notes.remove_note(tags)).to_bytes()
