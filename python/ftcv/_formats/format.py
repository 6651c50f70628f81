"""`Format`, which declares a file format, and `Source`, the open file that a reader receives."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._base.diagnostics import InvalidValueError
from . import sidecars
from .document import Document
from .errors import FileError, MismatchError
from .frames import Clip
from .numbering import find_pattern

_HEAD_SIZE = 512  # bytes that a signature can match


class Source:
    """An open file, directory or pattern. `files` closes it, and whatever a reader opens on it."""

    def __init__(
        self, path: Path, max_bytes: int, files: ExitStack, is_output: bool = False
    ) -> None:
        self.path, self.max_bytes, self.files = path, max_bytes, files
        self.is_output = is_output  # whether it is read only for verification
        self.tiff_pages: list[Any] = []  # cached, since format detection and reading both need them
        self.head, self.pattern = b"", find_pattern(path)
        self._is_file = self.pattern is None and not path.is_dir()
        if self._is_file:
            self._file = files.enter_context(path.open("rb"))
            self.head = self._file.read(_HEAD_SIZE)

    @property
    def file(self) -> Any:
        """The binary file object, rewound to offset 0."""
        self._file.seek(0)
        return self._file

    @cached_property
    def sidecars(self) -> dict[str, Path]:
        return sidecars.find_sidecars(self.path) if self._is_file else {}


@contextmanager
def open_output(path: Path) -> Iterator[Source]:
    """Open an output for verification, with no size limit. Errors omit its temporary path."""
    try:
        with ExitStack() as files:
            yield Source(path, 2**62, files, is_output=True)
    except FileError as error:
        if isinstance(error.__cause__, MismatchError):
            raise error.__cause__ from None
        reason = t"the output cannot be read back ({error.reason}); nothing was replaced"
        raise InvalidValueError(reason) from error


@dataclass(frozen=True, kw_only=True, eq=False)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes = b"(?!)"  # a regular expression for the start of the file
    accepts: Callable[[Source], bool] = lambda source: True  # disambiguates a shared signature
    matches_by_suffix: bool = False  # a file may lack the signature
    extra: str = "cli"  # the package extra that installs the dependencies

    read: Callable[[Source], Document] | None = None
    read_clip: Callable[[Source], Clip] | None = None  # a `Clip` provides its writer
    # Writes a document, and returns the document that reading the file should give.
    write: Callable[[Document, Path], Document] | None = None
    # Verifies the data of an output that `read` skips, such as overviews.
    verify_overviews: Callable[[Source], None] = lambda source: None
    is_conversion_target: bool = False  # input in another format can be written in this one
    is_medical: bool = False  # it cannot be converted, since no other format can hold its header
    is_animation: bool = False  # converts to any animation; shares a still format's suffix
    is_geospatial: bool = False  # its reader imports GDAL's sidecar files
    unsupported_reason: str = ""  # why the format is not supported, and what to do instead

    # Columns of the manual's table of formats.
    supported_data: str = ""
    retained_metadata: str = ""

    def matches(self, source: Source) -> bool:
        return bool(re.match(self.signature, source.head, re.DOTALL)) and self.accepts(source)
