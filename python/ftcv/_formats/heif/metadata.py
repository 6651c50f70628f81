"""Reading and writing of the metadata in HEIF items and item properties."""

import struct

from .. import exif
from .. import metadata as keys
from ..metadata import Metadata, Resolution, describe_trailer, to_printable
from .items import HeifFile, Item

XMP_TYPE = b"application/rdf+xml"
TRANSFORM_PROPERTIES = (b"irot", b"imir", b"clap")
_PIXEL_PROPERTIES = b"ispe pixi hvcC av1C irot imir clap lsel a1op a1lx rloc".split()
_COPIED = {b"clli": "HDR light levels", b"mdcv": "HDR mastering data", b"amve": "the ambient light"}
_SRGB, _UNSPECIFIED = (1, 13), 2
UNSPECIFIED_POINTS = bytes([_UNSPECIFIED, _UNSPECIFIED])
_DEPTH_MAP = "the depth map"
_AUXILIARY_KEYS = {b"gainmap": keys.GAIN_MAP, b"depth": _DEPTH_MAP, b"auxid:2": _DEPTH_MAP}


def _is_alpha(item: Item) -> bool:
    aux_type = item.get_property(b"auxC") or b""
    return b"auxiliary:alpha" in aux_type or b"auxid:1" in aux_type


def _get_color_boxes(file: HeifFile) -> dict[bytes, bytes]:
    """Return the colr payloads by color type. A grid may have them only on its tiles."""
    return {
        b"prof" if body[:4] == b"rICC" else body[:4]: body[4:]
        for item in reversed(file.get_with_tiles(file.primary)[:2])
        for name, body, _ in item.properties
        if name == b"colr"
    }


def get_cicp(file: HeifFile) -> tuple[int, ...] | None:
    """Return the CICP color primaries, transfer characteristics and matrix coefficients."""
    nclx = _get_color_boxes(file).get(b"nclx")
    return None if nclx is None else struct.unpack_from(">HHH", nclx)


def get_code_points(metadata: Metadata) -> tuple[int, int]:
    default = [_UNSPECIFIED] * 2 if keys.ICC in metadata else _SRGB
    primaries, transfer = metadata.get(keys.CODE_POINTS, default)
    return primaries, transfer


def parse_properties(file: HeifFile) -> Metadata:
    metadata: Metadata = {}
    if profile := _get_color_boxes(file).get(b"prof"):
        metadata[keys.ICC] = profile
    main, *tiles = file.get_with_tiles(file.primary)[:2]
    inherited = [entry for tile in tiles for entry in tile.properties if entry[0] in _COPIED]
    for name, body, _ in inherited + main.properties:
        if name == b"pasp":  # a wider pixel means a lower horizontal resolution
            density = struct.unpack(">II", body)[::-1]
            metadata[keys.RESOLUTION] = Resolution.from_density(density, None)
        elif name in _COPIED:
            metadata[_COPIED[name]] = body
        elif name not in (*_PIXEL_PROPERTIES, b"colr"):
            metadata[f"the property {to_printable(name)}"] = True
    points = (get_cicp(file) or _SRGB)[:2]
    if any(code not in (srgb, _UNSPECIFIED) for code, srgb in zip(points, _SRGB, strict=True)):
        metadata[keys.CODE_POINTS] = bytes(points)
    return metadata


def _get_metadata_key(item: Item) -> str:
    aux_type = (item.get_property(b"auxC") or b"").lower()
    if b"thmb" in item.references:
        return keys.PREVIEW
    if item.item_type == b"tmap":
        return keys.GAIN_MAP
    if aux_type:
        known = (name for substring, name in _AUXILIARY_KEYS.items() if substring in aux_type)
        return next(known, "a matte or another auxiliary image")
    if item.get_property(b"ispe"):
        return "the additional images"
    label = to_printable(item.details.replace(b"\0", b" ").strip() or item.item_type)
    return f"the item {label}"


def parse_metadata(file: HeifFile) -> Metadata:
    metadata = parse_properties(file) | describe_trailer(file.trailer)
    for name in file.unknown_boxes:
        video = keys.MOTION_VIDEO if name == b"mpvd" else None
        metadata[video or f"the box {to_printable(name)}"] = True
    image_ids = {file.primary}.union(*(i.references.get(b"dimg", ()) for i in file.items.values()))
    for item_id, item in file.items.items():
        describes_primary = file.primary in item.references.get(b"cdsc", [file.primary])
        if item_id in image_ids or _is_alpha(item) or not describes_primary:
            continue  # metadata of another image is reported with that image
        if item.item_type == b"Exif" and keys.EXIF not in metadata:
            metadata[keys.EXIF] = item.data[4 + int.from_bytes(item.data[:4], "big") :]
        elif XMP_TYPE in item.details and keys.XMP not in metadata:
            metadata[keys.XMP] = item.data
        else:
            metadata[_get_metadata_key(item)] = True
    return metadata


def _create_colr_boxes(file: HeifFile, metadata: Metadata) -> list[tuple[bytes, bytes, bool]]:
    """Return the colr properties for `metadata`, with the encoder's matrix and range."""
    bodies = [b"prof" + metadata[keys.ICC]] if keys.ICC in metadata else []
    if nclx := _get_color_boxes(file).get(b"nclx"):
        bodies.append(b"nclx" + struct.pack(">HH", *get_code_points(metadata)) + nclx[4:])
    return [(b"colr", body, False) for body in bodies]


def attach(file: HeifFile, metadata: Metadata, size: tuple[int, int]) -> None:
    primary = file.items[file.primary]
    added = _create_colr_boxes(file, metadata)
    added += [(name, metadata[key], False) for name, key in _COPIED.items() if key in metadata]
    if (ratio := metadata.get(keys.RESOLUTION)) and not ratio.per_inch and max(ratio[:2]) < 2**32:
        added.append((b"pasp", struct.pack(">II", round(ratio.y), round(ratio.x)), False))
    retained = [entry for entry in primary.properties if entry[0] != b"colr"]
    # Transformative properties must follow the descriptive ones.
    primary.properties = sorted(retained + added, key=lambda p: p[0] in TRANSFORM_PROPERTIES)
    for tile_id in primary.references.get(b"dimg", ()):
        tile = file.items[tile_id]
        tile.properties = [p for p in tile.properties if p[0] != b"colr"]
        tile.properties += [p for p in added if p[0] == b"colr"]
    references = {b"cdsc": [file.primary]}
    if exif_data := exif.serialize_exif(metadata, size, with_resolution=True):
        data = struct.pack(">I", len(exif.PREFIX)) + exif.PREFIX + exif_data
        file.add(Item(b"Exif", b"\0", True, data, [], references))
    if metadata.get(keys.XMP):
        file.add(Item(b"mime", b"\0" + XMP_TYPE + b"\0", True, metadata[keys.XMP], [], references))
