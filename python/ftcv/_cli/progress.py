"""Progress bars. They are shown only on a terminal, since tqdm is slow to import."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

lazy import tqdm

from .._base.runtime import Progress


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def show_progress_bar() -> Iterator[Progress | None]:
    if not _is_terminal():
        yield None
        return
    bar_format = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm.tqdm(total=1000, bar_format=bar_format, delay=0.2, leave=False) as bar:
        yield lambda fraction: bar.update(max(round(1000 * fraction) - bar.n, 0))


def track_files(files: Sequence[Path]) -> Iterable[Path]:
    tracked: Iterable[Path] = tqdm.tqdm(files, unit="file") if _is_terminal() else files
    return tracked


def print_stderr(line: str) -> None:
    """Print `line` to standard error, above any progress bar."""
    (tqdm.tqdm.write if _is_terminal() else print)(line, file=sys.stderr)
