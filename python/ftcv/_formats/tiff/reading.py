"""Reading of a TIFF that is not georeferenced."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arrays import Array
from .. import image_io
from ..document import Document, join_documents, orient_pages, stack_documents
from ..format import Source
from ..limits import check_size
from ..metadata import PREVIEW, Metadata, describe_trailer
from ..verification import are_identical, verify_samples
from . import descriptions, fax, photometry, tags
from . import pages as tiff_pages
from .pages import PHOTOMETRIC, check_complete, get_all_pages, get_full_pages, get_reduced_pages
from .writing import Storage, resample_nearest

_MAX_PADDING = 32  # bytes that writers may leave after an IFD
_LOSSLESS_COMPRESSIONS = (1, 5, 8, 32773, 32946, 34925, 50000)


def check_pages(pages: list[Any], max_bytes: int, as_stored: bool) -> None:
    for page in pages:
        check_complete(page, may_be_sparse=as_stored)
        check_size(page.chunks, page.dtype.itemsize, max_bytes)


def _read_samples(source: Source, page: Any) -> Array:
    """Return the samples of `page` as (height, width, channels)."""
    if page.compression in fax.CODECS:
        return fax.decode_page(source, page)
    samples: Array = page.asarray()
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else np.atleast_3d(samples)


def _derive_settings(page: Any, document: Document) -> dict[str, Any]:
    """Return the arguments of `tifffile.imwrite` that reproduce the storage of `page`."""
    is_expanded = page.photometric == PHOTOMETRIC.PALETTE
    is_rgb = is_expanded or photometry.decodes_as_rgb(page)
    is_retained = page.compression in (*_LOSSLESS_COMPRESSIONS, *fax.CODECS)
    is_tiled = page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0
    allows_predictor = is_retained and page.compression != 1 and not is_expanded
    alpha = None if document.alpha is None else ["unassalpha"]
    return {
        "photometric": "rgb" if is_rgb else page.photometric,
        "planarconfig": "separate" if page.axes.startswith("S") else "contig",
        "extrasamples": alpha if is_expanded else page.extrasamples or None,
        "compression": page.compression if is_retained else "zlib",
        "predictor": page.predictor if allows_predictor and page.predictor in (2, 3) else None,
        "tile": (page.tilelength, page.tilewidth) if is_tiled else None,
    }


def _read_page(source: Source, page: Any) -> Document:
    copied, metadata, orientation = tags.read_tags(source, page, may_rotate=True)
    samples = orient_pages(_read_samples(source, page)[None], orientation)[0]
    fields = {"format_name": "TIFF", "orientation": orientation}
    document = photometry.create_document(samples, page, as_stored=False, **fields)
    settings = _derive_settings(page, document)
    is_expanded = page.photometric == PHOTOMETRIC.PALETTE
    if settings["photometric"] != page.photometric:
        copied = {tag: entry for tag, entry in copied.items() if tag not in tags.SAMPLE_VALUE_TAGS}
    if is_expanded:
        metadata[image_io.PALETTE] = True
        if page.compression in fax.CODECS:
            settings["compression"] = "zlib"
    is_stale = (orientation > 4 or is_expanded) and descriptions.get_metadata_key(page) is not None
    if is_stale or descriptions.has_external_metadata(page):
        copied.pop(tags.DESCRIPTION, None)
    if page.is_reduced:
        copied.pop(tags.SUBFILE_TYPE, None)
    bits = page.bitspersample if document.max_value or document.step > 1 else None
    storage = Storage(tags.get_encoding(page), copied, settings, bits, page.is_ome)
    return replace(document, source=[storage], metadata=metadata)


def find_trailer(source: Source) -> Metadata:
    """Return the key for data after the last page. SubIFDs may lie there, and have their own."""
    pages, file = get_all_pages(source), source.file
    if any(page.subifds or page.is_lsm or page.is_stk for page in pages):
        return {}
    file.seek(max(tags.find_page_end(source, page) for page in pages) + _MAX_PADDING)
    return describe_trailer(file.read(4096))


def read_pages(source: Source, read_page: Callable[[Any], Document], as_stored: bool) -> Document:
    """Check and read all full-resolution pages, and stack consecutive ones of equal type."""
    pages = get_full_pages(source)
    total_bytes = sum(
        page.nbytes * (3 if page.photometric == PHOTOMETRIC.PALETTE and not as_stored else 1)
        for page in pages
        if page.dtype is not None
    )
    check_size((len(pages), *pages[0].shape), 1, source.max_bytes, total_bytes)
    check_pages(pages, source.max_bytes, as_stored)
    with tiff_pages.raise_logged_errors():
        pairs = [(read_page(page), page) for page in pages]
        runs = itertools.groupby(pairs, lambda pair: photometry.get_stack_key(*pair))
        first, *others = (stack_documents([document for document, _ in run]) for _, run in runs)
        layout = descriptions.parse_layout(pages[: first.page_count])
    metadata: Metadata = {}
    for document, _ in pairs:  # the first page with a key provides its value
        metadata |= {key: value for key, value in document.metadata.items() if key not in metadata}
    metadata |= find_trailer(source)
    return join_documents([replace(first, metadata=metadata, **layout), *others])


def read(source: Source) -> Document:
    document = read_pages(source, lambda page: _read_page(source, page), as_stored=False)
    if reduced := get_reduced_pages(source):
        pages = get_full_pages(source)
        is_pyramid = len(pages) == 1 and pages[0].is_tiled and document.orientation == 1
        document.metadata["the overviews" if is_pyramid else PREVIEW] = True
        if is_pyramid:
            sizes = [(page.imagelength, page.imagewidth) for page in reduced]
            return replace(document, source=[document.source[0]._replace(overviews=sizes)])
    return document


def verify_overviews(source: Source) -> None:
    """Verify the overviews exactly, since they are nearest-neighbor samples of the full image."""
    if reduced := get_reduced_pages(source):
        with tiff_pages.raise_logged_errors():
            full_image = _read_samples(source, get_full_pages(source)[0])
            for page in reduced:
                actual = _read_samples(source, page)
                expected = resample_nearest(full_image, actual.shape[:2])
                verify_samples(are_identical(expected, actual))
