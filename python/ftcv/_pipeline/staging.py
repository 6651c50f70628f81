"""Writes a set of files atomically: all of them appear complete, or none does."""

import filecmp
import os
import shutil
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._base.diagnostics import InvalidValueError, warn
from .._formats import sidecars
from .._formats.errors import name_output_in_errors
from .._formats.numbering import find_pattern
from .destinations import check_destination, check_directory_destination, resolve_links
from .moves import Move, link_or_copy
from .permissions import create_directory, list_permission_sources

_FATAL_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_open_stages: set[Stage] = set()  # of all threads
_commit_lock = threading.RLock()


def _reset_after_fork() -> None:
    global _commit_lock
    _commit_lock = threading.RLock()
    _open_stages.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def discard_all_stages() -> None:
    """Roll back all stages and block further commits, before an exit that unwinds no thread."""
    _commit_lock.acquire()
    for stage in _open_stages.copy():
        with suppress(OSError):
            stage.close()


def _discard_and_exit(signal_number: int, frame: Any) -> None:
    discard_all_stages()
    signal.signal(signal_number, signal.SIG_DFL)
    signal.raise_signal(signal_number)
    os._exit(128 + signal_number)  # PID 1 of a container ignores the signal


@contextmanager
def discard_on_signals() -> Iterator[None]:
    """Handle SIGTERM and SIGHUP, if this is the main thread and the program has no handler."""
    is_main = threading.current_thread() is threading.main_thread()
    handled = [n for n in _FATAL_SIGNALS if is_main and signal.getsignal(n) is signal.SIG_DFL]
    for signal_number in handled:
        signal.signal(signal_number, _discard_and_exit)
    try:
        yield
    finally:
        for signal_number in handled:
            signal.signal(signal_number, signal.SIG_DFL)


def _create_private_directory(directory: Path) -> None:
    """Avoid mkdtemp, whose ACL on Windows denies others access to any file moved out of it."""
    directory.mkdir()
    with suppress(OSError):  # some file systems have no modes
        directory.chmod(stat.S_IMODE(directory.stat().st_mode) & ~0o077)


def _make_temporary_name() -> str:
    return f".ftcv-{os.urandom(6).hex()}.tmp"


