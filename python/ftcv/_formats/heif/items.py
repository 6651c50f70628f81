"""The items of a HEIF file: images with their properties, and metadata.

No library writes 10-bit AVIF with EXIF and an ICC profile, so this module adds them to its output.
"""

import io
import struct
from dataclasses import dataclass, field

from ..._base.diagnostics import InvalidValueError
from ..boxes import iterate_boxes, pack_box, split_boxes

_ESSENTIAL = 0x8000


@dataclass
class Item:
    item_type: bytes
    details: bytes = b"\0"  # item_name, and any content_type
    is_hidden: bool = False
    data: bytes = b""
    # The box type, the payload and the essential flag of each property.
    properties: list[tuple[bytes, bytes, bool]] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def get_property(self, name: bytes) -> bytes | None:
        return next((body for box_type, body, _ in self.properties if box_type == name), None)


@dataclass
class HeifFile:
    brands: bytes
    primary: int
    items: dict[int, Item]
    unknown_boxes: list[bytes] = field(default_factory=list)  # their box types
    trailer: bytes = b""
    alternatives: list[int] = field(default_factory=list)  # the altr group to write, best first

    def add(self, item: Item) -> int:
        self.items[item_id := max(self.items) + 1] = item
        return item_id

    def split_brands(self) -> list[bytes]:
        return [self.brands[offset : offset + 4] for offset in range(0, len(self.brands), 4)]

    def get_with_tiles(self, item_id: int) -> list[Item]:
        """Return the item `item_id`, followed by its tiles."""
        item = self.items[item_id]
        return [item, *(self.items[tile] for tile in item.references.get(b"dimg", ()))]

    def get_coded_size(self) -> int:
        """Return the coded size of the primary image in bytes, without alpha."""
        return sum(len(item.data) for item in self.get_with_tiles(self.primary))


class _FullBoxReader:
    """A sequential reader for a FullBox, which starts with a version and flags."""

    def __init__(self, body: bytes) -> None:
        self._file = io.BytesIO(body)
        self.version, self.flags = self.read_integer(1), self.read_integer(3)

    def read_integer(self, size: int) -> int:
        if len(data := self._file.read(size)) < size:
            raise InvalidValueError(f"truncated HEIF box: a field has {len(data)} of {size} bytes")
        return int.from_bytes(data, "big")

    def read_id(self, wide_version: int) -> int:
        """Read an item ID or a count: 16 bits, or 32 bits from version `wide_version` on."""
        return self.read_integer(4 if self.version >= wide_version else 2)

    def read_remainder(self) -> bytes:
        return self._file.read()


def _parse_item_info(body: bytes) -> dict[int, Item]:
    reader, items = _FullBoxReader(body), {}
    reader.read_id(1)
    for _, entry in split_boxes(reader.read_remainder()):
        infe = _FullBoxReader(entry)
        item_id, _protection_index = infe.read_id(3), infe.read_integer(2)
        remainder = infe.read_remainder()
        items[item_id] = Item(remainder[:4], remainder[4:], bool(infe.flags & 1))
    return items


def _add_data(items: dict[int, Item], body: bytes, sources: tuple[bytes, bytes]) -> None:
    """Load each item's data from the iloc box `body`. `sources` holds the file and idat."""
    reader, budget = _FullBoxReader(body), 2 * len(sources[0])  # limits overlapping extents
    data_by_extents: dict[tuple[tuple[int, int, int], ...], bytes] = {}  # shared by equal tiles
    offset_size, length_size = divmod(reader.read_integer(1), 16)
    base_size, index_size = divmod(reader.read_integer(1), 16)
    for _ in range(reader.read_id(2)):
        item_id, method = reader.read_id(2), reader.read_integer(2) & 1 if reader.version else 0
        _reference, base, extents = reader.read_integer(2), reader.read_integer(base_size), []
        for _ in range(reader.read_integer(2)):
            reader.read_integer(index_size if reader.version else 0)
            start = base + reader.read_integer(offset_size)
            length = reader.read_integer(length_size) or len(sources[method]) - start
            budget -= 1
            if length < 0 or start + length > len(sources[method]) or budget < 0:
                raise InvalidValueError(f"truncated or corrupt data extent of HEIF item {item_id}")
            extents.append((method, start, start + length))
        if (key := tuple(extents)) not in data_by_extents:
            budget -= sum(end - start for _, start, end in key)
            if budget < 0:
                raise InvalidValueError(f"the extents of HEIF item {item_id} exceed the file size")
            data_by_extents[key] = b"".join(sources[method][start:end] for _, start, end in key)
        items[item_id].data = data_by_extents[key]


