"""The gain map of an HDR photograph: Apple's auxiliary image, and ISO 21496-1's `tmap` item."""

import copy
import struct
from dataclasses import replace
from typing import NamedTuple

from .. import xmp
from ..metadata import Metadata, to_printable
from .items import HeifFile, Item
from .metadata import TRANSFORM_PROPERTIES, XMP_TYPE

_GAIN_MAP_PROPERTIES = (b"auxC", b"clli", b"mdcv", b"amve")
_TONE_MAP_PROPERTIES = (*_GAIN_MAP_PROPERTIES, b"colr", b"pixi")


class Attachment(NamedTuple):
    """The input's items that link a gain map to the primary image, which are copied."""

    item: Item
    tone_map: Item | None
    descriptions: list[Item]  # such as Apple's XMP


def _find_tone_map(file: HeifFile) -> Item | None:
    for item in file.items.values():
        inputs = item.references.get(b"dimg", [])
        if item.item_type == b"tmap" and len(inputs) == 2 and inputs[0] == file.primary:
            return item
    return None


def find_item_id(file: HeifFile) -> int | None:
    if tone_map := _find_tone_map(file):
        return tone_map.references[b"dimg"][1]
    for item_id, item in file.items.items():
        is_gain_map = b"gainmap" in (item.get_property(b"auxC") or b"").lower()
        if is_gain_map and file.primary in item.references.get(b"auxl", []):
            return item_id
    return None


def _find_descriptions(file: HeifFile, item_id: int, metadata: Metadata) -> list[Item]:
    """Return the item's XMP without previews. Record any other description in `metadata`."""
    descriptions = []
    for item in file.items.values():
        if item.references.get(b"cdsc") != [item_id]:
            continue
        if XMP_TYPE in item.details:
            descriptions.append(replace(item, data=xmp.remove_previews(item.data, metadata)))
        else:
            metadata[f"the gain map's item {to_printable(item.item_type)}"] = True
    return descriptions


def extract(file: HeifFile, item_id: int, metadata: Metadata) -> tuple[HeifFile, Attachment]:
    """Return the gain map `item_id` as a standalone file, in its stored orientation."""
    item = file.items[item_id]
    tiles = item.references.get(b"dimg", [])
    properties = [entry for entry in item.properties if entry[0] not in (b"auxC", b"irot", b"imir")]
    references = {b"dimg": tiles} if tiles else {}
    main = replace(item, is_hidden=False, properties=properties, references=references)
    descriptions = _find_descriptions(file, item_id, metadata)
    brands = b"".join(brand for brand in file.split_brands() if brand != b"tmap")
    gain_file = HeifFile(brands, item_id, {item_id: main} | {n: file.items[n] for n in tiles})
    return gain_file, Attachment(item, _find_tone_map(file), descriptions)


def attach(file: HeifFile, gain_file: HeifFile, attachment: Attachment) -> None:
    """Add the newly encoded gain map in `gain_file` to the newly encoded `file`."""
    shift, primary = max(file.items), file.items[file.primary]
    for item_id, item in gain_file.items.items():
        item.references = {key: [n + shift for n in ids] for key, ids in item.references.items()}
        file.items[item_id + shift] = item
    original, tone_map, descriptions = copy.deepcopy(attachment)
    gain_item = file.items[item_id := gain_file.primary + shift]
    gain_item.is_hidden = True
    gain_item.properties += [p for p in original.properties if p[0] in _GAIN_MAP_PROPERTIES]
    # libavif requires the base image's pixel aspect on the gain map, and none on the tone map.
    gain_item.properties += [aspect for aspect in primary.properties if aspect[0] == b"pasp"]
    gain_item.properties.sort(key=lambda entry: entry[0] in TRANSFORM_PROPERTIES)
    if b"auxl" in original.references:
        gain_item.references[b"auxl"] = [file.primary]
    for item in descriptions:
        file.add(replace(item, references={b"cdsc": [item_id]}))
    if tone_map is not None:
        size = primary.get_property(b"ispe") or b""
        if crop := primary.get_property(b"clap"):
            size = struct.pack(">4xII", *struct.unpack_from(">I4xI", crop))
        copied = [entry for entry in tone_map.properties if entry[0] in _TONE_MAP_PROPERTIES]
        tone_map.properties = [(b"ispe", size, False), *copied]
        tone_map.references = {b"dimg": [file.primary, item_id]}
        file.alternatives = [file.add(tone_map), file.primary]
        file.brands += b"tmap"
