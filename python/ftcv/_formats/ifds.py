"""Image file directories (IFDs) of TIFF and EXIF, with each value as its original bytes.

Libraries decode and re-encode text and numbers, which corrupts UTF-8 and changes counts.
"""

import io
import struct
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from .._base.diagnostics import InvalidValueError

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
EXIF_IFD, GPS_IFD = 34665, 34853
_SUB_IFD_TAGS = (EXIF_IFD, GPS_IFD, 40965)
MAKER_NOTE = 37500
_UTF8 = 129
_MAX_DEPTH = 2
TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1))  # bytes, by field type
TYPE_SIZES |= {LONG8: 8, 17: 8, 18: 8, _UTF8: 1}
_INTEGER_FORMATS = {BYTE: "B", SHORT: "H", LONG: "I", RATIONAL: "I", 13: "I", LONG8: "Q", 18: "Q"}
_IFD_TYPES = (13, 18)


class Entry(NamedTuple):
    type: int
    length: int  # the value count
    data: bytes
    fixed_offset: int | None = None  # where `data` must be written, for a MakerNote

    @property
    def is_text(self) -> bool:
        """Whether the value is text. Some writers store XML or JSON with the type BYTE."""
        is_markup = self.length == len(self.data) and self.data.startswith((b"<?xml", b'{"'))
        return self.type in (ASCII, _UTF8) or is_markup


Ifd = dict[int, Any]  # an `Entry` or a sub-IFD for each tag


def skip_reserved(reserved: range, offset: int, size: int) -> int:
    """Return `offset`, or the first even offset after `reserved` if `size` bytes overlap that."""
    overlaps = offset < reserved.stop and reserved.start < offset + size
    return reserved.stop + reserved.stop % 2 if overlaps else offset


class TiffEncoding(NamedTuple):
    order: str = "<"  # the byte order, as a prefix for `struct`
    is_bigtiff: bool = False

    @property
    def _count_struct(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_bigtiff else "H"))

    @property
    def _offset_struct(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_bigtiff else "I"))

    @property
    def _entry_struct(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.is_bigtiff else "HHI4s"))

    def create_entry(self, field_type: int, values: Sequence[int]) -> Entry:
        data = struct.pack(f"{self.order}{len(values)}{_INTEGER_FORMATS[field_type]}", *values)
        return Entry(field_type, len(data) // TYPE_SIZES[field_type], data)

    def get_integers(self, entry: Any) -> tuple[int, ...]:
        """Return the values of `entry`, or () if it is absent or not of an unsigned type."""
        if not isinstance(entry, Entry) or entry.type not in _INTEGER_FORMATS:
            return ()
        rows = struct.iter_unpack(self.order + _INTEGER_FORMATS[entry.type], entry.data)
        return tuple(value for (value,) in rows)

    def pack_header(self, offset: int) -> bytes:  # `offset` is that of the first IFD
        version = self.create_entry(SHORT, [43, 8, 0] if self.is_bigtiff else [42]).data
        return (b"II" if self.order == "<" else b"MM") + version + self._offset_struct.pack(offset)

    def get_table_size(self, ifd: Ifd) -> int:
        entries_size = len(ifd) * self._entry_struct.size
        return self._count_struct.size + entries_size + self._offset_struct.size

    def pack_ifd(
        self, ifd: Ifd, offset: int, is_last: bool = True, reserved: range = range(0)
    ) -> bytes:
        """Serialize `ifd` for the even `offset`. Unless `is_last`, the next IFD directly follows.

        Values avoid the byte range `reserved`, where the caller writes the MakerNote.
        """
        start, pack_offset = offset + self.get_table_size(ifd), self._offset_struct.pack
        fields: list[tuple[Any, ...]] = []
        values = bytearray()
        for tag, entry in sorted(ifd.items()):
            is_ifd = isinstance(entry, dict)
            size = self.get_table_size(entry) if is_ifd else len(entry.data)
            if not is_ifd and entry.fixed_offset is not None:
                fields.append((tag, entry.type, entry.length, pack_offset(entry.fixed_offset)))
            elif size <= self._offset_struct.size:
                fields.append((tag, entry.type, entry.length, entry.data))
            else:
                target = skip_reserved(reserved, start + len(values), size)
                values += bytes(target - start - len(values))
                type_and_count = (LONG8 if self.is_bigtiff else LONG, 1) if is_ifd else entry[:2]
                fields.append((tag, *type_and_count, pack_offset(target)))
                values += self.pack_ifd(entry, target, True, reserved) if is_ifd else entry.data
                values += bytes(len(values) % 2)
        table = b"".join(self._entry_struct.pack(*field) for field in fields)
        next_offset = pack_offset(0 if is_last else start + len(values))
        return self._count_struct.pack(len(fields)) + table + next_offset + values


class IfdParser:
    """An IFD reader. Corrupt tags, and tags that point to unknown data, go in `unreadable_tags`."""

    def __init__(self, file: Any, encoding: TiffEncoding, skipped: Container[int] = ()) -> None:
        self._file, self._encoding, self._skipped_tags = file, encoding, skipped
        self._file_size = file.seek(0, io.SEEK_END) or file.tell()
        self._read_budget = 2 * self._file_size  # limits the total size of overlapping values
        self.unreadable_tags: list[int] = []
        self.end = 0  # the offset after the last byte that was read
        self.next_offset = 0  # of the next IFD

    def _read_bytes(self, offset: int, length: int) -> bytes:
        if offset + length > self._file_size or length > self._read_budget:
            raise InvalidValueError(f"{length} bytes of IFD data at {offset} exceed the file")
        self._read_budget -= length
        self.end = max(self.end, offset + length)
        self._file.seek(offset)
        return bytes(self._file.read(length))

    def _read_value(self, tag: int, field_type: int, length: int, inline: bytes, depth: int) -> Any:
        encoding, size = self._encoding, TYPE_SIZES[field_type] * length
        is_inline = size <= len(inline)
        (offset,) = encoding._offset_struct.unpack(inline)
        data = inline[:size] if is_inline else self._read_bytes(offset, size)
        fixed_offset = offset if tag == MAKER_NOTE and not is_inline else None
        entry = Entry(field_type, length, data, fixed_offset)
        if tag not in _SUB_IFD_TAGS and field_type not in _IFD_TYPES:
            return entry
        if tag not in _SUB_IFD_TAGS or depth == _MAX_DEPTH:
            raise InvalidValueError(f"tag {tag} points to an unknown IFD at depth {depth}")
        return self.read_ifd(encoding.get_integers(entry)[0], depth + 1)

    def read_ifd(self, offset: int, depth: int = 0) -> Ifd:
        count_struct, entry_struct = self._encoding._count_struct, self._encoding._entry_struct
        (count,) = count_struct.unpack(self._read_bytes(offset, count_struct.size))
        table, ifd = self._read_bytes(offset + count_struct.size, count * entry_struct.size), {}
        for tag, field_type, length, inline in entry_struct.iter_unpack(table):
            try:
                if tag not in self._skipped_tags and length:
                    ifd[tag] = self._read_value(tag, field_type, length, inline, depth)
            except ValueError, LookupError:
                self.unreadable_tags.append(tag)
        end, offset_struct = offset + count_struct.size + len(table), self._encoding._offset_struct
        if depth == 0 and end + offset_struct.size <= self._file_size:
            (self.next_offset,) = offset_struct.unpack(self._read_bytes(end, offset_struct.size))
        return ifd
