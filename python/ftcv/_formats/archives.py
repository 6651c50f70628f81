"""Extraction of a mask from a compressed file, in which data providers often distribute it."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .format import Format, Source

ARCHIVE_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".npz")

_OPENERS_BY_SIGNATURE: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_ZIP_SIGNATURE = b"PK\3\4"
_CHUNK_SIZE = 1 << 20


def _open_zip_member(source: Source, get_format: Callable[[Path], object]) -> tuple[Any, str]:
    """Open the only member whose name has a known format, and return it with that name."""
    archive = source.files.enter_context(zipfile.ZipFile(source.file))
    names = {member: member.rpartition("/")[2] for member in archive.namelist()}
    images = [key for key, name in names.items() if name[:1] != "." and get_format(Path(name))]
    if len(images) != 1:
        raise InvalidValueError(f"the zip holds {len(images)} images, expected 1; extract the mask")
    return archive.open(images[0]), names[images[0]]


def extract_image(source: Source, get_format: Callable[[Path], Format | None]) -> Path | None:
    """Extract to a temporary file that lives as long as `source`. Return None if uncompressed."""
    openers = (f for pattern, f in _OPENERS_BY_SIGNATURE.items() if re.match(pattern, source.head))
    if open_stream := next(openers, None):
        stream, name = open_stream(source.file), source.path.stem
    elif source.head.startswith(_ZIP_SIGNATURE):
        stream, name = _open_zip_member(source, get_format)
    else:
        return None
    directory = Path(source.files.enter_context(tempfile.TemporaryDirectory()))
    path = directory / f"mask{''.join(Path(name).suffixes[-2:])}"
    with stream, path.open("wb") as file:
        while chunk := stream.read(_CHUNK_SIZE):
            if file.tell() > source.max_bytes + _CHUNK_SIZE:
                raise InvalidValueError(
                    t"the decompressed size exceeds the limit of {source.max_bytes} bytes; "
                    t"decompress the file first, or raise {Parameter('max_bytes')}"
                )
            file.write(chunk)
    return path
