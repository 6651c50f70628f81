"""Removal of previews from the MakerNote, a camera vendor's private block in EXIF.

Most MakerNotes are an IFD after a short header, with offsets relative to the start of the EXIF.
Such a note must retain its offset, so removed bytes are replaced with zeros.
"""

import itertools
import struct
from typing import NamedTuple

from .ifds import EXIF_IFD, MAKER_NOTE, TYPE_SIZES, Entry, Ifd
from .previews import may_contain_pixels

NAME = "the EXIF MakerNote"

# The offsets in these notes are relative to the note itself, so it can be relocated.
_RELOCATABLE_SIGNATURES = (b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM\0", b"Apple iOS\0")
_MAX_TIFF_HEADER_SIZE = 16  # bytes
_IFD_OFFSETS = range(0, 22, 2)  # the sizes of the vendors' headers
_NIKON_BASE = 10  # Nikon's offsets are relative to a TIFF header inside the note
_FIELD_SIZE, _INLINE_SIZE = 12, 4
_IFD_TYPE = 13  # a TIFF field type


class _Field(NamedTuple):
    type: int
    size: int  # of the value, in bytes
    offset: int


def _parse_ifd(note: bytes, start: int, order: str) -> list[_Field]:
    """Return the fields of the IFD at `start`, or an empty list if no valid IFD is there."""
    count = int.from_bytes(note[start : start + 2], "little" if order == "<" else "big")
    table = note[start + 2 : start + 2 + count * _FIELD_SIZE]
    if start < 0 or len(table) < count * _FIELD_SIZE:
        return []
    fields = [
        _Field(field_type, TYPE_SIZES.get(field_type, 0) * length, offset)
        for field_type, length, offset in struct.iter_unpack(f"{order}2xHII", table)
    ]
    valid_count = sum(field.type in TYPE_SIZES and field.size < len(note) for field in fields)
    return fields if 4 * valid_count >= 3 * count else []  # a few may be unused


def _get_ifd_span(start: int, fields: list[_Field]) -> slice:
    return slice(start, start + 2 + len(fields) * _FIELD_SIZE + 4)


def _choose_base(note: Entry, fields: list[_Field], table_end: int) -> int:
    """Return the number that converts a field's offset to an index into the note."""

    def score_base(base: int) -> tuple[int, int]:
        starts = [
            base + offset
            for _, size, offset in fields
            if size > _INLINE_SIZE and table_end - 4 <= base + offset <= len(note.data) - size
        ]
        return len(starts), -min(starts, default=0)

    return max((0, _NIKON_BASE, -(note.fixed_offset or 0)), key=score_base)


def _find_safe_spans(note: Entry) -> list[slice]:
    """Return the header, tables and values without pixels, or nothing for an unknown layout."""
    data = note.data
    candidates = itertools.product(_IFD_OFFSETS, "<>")
    start, order = max(candidates, key=lambda candidate: len(_parse_ifd(data, *candidate)))
    if not (fields := _parse_ifd(data, start, order)):
        return []
    spans = [slice(0, _get_ifd_span(start, fields).stop)]
    base = _choose_base(note, fields, spans[0].stop)
    for start in {base + field.offset for field in fields if field.type == _IFD_TYPE}:
        if len(fields) < len(data) // _FIELD_SIZE and (sub_ifd := _parse_ifd(data, start, order)):
            spans.append(_get_ifd_span(start, sub_ifd))
            fields = fields + sub_ifd
    for field in set(fields):
        span = slice(base + field.offset, base + field.offset + field.size)
        is_inside = field.size > _INLINE_SIZE and span.start >= 0 and span.stop <= len(data)
        if is_inside and not may_contain_pixels(data[span], Entry(*field[:2], data[span]).is_text):
            spans.append(span)
    return spans


def remove_previews(note: Entry) -> Entry | None:
    """Zero the possible previews in `note`. Return None if it has any and its layout is unknown."""
    data = note.data
    if may_contain_pixels(data, is_text=False):
        if not (spans := _find_safe_spans(note)):
            return None
        retained = bytearray(len(data))
        for span in spans:
            retained[span] = data[span]
        data = bytes(retained)
    fixed_offset = None if data.startswith(_RELOCATABLE_SIGNATURES) else note.fixed_offset
    return note._replace(data=data, fixed_offset=fixed_offset)


def remove_note(tags: Ifd) -> Ifd:
    retained = {tag: entry for tag, entry in tags.items() if tag != MAKER_NOTE}
    return {tag: remove_note(e) if isinstance(e, dict) else e for tag, e in retained.items()}


def reserve_range(tags: Ifd) -> tuple[Ifd, range, bytes]:
    """Return the tags to write, the byte range that the MakerNote must occupy, and its data."""
    note = tags.get(EXIF_IFD, {}).get(MAKER_NOTE)
    offset = note.fixed_offset if note else None
    if MAKER_NOTE in tags or (offset is not None and offset < _MAX_TIFF_HEADER_SIZE):
        return remove_note(tags), range(0), b""
    if offset is None:
        return tags, range(0), b""
    return tags, range(offset, offset + len(note.data)), note.data
