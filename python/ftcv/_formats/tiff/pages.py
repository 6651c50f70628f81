"""Enumeration of the pages of a TIFF, and checks that their data is complete."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import tifffile

from ..._base.diagnostics import InvalidValueError
from ..format import Source
from ..limits import DEFLATE_RATIO, check_length

PHOTOMETRIC = tifffile.PHOTOMETRIC
# The maximum compression ratio for each value of the Compression tag.
_RATIOS = {1: 1, 5: 2731, 7: 4096, 8: DEFLATE_RATIO, 32773: 64, 32946: DEFLATE_RATIO, 50000: 2**15}
_SUB_IFDS, _DNG_VERSION = 330, 50706

_logged_errors: ContextVar[list[str] | None] = ContextVar("errors", default=None)


def _capture_log_record(record: logging.LogRecord) -> bool:
    """Capture tifffile's log records during a read in this context, and pass all others."""
    errors = _logged_errors.get()
    if errors is not None and record.levelno >= logging.ERROR:
        errors.append(record.getMessage())
    return errors is None


logging.getLogger("tifffile").addFilter(_capture_log_record)


@contextmanager
def raise_logged_errors() -> Iterator[None]:
    """Raise for an error that tifffile only logs, such as a broken IFD chain."""
    errors: list[str] = []
    token = _logged_errors.set(errors)
    try:
        yield
    finally:
        _logged_errors.reset(token)
    if errors:
        raise InvalidValueError(f"truncated or corrupt TIFF ({errors[0]})")


def get_all_pages(source: Source) -> list[Any]:
    if not source.tiff_pages:
        with raise_logged_errors():
            file = source.files.enter_context(tifffile.TiffFile(source.file))
            pages = [page.aspage() for page in file.pages]
        if not pages:
            raise InvalidValueError("the TIFF has 0 pages, expected at least 1")
        source.tiff_pages = pages
    return source.tiff_pages


def is_mask(page: Any) -> bool:
    """Detect a transparency mask. Film scanners set its flag on a gray infrared page too."""
    return bool(page.is_mask and page.photometric == PHOTOMETRIC.MASK)


def get_full_pages(source: Source) -> list[Any]:
    """Return the pages other than overviews, previews and masks, or else the first page."""
    pages = get_all_pages(source)
    return [page for page in pages if not (page.is_reduced or is_mask(page))] or pages[:1]


def get_reduced_pages(source: Source) -> list[Any]:
    offsets = {page.offset for page in get_full_pages(source)}
    return [p for p in get_all_pages(source) if p.offset not in offsets and not is_mask(p)]


def contains_raw_data(source: Source) -> bool:
    """Detect camera raw, whose first page is usually a thumbnail with sensor data in a SubIFD."""
    first = get_full_pages(source)[0]
    pages = [*get_all_pages(source), *(first.pages or [] if _SUB_IFDS in first.tags else [])]
    is_raw = (page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW) for page in pages)
    return _DNG_VERSION in first.tags or any(is_raw) or (first.is_reduced and bool(first.subifds))


def check_complete(page: Any, may_be_sparse: bool) -> None:
    """Raise if `page` is unsupported or truncated. In a sparse file, empty strips have 0 bytes."""
    if page.dtype is None:
        raise InvalidValueError(f"unsupported sample type of {page.bitspersample} bits")
    if page.imagedepth > 1:
        raise InvalidValueError(f"ImageDepth is {page.imagedepth}, expected 1 slice per page")
    byte_counts = page.databytecounts
    ends = [sum(pair) for pair in zip(page.dataoffsets, byte_counts, strict=True)]
    if (end := max(ends, default=0)) > (file_size := page.parent.filehandle.size):
        raise InvalidValueError(f"truncated TIFF: {file_size} bytes, expected at least {end}")
    if (count := len(byte_counts)) < (expected := math.prod(page.chunked)):
        raise InvalidValueError(f"truncated TIFF: {count} strips or tiles, expected {expected}")
    if page.compression in _RATIOS and all(byte_counts) and not page.is_subsampled:
        required = page.size * np.min(page.bitspersample).item() // 8
        check_length(page.shape, required, sum(byte_counts) * _RATIOS[page.compression])
    if not all(byte_counts) and not (page.is_tiled or may_be_sparse):
        raise InvalidValueError(f"truncated TIFF: a strip of page {page.index} has 0 bytes")