def _add_properties(items: dict[int, Item], body: bytes) -> None:
    boxes = split_boxes(body)
    properties = split_boxes(dict(boxes)[b"ipco"])
    for reader in (_FullBoxReader(payload) for name, payload in boxes if name == b"ipma"):
        size = 1 + (reader.flags & 1)
        for _ in range(reader.read_integer(4)):
            item = items.get(reader.read_id(1), Item(b""))  # the ID may be that of a group
            for _ in range(reader.read_integer(1)):
                essential, index = divmod(reader.read_integer(size), 1 << (8 * size - 1))
                if index:
                    item.properties.append((*properties[index - 1], bool(essential)))


def _add_references(items: dict[int, Item], body: bytes) -> None:
    for name, payload in split_boxes(body[4:]):
        reader = _FullBoxReader(body[:4] + payload)
        targets = items[reader.read_id(1)].references.setdefault(name, [])
        targets += [reader.read_id(1) for _ in range(reader.read_integer(2))]


def parse_file(content: bytes) -> HeifFile:
    top_boxes = split_boxes(content)
    try:
        meta = dict(split_boxes(dict(top_boxes)[b"meta"][4:]))
        items = _parse_item_info(meta[b"iinf"])
        _add_data(items, meta[b"iloc"], (content, meta.get(b"idat", b"")))
        _add_properties(items, meta[b"iprp"])
        _add_references(items, meta.get(b"iref", b""))
        primary = _FullBoxReader(meta[b"pitm"]).read_id(1)
    except LookupError as error:
        raise InvalidValueError(f"truncated or corrupt HEIF: no box or item {error}") from error
    end = max(stop for _, _, stop in iterate_boxes(io.BytesIO(content), 0, len(content)))
    known = b"ftyp meta mdat free skip hdlr dinf pitm iinf iloc idat iprp iref grpl".split()
    unknown_boxes = [name for name in (*dict(top_boxes), *meta) if name not in known]
    return HeifFile(top_boxes[0][1], primary, items, unknown_boxes, content[end:])


def _pack_meta(file: HeifFile, offset: int) -> bytes:
    """Serialize the meta box for item data that starts at the file `offset`."""
    properties = {entry[:2]: None for item in file.items.values() for entry in item.properties}
    indices = {entry: index for index, entry in enumerate(properties, 1)}
    entries, locations, associations, links = [], [], [], []
    for item_id, item in file.items.items():
        header = struct.pack(">BxxBHH", 2, item.is_hidden, item_id, 0)
        entries.append(pack_box(b"infe", header, item.item_type, item.details))
        locations.append(struct.pack(">HHHII", item_id, 0, 1, offset, len(item.data)))
        offset += len(item.data)
        if values := [indices[p[:2]] | _ESSENTIAL * p[2] for p in item.properties]:
            associations.append(struct.pack(f">HB{len(values)}H", item_id, len(values), *values))
        for key, ids in item.references.items():
            links.append(pack_box(key, struct.pack(f">HH{len(ids)}H", item_id, len(ids), *ids)))
    members = file.alternatives
    group = struct.pack(f">4xII{len(members)}I", max(file.items) + 1, len(members), *members)
    return pack_box(
        b"meta",
        bytes(4),
        pack_box(b"hdlr", bytes(8), b"pict", bytes(13)),
        pack_box(b"pitm", struct.pack(">4xH", file.primary)),
        pack_box(b"iloc", struct.pack(">4xBxH", 0x44, len(locations)), *locations),
        pack_box(b"iinf", struct.pack(">4xH", len(entries)), *entries),
        pack_box(b"iref", bytes(4), *links) if links else b"",
        pack_box(
            b"iprp",
            pack_box(b"ipco", *(pack_box(*entry) for entry in properties)),
            pack_box(b"ipma", struct.pack(">II", 1, len(associations)), *associations),
        ),
        pack_box(b"grpl", pack_box(b"altr", group)) if file.alternatives else b"",
    )


def to_bytes(file: HeifFile) -> bytes:
    brands = pack_box(b"ftyp", file.brands)
    start = len(brands) + len(_pack_meta(file, 0)) + 8
    data = (item.data for item in file.items.values())
    return brands + _pack_meta(file, start) + pack_box(b"mdat", *data)
