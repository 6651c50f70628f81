"""The ImageDescription in which ImageJ, OME and tifffile declare the dimensions of a stack."""

import json
import math
import re
import uuid
from contextlib import suppress
from typing import Any
from xml.sax.saxutils import quoteattr

from ..._base.diagnostics import InvalidValueError

_UUID = re.compile(rb"<((?:\w+:)?UUID)\b[^>]*>([^<]*)</\1>")
_ROOT_UUID = re.compile(rb"(<(?:\w+:)?OME\b[^>]*?\sUUID\s*=\s*)([\"'])(.*?)\2", re.DOTALL)


def get_metadata_key(page: Any) -> str | None:
    """Return the key of a description with a layout ("" if it has nothing else), or None."""
    if page.is_ome or page.is_imagej:
        return "the OME-XML" if page.is_ome else "ImageJ's description"
    if not page.is_shaped:
        return None
    with suppress(ValueError, AttributeError):
        return "the description" if json.loads(page.description).keys() - {"shape"} else ""
    return ""


def has_external_metadata(page: Any) -> bool:
    """Return whether the OME metadata is in a companion file, which refers to this file."""
    return bool(page.is_ome and "BinaryOnly" in page.description)


def retarget_ome_xml(xml: bytes, name: str) -> bytes:
    """Make OME-XML refer to the file `name`, from which Bio-Formats will read the pixels."""
    urn, quoted = f"urn:uuid:{uuid.uuid4()}".encode(), quoteattr(name).encode(errors="replace")
    xml = _UUID.sub(lambda m: b"<%b FileName=%b>%b</%b>" % (m[1], quoted, urn, m[1]), xml)
    return _ROOT_UUID.sub(lambda match: b'%b"%b"' % (match[1], urn), xml, 1)


def _get_spacing(file: Any, first: Any) -> tuple[float, ...] | None:
    with suppress(LookupError, ValueError, TypeError, ZeroDivisionError):
        if first.is_imagej:
            x, y = first.resolution
            return float(file.imagej_metadata["spacing"]), 1 / y, 1 / x
        sizes = dict(re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', first.description))
        if len({sizes.get(f"{axis}Unit", "µm") for axis in "XYZ"}) == 1:
            return tuple(float(sizes[axis]) for axis in "ZYX")
    return None


def parse_layout(pages: list[Any]) -> dict[str, Any]:
    """Return the `Document` fields for the stack dimensions and spacing of equal `pages`."""
    first, file = pages[0], pages[0].parent
    if first.is_ome:
        xml = first.description.encode()
        uuids = {match[2].strip() for match in _UUID.finditer(xml)}
        if len(uuids | {match[3] for match in _ROOT_UUID.finditer(xml)}) > 1:
            raise InvalidValueError("multi-file OME set; export the set as a single file")
    series = file.series[0]
    if series.keyframe.offset == first.offset and series.size > len(file.pages) * first.size:
        raise InvalidValueError(f"too few pages for the declared shape {series.shape}; resave it")
    if get_metadata_key(first) is None or series.keyframe.offset != first.offset:
        return {}
    sizes = list(zip(series.axes, series.shape, strict=True))[: -len(first.shape)]
    stack = {axis * (1 + series.axes[:i].count(axis)): n for i, (axis, n) in enumerate(sizes)}
    repeats, remainder = divmod(len(pages), math.prod(stack.values()))
    if remainder or not stack:
        return {}
    stack = ({"image": repeats} if repeats > 1 else {}) | stack
    spacing = _get_spacing(file, first) if "Z" in stack else None
    return {"page_axes": stack, "spacing": spacing}
