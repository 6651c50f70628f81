"""Photoshop image resources, in which JPEG and TIFF store IPTC captions and credits."""

import struct
from collections.abc import Iterator

from .metadata import PREVIEW, Metadata
from .previews import describe_removal, may_contain_pixels

IPTC = "IPTC"
_IPTC_ID, _DIGEST_ID, _THUMBNAIL_IDS = 0x0404, 0x0425, (0x0409, 0x040C)
_TEXT_RECORDS = (1, 2)  # the envelope and the application record
_IMAGE_DATASETS = ((2, 125), (2, 200), (2, 201), (2, 202))  # a rasterized caption, and the preview
_OTHER_RESOURCES = "Photoshop's settings and paths"


def import_resources(resources: bytes, metadata: Metadata) -> None:
    offset = 0
    while resources[offset : offset + 4] == b"8BIM" and offset + 12 <= len(resources):
        resource_id, name_length = struct.unpack_from(">HB", resources, offset + 4)
        start = offset + 12 + name_length // 2 * 2
        length = int.from_bytes(resources[start - 4 : start], "big")
        if resource_id == _IPTC_ID:
            import_iptc(resources[start : start + length], metadata)
        elif resource_id != _DIGEST_ID:
            metadata[PREVIEW if resource_id in _THUMBNAIL_IDS else _OTHER_RESOURCES] = True
        offset = start + length + length % 2
    if resources[offset:].strip(b"\0"):
        metadata[_OTHER_RESOURCES] = True


def _split_datasets(records: bytes) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Yield each dataset's record and number, with its bytes. Other bytes count as record 0."""
    start = 0
    while records[start : start + 1] == b"\x1c" and start + 5 <= len(records):
        record, number, length = struct.unpack_from(">BBH", records, start + 1)
        if length & 0x8000:  # an extended length, which only binary objects need
            break
        yield (record, number), records[start : start + 5 + length]
        start += 5 + length
    if records[start:].strip(b"\0"):
        yield (0, 0), records[start:]


def import_iptc(records: bytes, metadata: Metadata) -> None:
    retained = bytearray()
    for key, dataset in _split_datasets(records):
        is_text = key[0] in _TEXT_RECORDS and key not in _IMAGE_DATASETS
        if is_text and not may_contain_pixels(dataset[5:]):
            retained += dataset
        else:
            metadata[describe_removal(IPTC)] = True
    if retained:
        metadata[IPTC] = bytes(retained) + bytes(-len(retained) % 4)  # padded, as TIFF stores it


def serialize_resources(metadata: Metadata) -> bytes:
    records: bytes = metadata.get(IPTC, b"")
    return records and struct.pack(">4sHHI", b"8BIM", _IPTC_ID, 0, len(records)) + records
