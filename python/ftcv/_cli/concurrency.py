"""Processes several files concurrently, since an image codec uses only one thread."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from .. import _formats
from .._base.diagnostics import capture_warnings, warning_collector
from .._base.runtime import Progress
from .._formats import sidecars
from .._formats.errors import USER_ERRORS
from .._pipeline.staging import discard_on_signals

_THREAD_SAFE_FORMATS = ("JPEG", "PNG", "WebP")  # their libraries retain no state between files
_MAX_WORKERS = 4  # each file takes memory
_MAX_FILE_BYTES = 32 << 20  # a larger file is processed alone


class Outcome(NamedTuple):
    result: Any
    error: BaseException | None
    warnings: Sequence[Warning | str]


def _is_independent(image: Path) -> bool:
    try:
        file_format = _formats.detect_format(image)
        is_safe = file_format is not None and file_format.name in _THREAD_SAFE_FORMATS
        is_small = is_safe and not image.is_symlink() and image.stat().st_size <= _MAX_FILE_BYTES
        return is_small and not sidecars.find_sidecars(image)
    except USER_ERRORS:
        return False


def _get_conflict_key(image: Path) -> tuple[str, str]:
    """Return a key that is equal for files that may share an output, a mask or a sidecar."""
    return str(image.parent).casefold(), image.name.casefold().partition(".")[0]


def process_in_order(
    work: Callable[[Path, Progress], Any], images: list[Path], threads: int
) -> Generator[Outcome]:
    """Yield the outcome of `work` for each image in order. Closing cancels the running calls."""
    key_counts, is_closed = Counter(map(_get_conflict_key, images)), threading.Event()
    worker_count = min(threads, _MAX_WORKERS, len(images))

    def check_cancelled(fraction: float) -> None:
        if is_closed.is_set():
            raise CancelledError

    def try_work(image: Path) -> tuple[Any, BaseException | None]:
        try:
            return work(image, check_cancelled), None
        except USER_ERRORS as error:
            return None, error.with_traceback(None)

    def process_in_worker(image: Path) -> Outcome:
        """Collect ftcv's warnings. Those of libraries go to the command, without a file name."""
        with warning_collector.set(collected := list[Warning]()):
            return Outcome(*try_work(image), collected)

    def process_alone(image: Path) -> Outcome:
        with capture_warnings() as records:
            result, error = try_work(image)
        return Outcome(result, error, [record.message for record in records])

    with discard_on_signals(), ThreadPoolExecutor(worker_count) as pool:
        pending: deque[Future[Outcome]] = deque()
        try:
            for image in images:
                is_unique = key_counts[_get_conflict_key(image)] == 1
                is_concurrent = worker_count > 1 and is_unique and _is_independent(image)
                while len(pending) > (worker_count if is_concurrent else 0):
                    yield pending.popleft().result()
                if is_concurrent:
                    pending.append(pool.submit(process_in_worker, image))
                else:
                    yield process_alone(image)
            while pending:
                yield pending.popleft().result()
        finally:
            is_closed.set()
            pool.shutdown(cancel_futures=True)