class Stage:
    """A transaction: each output and its sidecars are written to a hidden temporary directory.

    Close these files, and those that they replace, before `commit`: Windows renames no open file.
    The first output is moved last. Until then, `close` rolls back all other moves.
    """

    def __init__(self, overwrite: bool, source: Path | None) -> None:
        self._overwrite, self._source = overwrite, source
        self.paths: dict[Path, Path] = {}  # the temporary path of each output
        self.input_sidecars: set[Path] = set()  # these are removed without a warning
        self._moves: list[Move] = []
        self._warnings: list[str] = []
        self._targets: set[Path] = set()
        self._frame_roots: dict[Path, Path] = {}  # the hidden directory in each output directory
        self._created_directories: list[Path] = []  # parents first

    def _list_sources(self) -> list[Path]:
        return [] if self._source is None else list_permission_sources(self._source)

    def create_directory(self, path: Path) -> None:
        """Create an output directory and its parents. `close` removes those that are empty."""
        pattern = None if self._source is None else find_pattern(self._source)
        sources = self._list_sources() + ([] if pattern is None else [pattern.directory])
        self._created_directories += [p for p in (*reversed(path.parents), path) if not p.exists()]
        with name_output_in_errors(path):
            create_directory(path, *sources)

    def allocate_path(self, output: Path, is_frame: bool = False) -> Path:
        """Return the temporary path of `output`. Frames share one entry of their directory."""
        if (target := resolve_links(output)) in self._targets:
            raise InvalidValueError(f"two outputs have the path {output}; rename one of them")
        self._targets.add(target)
        parent = target.parent
        with name_output_in_errors(output):
            if is_frame and parent not in self._frame_roots:
                self._frame_roots[parent] = parent / _make_temporary_name()
                _create_private_directory(self._frame_roots[parent])
            directory = (self._frame_roots[parent] if is_frame else parent) / _make_temporary_name()
            name = output.name if output.name.strip(".") else target.name
            self.paths[output] = directory / name
            _create_private_directory(directory)
        return self.paths[output]

    def _plan_sidecar_moves(self, output: Path) -> dict[Path, Path | None]:
        """Map each sidecar's target to its temporary file, or to None if it must be removed."""
        path, moves = self.paths[output], dict[Path, Path | None]()
        staged = {output.with_name(new.name): new for new in path.parent.iterdir() if new != path}
        for target, new in staged.items():
            if target.is_file() and filecmp.cmp(new, target, shallow=False):
                continue
            if target.exists() and (other := sidecars.find_other_owner(target, output)):
                raise FileExistsError(f"{target} belongs to {other.name} too; name another output")
            check_destination(target, self._overwrite)
            moves[target] = new
        for stale in [] if path.is_dir() else sidecars.find_file_specific(output):
            if any(target.exists() and stale.samefile(target) for target in staged):
                continue
            if not output.exists() or sidecars.find_other_owner(stale, output):
                self._warnings.append(f"the existing {stale.name} may not belong to {output.name}")
                continue
            moves[stale] = None
            if resolve_links(stale) not in self.input_sidecars:
                self._warnings.append(f"{stale.name} is removed: it described the replaced file")
        return moves

    def _plan_moves(self, output: Path) -> list[Move]:
        """Flush the temporary files to disk, check their destinations, and return the moves."""
        path = self.paths[output]
        for file in filter(Path.is_file, path.parent.rglob("*")):
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
        if path.is_dir():
            check_directory_destination(output, {e.name for e in path.iterdir()}, self._overwrite)
        else:
            check_destination(output, self._overwrite)
        moves = self._plan_sidecar_moves(output)
        moves[resolve_links(output)] = path  # a symbolic link stays, and its target is replaced
        return [
            Move(new, target, path.with_name(f".old-{index}"))
            for index, (target, new) in enumerate(moves.items())
        ]

    def commit(self) -> None:
        planned: list[tuple[Path, Move]] = []
        for output in reversed(self.paths):
            with name_output_in_errors(output):
                planned += [(output, move) for move in self._plan_moves(output)]
        self._moves, sources = [move for _, move in planned], self._list_sources()
        for output, move in planned:
            with name_output_in_errors(output):
                move.prepare(sources, is_last=move is self._moves[-1])
        with _commit_lock:
            for output, move in planned:
                with name_output_in_errors(output):
                    move.execute()
        for message in self._warnings:
            warn(message)

    def close(self) -> None:
        """Roll back unless committed. If that fails, the backups stay in the hidden directories."""
        with _commit_lock:
            if self._moves and self._moves[-1].is_complete:
                self._moves[-1].delete_backup()
            else:
                for move in reversed(self._moves):
                    move.roll_back()
            self._moves = []
        for path in list(self.paths.values()):
            shutil.rmtree(path.parent, ignore_errors=True)
        for directory in (*self._frame_roots.values(), *reversed(self._created_directories)):
            with suppress(OSError):
                directory.rmdir()


@contextmanager
def open_stage(overwrite: bool, source: Path | None) -> Iterator[Stage]:
    """Commit the stage if the block succeeds, with no wider permissions than `source` has."""
    stage = Stage(overwrite, source)
    with discard_on_signals():
        try:
            _open_stages.add(stage)
            yield stage
            stage.commit()
        finally:
            try:
                stage.close()
            except KeyboardInterrupt, SystemExit:  # finish an interrupted rollback
                stage.close()
                raise
            finally:
                _open_stages.discard(stage)


class Snapshot:
    """A hidden copy of a file that will be replaced. `close` or `discard_all_stages` removes it."""

    def __init__(self, path: Path) -> None:
        self._stage = Stage(False, None)
        _open_stages.add(self._stage)
        try:
            self.path = self._stage.allocate_path(path)
            link_or_copy(resolve_links(path), self.path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._stage.close()
        _open_stages.discard(self._stage)
