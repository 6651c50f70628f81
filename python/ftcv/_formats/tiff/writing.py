"""Writing of a TIFF. A library encodes each page, and its IFD is merged with the copied tags.

All pixel data is contiguous and precedes the IFDs, as ImageJ requires of a stack.
"""

import io
import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._base.arrays import Array
from .. import exif, ifds, image_io, maker_notes
from ..document import Document, join_documents
from ..ifds import ASCII, LONG, LONG8, SHORT, Entry, Ifd, IfdParser, TiffEncoding
from ..metadata import EXIF, RESOLUTION
from . import descriptions, fax, tags
from .pages import PHOTOMETRIC

_WIDTH, _BITS, _PHOTOMETRIC, _SAMPLES, _EXTRA_SAMPLES = 256, 258, 262, 277, 338
_STRIPS, _TILES = (273, 279), (324, 325)  # the tags for offsets and byte counts
_BIGTIFF_THRESHOLD = 2**31


class Storage(NamedTuple):
    """The encoding, tags and options with which a page is written."""

    encoding: TiffEncoding  # of the copied tags
    tags: Ifd
    settings: dict[str, Any]  # arguments of tifffile.imwrite
    bits: int | None = None  # per sample, if samples are bit-packed
    is_ome: bool = False
    overviews: Sequence[tuple[int, int]] = ()
    reserved: range = range(0)  # the byte range of the MakerNote in the file


def _get_storages(document: Document, pages: Array) -> list[Storage]:
    """Return the storage of each page: the input's if that was a TIFF, or else a default."""
    if document.format_name == "TIFF":
        return list(document.source)
    channels = pages.shape[3]
    exif_data = document.metadata.get(EXIF, exif.Exif("<", {}))
    exif_data = exif_data.replace_resolution(document.metadata.get(RESOLUTION))
    copied = {tag: entry for tag, entry in exif_data.tags.items() if tag not in exif.STORAGE_TAGS}
    is_cmyk = document.color_space == "CMYK"
    photometric = PHOTOMETRIC.RGB if channels > 2 else PHOTOMETRIC.MINISBLACK
    settings = {
        "photometric": PHOTOMETRIC.SEPARATED if is_cmyk else photometric,
        "extrasamples": ["unassalpha"] if channels in (2, 4) and not is_cmyk else None,
        "planarconfig": "contig",
    }
    bits = 1 if document.step == 255 and channels == 1 else None
    copied |= tags.create_portable_tags(document.metadata)
    return [Storage(TiffEncoding(exif_data.order), copied, settings, bits)] * len(pages)


def _encode_with_tifffile(page: Array, order: str, settings: dict[str, Any]) -> bytes:
    if page.shape[2] == 1:
        page, settings = page[..., 0], settings | {"planarconfig": None}
    elif settings["planarconfig"] == "separate":
        page = np.moveaxis(page, -1, 0)
    buffer = io.BytesIO()
    header: dict[str, Any] = {"byteorder": order, "bigtiff": page.nbytes > _BIGTIFF_THRESHOLD}
    tifffile.imwrite(buffer, page, metadata=None, **header, **settings)
    return buffer.getvalue()


def _encode_packed(page: Array, step: int, storage: Storage, bits: int) -> tuple[bytes, Ifd]:
    """Encode bit-packed rows as an 8-bit TIFF. Return it, and the tags of the real samples."""
    settings, create_entry = storage.settings, storage.encoding.create_entry
    levels, compression = page // step if step > 1 else page, settings.get("compression")
    if step == 255 and settings["photometric"] == PHOTOMETRIC.MINISWHITE:
        levels = levels ^ 1
    overrides = {
        _WIDTH: create_entry(LONG, [page.shape[1]]),
        _BITS: create_entry(SHORT, [bits] * page.shape[2]),
        _SAMPLES: create_entry(SHORT, [page.shape[2]]),
        _PHOTOMETRIC: create_entry(SHORT, [settings["photometric"]]),
    }
    if settings["extrasamples"]:
        overrides[_EXTRA_SAMPLES] = create_entry(SHORT, settings["extrasamples"])
    if compression in fax.CODECS:
        return fax.encode_tiff(levels, compression, len(page)), overrides
    rows = image_io.pack_rows(levels, bits)[..., None]
    return _encode_with_tifffile(rows, "<", {"compression": compression}), overrides


