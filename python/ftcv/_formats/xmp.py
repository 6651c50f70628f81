"""Textual removal of the XMP properties that would be stale or show the original pixels."""

import re

from .metadata import PREVIEW, Metadata
from .previews import remove_encoded_data

_ANY_NAME = rb"[\w.-]+"
_GEOMETRY_PROPERTIES = (
    rb"tiff:(?:Orientation|Image(?:Width|Length)|[XY]Resolution)|exif:Pixel[XY]Dimension"
)
# Properties that refer to data elsewhere in the file, by a substring of their namespace URI.
_ATTACHMENT_PROPERTIES = {
    b"ns.google.com/photos/1.0/camera": rb"(?:MicroVideo|MotionPhoto)\w*",
    b"ns.google.com/photos/1.0/container": _ANY_NAME,
    b"ns.google.com/photos/1.0/depthmap": _ANY_NAME,
    b"ns.google.com/photos/1.0/image": _ANY_NAME,
    b"ns.google.com/photos/1.0/audio": _ANY_NAME,
    b"ns.google.com/photos/dd/1.0/device": _ANY_NAME,
    b"ns.adobe.com/hdr-gain-map": _ANY_NAME,
    b"ns.apple.com/HDRGainMap": _ANY_NAME,
    b"ns.apple.com/pixeldatainfo": _ANY_NAME,
    b"ns.adobe.com/xmp/note": b"HasExtendedXMP",
    b"purl.org/dc/terms": b"provenance",
}
_GAIN_MAP_NAMESPACE = re.compile(
    rb"ns\.google\.com/photos/1\.0/container|ns\.adobe\.com/hdr-gain-map|HDRGainMap"
)
# An item of Android's container directory, which lists the files appended to a photograph.
CONTAINER_ITEM = re.compile(rb"<rdf:li\b(?:(?!<rdf:li\b).)*?:Semantic\b.*?</rdf:li>", re.DOTALL)
_DECLARATION = re.compile(rb"xmlns:([\w.-]+)\s*=\s*[\"']([^\"']*)")


def _remove_properties(xmp: bytes, names: bytes) -> bytes:
    """Remove the attributes and elements whose names match the regular expression `names`."""
    xmp = re.sub(rb"\s(?:%b)\s*=\s*(?:\"[^\"]*\"|'[^']*')" % names, b"", xmp)
    retained, offset, opening = [], 0, re.compile(rb"<(%b)(?:\s[^<>]*?)?(/?)>" % names)
    while start := opening.search(xmp, offset):
        closing = b"" if start[2] else b"</%b>" % start[1]
        if (end := xmp.find(closing, start.end())) < 0:
            break
        retained.append(xmp[offset : start.start()])
        offset = end + len(closing)
    return b"".join(retained) + xmp[offset:]


def remove_previews(xmp: bytes, metadata: Metadata) -> bytes:
    """Remove thumbnails and base64 payloads, and add `PREVIEW` to `metadata` if there were any."""
    result = remove_encoded_data(_remove_properties(xmp, rb"(?:xmp|xap):Thumbnails"))
    if result != xmp:
        metadata[PREVIEW] = True
    return result


def sanitize(
    xmp: bytes, is_rotated: bool, metadata: Metadata, retain_gain_map: bool = False
) -> bytes:
    """Return `xmp` without previews and stale properties. Record the removals in `metadata`."""
    without_previews = result = remove_previews(xmp.rstrip(b"\0"), metadata)
    if retain_gain_map:
        result = CONTAINER_ITEM.sub(
            lambda item: item[0] if re.search(rb"Primary|GainMap", item[0]) else b"", result
        )
        result = _remove_properties(result, b"Item:Padding")
    for prefix, uri in set(_DECLARATION.findall(without_previews)):
        if retain_gain_map and _GAIN_MAP_NAMESPACE.search(uri):
            continue
        for namespace, names in _ATTACHMENT_PROPERTIES.items():
            if namespace in uri:
                result = _remove_properties(result, b"%b:%b" % (re.escape(prefix), names))
    if result != without_previews:
        metadata["XMP's mention of attached data"] = True
    return _remove_properties(result, _GEOMETRY_PROPERTIES) if is_rotated else result
