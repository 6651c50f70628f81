"""Sets the permissions of outputs, which are no more readable than their inputs."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

from .._formats.numbering import find_pattern
from .._formats.sidecars import is_hidden


def copy_permissions(new: Path, old: Path) -> None:
    """Copy the owner, the mode and any access list, as far as the user and file system allow."""
    before = old.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    if sys.platform == "linux":
        with suppress(OSError):
            for name in os.listxattr(old):
                with suppress(OSError):
                    os.setxattr(new, name, os.getxattr(old, name))
    if new.stat().st_mode != before.st_mode:
        new.chmod(stat.S_IMODE(before.st_mode))


def _restrict_mode(path: Path, source: Path) -> None:
    current, allowed = path.stat(), source.stat()
    mode = stat.S_IMODE(current.st_mode)
    if not allowed.st_mode & stat.S_IROTH:
        mode &= ~stat.S_IRWXO
    # For `source`, the members of a different group count as "others".
    group_bit = stat.S_IRGRP if current.st_gid == allowed.st_gid else stat.S_IROTH
    if not allowed.st_mode & group_bit:
        mode &= ~stat.S_IRWXG
    if mode != stat.S_IMODE(current.st_mode):
        with suppress(OSError):  # some file systems have no modes
            path.chmod(mode)


def list_permission_sources(source: Path) -> list[Path]:
    """Return `source`, or for a pattern one frame of each mode and group.

    Each output follows all frames, since it may contain pixels of any.
    """
    if (pattern := find_pattern(source)) is None:
        return [source]
    statuses = ((path, path.stat()) for path in map(pattern.get_path, pattern.list_numbers()))
    return list({(status.st_mode, status.st_gid): path for path, status in statuses}.values())


def restrict_permissions(path: Path, source: Path) -> None:
    """Remove access to `path` from the group and from others, if they cannot read `source`.

    If `source` is a directory with a series, each file in `path` follows the file with its name,
    and a single file follows all of them.
    """
    _restrict_mode(path, source)
    for entry in filter(Path.is_file, source.iterdir() if source.is_dir() else ()):
        target = path / entry.name if path.is_dir() else path
        if not is_hidden(entry) and target.exists():
            _restrict_mode(target, entry)


def create_directory(path: Path, *sources: Path) -> None:
    """Create `path` and its missing parents, no more readable than any of `sources`."""
    if not path.is_dir():
        path.mkdir(parents=True, exist_ok=True)
        for source in sources:
            _restrict_mode(path, source)