def _write_pixels(file: Any, page: Array, step: int, storage: Storage) -> Ifd:
    """Append the strips or tiles of `page` to `file`, and return the page's IFD."""
    encoding = storage.encoding
    if storage.bits:
        content, overrides = _encode_packed(page, step, storage, storage.bits)
    else:
        content, overrides = _encode_with_tifffile(page, encoding.order, storage.settings), {}
    order, is_bigtiff = "<" if content[:2] == b"II" else ">", b"+" in content[2:4]
    (offset,) = struct.unpack_from(order + ("8xQ" if is_bigtiff else "4xI"), content)
    source_encoding = TiffEncoding(order, is_bigtiff)
    encoded_ifd = IfdParser(io.BytesIO(content), source_encoding).read_ifd(offset)
    data_tags = _TILES if _TILES[0] in encoded_ifd else _STRIPS
    starts, lengths = (source_encoding.get_integers(encoded_ifd.pop(tag)) for tag in data_tags)
    offsets = []
    for start, length in zip(starts, lengths, strict=True):
        offsets.append(file.seek(ifds.skip_reserved(storage.reserved, file.tell(), length)))
        file.write(memoryview(content)[start : start + length])
    resolution_tags = () if exif.X_RESOLUTION in storage.tags else exif.RESOLUTION_TAGS
    ifd = {
        tag: encoding.create_entry(entry.type, source_encoding.get_integers(entry))
        for tag, entry in encoded_ifd.items()
        if tag in exif.STORAGE_TAGS or tag in resolution_tags
    }
    for tag, values in zip(data_tags, (offsets, lengths), strict=True):
        ifd[tag] = encoding.create_entry(LONG8 if encoding.is_bigtiff else LONG, values)
    return ifd | overrides | storage.tags


def resample_nearest(page: Array, size: tuple[int, ...]) -> Array:
    """Return `page` resampled to `size` with nearest-neighbor interpolation."""
    rows, columns = (
        (2 * np.arange(n, dtype=np.int64) + 1) * full_size // (2 * n)
        for n, full_size in zip(size, page.shape[:2], strict=True)
    )
    return np.asarray(page[np.ix_(rows, columns)])


def _write_page(file: Any, page: Array, step: int, storage: Storage, name: str) -> list[Ifd]:
    ifd = _write_pixels(file, page, step, storage)
    if storage.is_ome and tags.DESCRIPTION in ifd:
        xml = descriptions.retarget_ome_xml(ifd[tags.DESCRIPTION].data, name)
        ifd[tags.DESCRIPTION] = Entry(ASCII, len(xml), xml)
    reduced = storage._replace(tags={tags.SUBFILE_TYPE: storage.encoding.create_entry(LONG, [1])})
    levels = (resample_nearest(page, size) for size in storage.overviews)
    return [ifd, *(_write_pixels(file, level, step, reduced) for level in levels)]


def write(document: Document, path: Path) -> Document:
    groups = document.page_groups
    stacks = [group.get_pages("TIFF") for group in groups]
    storages = [_get_storages(group, stack) for group, stack in zip(groups, stacks, strict=True)]
    order, is_bigtiff = storages[0][0].encoding
    encoding = TiffEncoding(order, is_bigtiff or sum(s.nbytes for s in stacks) > _BIGTIFF_THRESHOLD)
    page_ifds: list[Ifd] = []
    # Only the first page retains its MakerNote, since that needs a fixed offset.
    first_tags, reserved, note = maker_notes.reserve_range(storages[0][0].tags)
    with path.open("wb") as file:
        file.seek(reserved.start)
        file.write(note)
        file.seek(len(encoding.pack_header(0)))
        for group, stack, page_storages in zip(groups, stacks, storages, strict=True):
            for page, storage in zip(stack, page_storages, strict=True):
                page_tags = maker_notes.remove_note(storage.tags) if page_ifds else first_tags
                storage = storage._replace(encoding=encoding, tags=page_tags, reserved=reserved)
                page_ifds += _write_page(file, page, group.step, storage, path.name)
        end = file.seek(0, io.SEEK_END)
        first_offset = file.seek(end + end % 2)
        for ifd in page_ifds:
            file.write(encoding.pack_ifd(ifd, file.tell(), ifd is page_ifds[-1]))
        file.seek(0)
        file.write(encoding.pack_header(first_offset))
    written = [group.replace_pages(stack) for group, stack in zip(groups, stacks, strict=True)]
    return replace(join_documents(written), lossy=False)
