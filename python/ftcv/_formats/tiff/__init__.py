"""TIFF: pixels through tifffile, and tags copied unchanged."""

from ..format import Format
lazy from . import reading, writing

FORMAT = Format(
    name="TIFF",
    suffixes=(".tif", ".tiff"),
    signature=rb"II\*\0|MM\0\*|II\+\0|MM\0\+",
    read=lambda source: reading.read(source),
    write=lambda document, path: writing.write(document, path),
    verify_overviews=lambda source: reading.verify_overviews(source),
    is_conversion_target=True,
    supported_data="Any type from 1 bit up, alpha, further bands, and pages of any size",
    retained_metadata="Each page's ICC, EXIF, XMP, IPTC, resolution, tiling, lossless compression "
    "and other tags, such as ImageJ's and OME's",
)
