"""A key-value store of byte records in an anonymous temporary file, to save memory."""

import tempfile
import weakref
from typing import IO

_MAX_GAP_FRACTION = 0.25  # of the records' total size; more triggers compaction


class ScratchFile:
    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._extents: dict[int, tuple[int, int]] = {}  # (offset, size) by key, in file order

    def __contains__(self, key: int) -> bool:
        return key in self._extents

    def _get_end_offset(self) -> int:
        return sum(next(reversed(self._extents.values()), (0, 0)))

    def _write(self, offset: int, content: bytes) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._file.seek(offset)
        remaining = memoryview(content)
        while remaining:
            remaining = remaining[self._file.write(remaining) :]

    def read(self, key: int) -> bytes:
        assert self._file is not None
        offset, size = self._extents[key]
        self._file.seek(offset)
        return self._file.read(size)

    def drop(self, key: int) -> None:
        self._extents.pop(key, None)

    def _compact(self) -> None:
        end = 0
        for key, (offset, size) in list(self._extents.items()):
            if offset > end:
                try:
                    self._write(end, self.read(key))
                except OSError:  # on a copy-on-write file system, overwriting needs free space
                    self.drop(key)
                    continue
                self._extents[key] = end, size
            end += size

    def store(self, key: int, content: bytes) -> None:
        """Store a record. On a full disk, evict the oldest records, and finally drop this one."""
        self.drop(key)
        used_size = sum(size for _, size in self._extents.values())
        if self._get_end_offset() > (1 + _MAX_GAP_FRACTION) * used_size:
            self._compact()
        while True:
            try:
                self._write(offset := self._get_end_offset(), content)
                self._extents[key] = offset, len(content)
                break
            except OSError:
                if not self._extents:
                    break
                for old_key in list(self._extents)[: len(self._extents) // 2 + 1]:
                    self.drop(old_key)
                self._compact()
        if self._file is not None:
            self._file.truncate(self._get_end_offset())
