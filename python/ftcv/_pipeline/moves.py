"""Replaces a file or a directory with another, with rollback.

Rollback inspects the file system and not a log of steps, so it is correct after a signal anywhere.
"""

import ctypes
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from .._formats.sidecars import is_hidden
from .permissions import copy_permissions, restrict_permissions

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # on macOS, RENAME_SWAP has the same value


def _try_exchange(one: Path, other: Path) -> bool:
    """Swap two directories atomically. Return False if the system does not support that."""
    first, second = os.fsencode(one), os.fsencode(other)
    with suppress(AttributeError):  # an old C library
        if sys.platform == "linux":
            swap = ctypes.CDLL(None).renameat2
            return bool(swap(_AT_FDCWD, first, _AT_FDCWD, second, _RENAME_EXCHANGE) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(first, second, _RENAME_EXCHANGE) == 0)
    return False


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError, NotImplementedError:
        shutil.copy2(source, target, follow_symlinks=False)


def _inherit_directory(new: Path, old: Path) -> None:
    """Give `new` the hidden entries of `old`, and the permissions of its other entries."""
    for entry in old.iterdir():
        target = new / entry.name
        if not is_hidden(entry):
            if entry.exists():
                copy_permissions(target, entry)
        elif entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, target, symlinks=True, copy_function=link_or_copy)
        else:
            link_or_copy(entry, target)


class Move:
    """Renames `new` to `target`, or removes `target` if `new` is None. `backup` is a free path."""

    def __init__(self, new: Path | None, target: Path, backup: Path) -> None:
        self._new, self._target, self._backup = new, target, backup
        self._is_directory = new is not None and new.is_dir()
        self._inode = new and new.stat().st_ino
        self._is_started = False
        if self._is_directory:  # a visible name, in case the power fails between the two renames
            self._backup = target.with_name(f"{target.name[:200]}.old{backup.parent.stem[5:]}")

    def prepare(self, sources: list[Path], is_last: bool) -> None:
        """Set permissions and back up `target`. The last move needs no backup: it is final."""
        if self._new is None:
            return
        if self._target.exists():
            if self._is_directory:
                _inherit_directory(self._new, self._target)
            elif not is_last:
                link_or_copy(self._target, self._backup)
            copy_permissions(self._new, self._target)
        for source in sources:
            restrict_permissions(self._new, source)

    def execute(self) -> None:
        self._is_started = True
        if self._is_directory and self._new is not None and self._target.exists():
            if _try_exchange(self._new, self._target):
                return
            self._target.replace(self._backup)
        if self._new is None:
            self._target.replace(self._backup)
        else:
            self._new.replace(self._target)

    @property
    def is_complete(self) -> bool:
        if not self._is_started or self._new is None:
            return self._is_started and not os.path.lexists(self._target)
        return not self._new.exists() or (
            self._is_directory and self._new.stat().st_ino != self._inode
        )

    def roll_back(self) -> None:
        if self._is_started and os.path.lexists(self._backup):
            if self.is_complete or not os.path.lexists(self._target):
                self._backup.replace(self._target)
        elif self.is_complete and self._new is not None:
            self._target.replace(self._new)
        self._is_started = False

    def delete_backup(self) -> None:
        if self._is_directory:
            shutil.rmtree(self._backup, ignore_errors=True)
