"""Traversal of a dataset that leaves its data elements undecoded.

pydicom writes a raw element back unchanged, whereas re-encoding a decoded one may alter it or fail.
"""

from collections.abc import Iterator
from typing import Any

_ITEM_TAGS = (b"\xfe\xff\x00\xe0", b"\xff\xfe\xe0\x00")  # in either byte order
_PIXEL_DATA = 0x7FE00010


def get_bytes(dataset: Any, tag: Any, encode_text: bool = False) -> bytes:
    """Return an element's raw bytes, or else b"". With `encode_text`, encode a decoded string."""
    value = getattr(dataset.get_item(tag), "value", None)
    if encode_text and isinstance(value, str):
        return value.encode(errors="replace")
    return value if isinstance(value, bytes) else b""


def get_items(dataset: Any, tag: Any) -> list[Any]:
    """Return the items of a sequence, or an empty list for any other data element."""
    element = dataset.get_item(tag)
    if element.is_raw and tag != _PIXEL_DATA and get_bytes(dataset, tag).startswith(_ITEM_TAGS):
        try:
            element = dataset[tag]
        except Exception:  # a private element may not match its dictionary VR
            return []
    return list(element.value) if element.VR == "SQ" and not element.is_raw else []


def walk_datasets(dataset: Any) -> Iterator[Any]:
    yield dataset
    for tag in list(dataset.keys()):
        for item in get_items(dataset, tag):
            yield from walk_datasets(item)


def assign_missing_vrs(dataset: Any) -> None:
    """Give a VR to each element that lacks one despite an explicit VR transfer syntax."""
    for nested in walk_datasets(dataset):
        for tag in [tag for tag in list(nested.keys()) if nested.get_item(tag).VR is None]:
            content = get_bytes(nested, tag)
            try:
                nested[tag]
            except Exception:
                nested.add_new(tag, "UN", content)
