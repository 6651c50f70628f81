"""NumPy's .npy files."""

import math
from pathlib import Path

import numpy as np

from .._base.diagnostics import InvalidValueError
from .document import Document
from .format import Format, Source
from .limits import check_length, check_size
from .metadata import describe_trailer


def _read(source: Source) -> Document:
    file, npy = source.file, np.lib.format
    is_version_1 = npy.read_magic(file)[0] == 1
    read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    check_length(shape, math.prod(shape) * dtype.itemsize, source.path.stat().st_size - file.tell())
    check_size(shape, dtype.itemsize, source.max_bytes)
    pixels = np.load(source.file, allow_pickle=False)
    metadata = describe_trailer(file.read(64))
    return Document(pixels=pixels, format_name="NumPy", mask_values=pixels, metadata=metadata)


def _write(document: Document, path: Path) -> Document:
    if document.other_groups:
        raise InvalidValueError("an array cannot hold pages of unequal size or dtype; write .tif")
    with path.open("wb") as file:
        np.save(file, document.pixels)
    return Document(pixels=document.pixels, format_name="NumPy")


FORMAT = Format(
    name="NumPy",
    suffixes=(".npy",),
    signature=rb"\x93NUMPY",
    extra="",
    read=_read,
    write=_write,
    is_conversion_target=True,
    supported_data="Any array. Unless it is `(H, W)` or `(H, W, C)`, "
    "use `--axes` and `--channel-axis`.",
)
