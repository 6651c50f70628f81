"""CCITT fax compression, which tifffile can read but not write."""

import io
from typing import Any

import numpy as np
import tifffile

from ..._base.arrays import Array
from .. import image_io
from ..format import Source
from ..limits import check_length

CODECS = {2: "tiff_ccitt", 3: "group3", 4: "group4"}
_ROWS_PER_STRIP = 278
_EOL_CODE = bytes(11) + b"\1"  # one byte per bit
_EOFB_SIZE = 4  # bytes at the end of a strip that a writer may omit


def encode_tiff(bits: Array, compression: int, rows_per_strip: int) -> bytes:
    """Return a complete TIFF file with the bilevel image `bits`."""
    codec, tags = CODECS[compression], {_ROWS_PER_STRIP: rows_per_strip}
    return image_io.encode_pixels(bits, "TIFF", "1", compression=codec, tiffinfo=tags)


def _check_rows(source: Source, page: Any, bits: Array) -> None:
    """Raise if rows are missing, which the decoder leaves blank.

    Group 3 has an EOL code per row. Group 4 is deterministic, so its re-encoded size is compared.
    """
    if page.compression == 3:
        file, row_count = source.file, 0
        for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True):
            file.seek(offset)
            order: Any = "little" if page.fillorder == 2 else "big"
            data = np.unpackbits(np.frombuffer(file.read(count), np.uint8), bitorder=order)
            row_count += 1 + data.tobytes().count(_EOL_CODE)
        check_length(page.shape, page.imagelength, row_count)
    elif page.compression == 4:
        reencoded = encode_tiff(bits, 4, min(page.rowsperstrip, len(bits)))
        required = sum(tifffile.TiffFile(io.BytesIO(reencoded)).pages.first.databytecounts)
        available = sum(page.databytecounts) + _EOFB_SIZE * len(page.databytecounts)
        check_length(page.shape, required, 1.01 * available)


def decode_page(source: Source, page: Any) -> Array:
    check_length(page.shape, page.chunks[0], 8 * max(page.databytecounts))  # 1 bit per row
    bits = np.atleast_3d(np.asarray(page.asarray(), np.uint8))
    if not page.is_tiled:
        _check_rows(source, page, bits)
    return bits
