"""Checks that an output path may be written."""

import os
from pathlib import Path
from typing import Any

from .._base.messages import Diagnostic, Parameter
from .._formats.sidecars import is_hidden


class OutputExistsError(Diagnostic, FileExistsError):
    """An output exists, and `overwrite` is not set."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args  # OSError.__new__ alone would drop the text


def resolve_links(path: Path) -> Path:
    """Resolve symbolic links. Unlike Path.resolve, raise OSError for a loop of links."""
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError(f"{path} is a loop of symbolic links; remove it, or name another file")
    return target


def _check_parent(path: Path) -> None:
    if not (parent := resolve_links(path).parent).is_dir():
        missing = parent if path.parent.is_dir() else path.parent
        raise FileNotFoundError(f"the directory {missing} does not exist; create it first")


def _check_overwrite(path: Path, overwrite: bool) -> None:
    if not overwrite:
        flag = Parameter("overwrite", True)
        raise OutputExistsError(t"{path} exists; to replace it, pass {flag}")


def check_destination(path: Path, overwrite: bool) -> None:
    _check_parent(path)
    if path.exists():
        if not path.is_file():
            raise FileExistsError(f"{path} exists and is not a regular file; name a file to write")
        _check_overwrite(path, overwrite)


def check_directory_destination(path: Path, names: set[str], overwrite: bool) -> None:
    """Check that `path`, which is replaced as a whole, holds only hidden files and `names`."""
    _check_parent(path)
    if path.exists() and not path.is_dir():
        raise FileExistsError(f"{path} is not a directory, but a series is written as one")
    present = {e.name for e in path.iterdir() if not is_hidden(e)} if path.exists() else set()
    if others := sorted(present - names):
        raise FileExistsError(f"{path} holds other files, such as {others[0]}; use a new directory")
    if present:
        _check_overwrite(path, overwrite)
