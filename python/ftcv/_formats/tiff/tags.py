"""The tags of a page. All are copied, unless they describe the old data or may hold pixels."""

from typing import Any

import tifffile

from .. import exif, photoshop, xmp
from ..format import Source
from ..ifds import BYTE, UNDEFINED, Entry, Ifd, IfdParser, TiffEncoding
from ..metadata import EXIF, ICC, PREVIEW, RESOLUTION, XMP, Metadata
from . import descriptions

SUBFILE_TYPE, DESCRIPTION = 254, 270
_ICC_TAG, _IPTC_TAG, _PHOTOSHOP_TAG, _SUB_IFDS = 34675, 33723, 34377, 330
# Tags that remain valid only while the photometric interpretation is unchanged.
SAMPLE_VALUE_TAGS = {280, 281, 340, 341, 529, 531, 532}
_REGENERATED_TAGS = exif.STORAGE_TAGS - SAMPLE_VALUE_TAGS - {SUBFILE_TYPE}
_TAGS_WITH_OFFSETS = {34412, 33628, 33629, 33630, 33631}  # of Zeiss LSM and MetaMorph files
_EXIF_TAGS = {
    *(269, DESCRIPTION, 271, 272, 285, 301, 305, 306, 315, 316, 318, 319, 33432, 34665, 34853),
    *(18246, 18249, *range(40091, 40096)),  # Windows' rating, title and keywords
}
_PORTABLE_TAGS = {exif.XMP_TAG, _ICC_TAG, _IPTC_TAG, *exif.RESOLUTION_TAGS}


def get_metadata_key(tag: int) -> str:
    return f"the TIFF tag {tifffile.TIFF.TAGS.get(tag, str(tag))}"


def get_encoding(page: Any) -> TiffEncoding:
    return TiffEncoding(page.parent.byteorder, page.parent.is_bigtiff)


def create_portable_tags(metadata: Metadata) -> Ifd:
    """Return the tags for the ICC profile, XMP and IPTC in `metadata`."""
    return {
        tag: Entry(BYTE if key == XMP else UNDEFINED, len(metadata[key]), metadata[key])
        for key, tag in ((ICC, _ICC_TAG), (XMP, exif.XMP_TAG), (photoshop.IPTC, _IPTC_TAG))
        if metadata.get(key)
    }


def read_tags(source: Source, page: Any, may_rotate: bool) -> tuple[Ifd, Metadata, int]:
    """Return the tags to copy to the upright page, the page's metadata, and its orientation."""
    metadata: Metadata = {}
    encoding = get_encoding(page)
    parser = IfdParser(source.file, encoding, _REGENERATED_TAGS)
    tags = parser.read_ifd(page.offset)
    for tag in (*parser.unreadable_tags, *(_TAGS_WITH_OFFSETS & tags.keys())):
        metadata[PREVIEW if tag == _SUB_IFDS else get_metadata_key(tag)] = True
        tags.pop(tag, None)
    if _PHOTOSHOP_TAG in tags:
        photoshop.import_resources(tags.pop(_PHOTOSHOP_TAG).data, metadata)
    if _IPTC_TAG in tags:
        photoshop.import_iptc(tags.pop(_IPTC_TAG).data, metadata)

    declared = exif.get_orientation(exif.Exif(encoding.order, tags))
    orientation = declared if may_rotate else 1
    metadata["the orientation tag"] = declared != orientation
    if exif.XMP_TAG in tags:
        metadata[XMP] = xmp.sanitize(tags.pop(exif.XMP_TAG).data, orientation > 1, metadata)
    metadata[ICC] = tags[_ICC_TAG].data if _ICC_TAG in tags else None
    tags = exif.reset_orientation(exif.remove_previews(tags, metadata), orientation)
    tags |= create_portable_tags(metadata)

    exif_tags = {tag: tags[tag] for tag in _EXIF_TAGS & tags.keys()}
    if (layout := descriptions.get_metadata_key(page)) is not None:
        metadata[layout] = bool(layout)
        exif_tags.pop(DESCRIPTION, None)
    metadata[EXIF] = exif.Exif(encoding.order, exif_tags, tags) if exif_tags else None
    metadata[RESOLUTION] = exif.Exif(encoding.order, tags).resolution
    others = tags.keys() - _EXIF_TAGS - _PORTABLE_TAGS - SAMPLE_VALUE_TAGS - {SUBFILE_TYPE}
    metadata |= {get_metadata_key(tag): True for tag in sorted(others)}
    return tags, {name: value for name, value in metadata.items() if value}, orientation


def find_page_end(source: Source, page: Any) -> int:
    """Return the offset after the last IFD, value, strip or tile of `page`."""
    parser = IfdParser(source.file, get_encoding(page))
    parser.read_ifd(page.offset)
    ends = (sum(pair) for pair in zip(page.dataoffsets, page.databytecounts, strict=True))
    return int(max(parser.end, *ends))
