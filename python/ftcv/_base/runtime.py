"""Process-wide settings: the thread count and the instruction set."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypedDict
lazy from concurrent.futures import ThreadPoolExecutor

from .. import _core
from .checks import MAX_THREADS, validate_integer
from .diagnostics import InvalidTypeError

__version__ = "0.4.0"

IMPORT_PID = os.getpid()  # a process with another PID was forked after the import

Progress = Callable[[float], object]

_global_thread_count: int | None = None
_context_thread_count: ContextVar[int | None] = ContextVar("threads", default=None)


class BuildInfo(TypedDict):
    version: str
    compiler: str
    kernels: str
    simd: str
    simd_available: list[str]
    threads: int


def set_num_threads(threads: int | None) -> None:
    """Set the default thread count of every call in this process.

    Parameters
    ----------
    threads : int or None
        From 1 to 1024. ``None`` restores the default described in `get_num_threads`.
    """
    global _global_thread_count
    _global_thread_count = None if threads is None else resolve_thread_count(threads)


def get_num_threads() -> int:
    """Return the thread count of a call that has no ``threads`` argument.

    In order of precedence: `set_num_threads`, ``FTCV_NUM_THREADS``, ``OMP_NUM_THREADS``, and the
    number of CPUs that the process may run on.
    """
    if count := _context_thread_count.get() or _global_thread_count:
        return count
    if text := os.environ.get("FTCV_NUM_THREADS", "").strip():
        value = int(text) if text.isdecimal() else text
        return validate_integer("FTCV_NUM_THREADS", value, 1, MAX_THREADS)
    # OMP_NUM_THREADS may list a count for each nesting level. Invalid values are ignored.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return min(int(outermost), MAX_THREADS)
    return min(os.process_cpu_count() or 1, MAX_THREADS)


def build_info() -> BuildInfo:
    """Return the version, compiler, active and available instruction sets, and thread count.

    ``"kernels"`` is ``"scalar"`` if the compiler had no vector extensions, which is much slower.
    """
    return {
        "version": __version__,
        "compiler": _core.compiler,
        "kernels": "vector" if _core.has_vectors else "scalar",
        "simd": _core.get_active_instruction_set().name,
        "simd_available": [candidate.name for candidate in _core.get_available_instruction_sets()],
        "threads": get_num_threads(),
    }


def resolve_thread_count(threads: int | None) -> int:
    if threads is None:
        return get_num_threads()
    return validate_integer("threads", threads, 1, MAX_THREADS)


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Set the default thread count in this context, for codecs that take no `threads` argument."""
    with _context_thread_count.set(resolve_thread_count(threads)):
        yield


def run_concurrently[A, B](first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """Call two functions that release the GIL. If both raise, the error of `first` propagates."""
    if get_num_threads() > 1:
        try:
            future = (executor := ThreadPoolExecutor(1)).submit(second)
        except RuntimeError:  # executors accept no work after the main thread has ended
            pass
        else:
            with executor:
                return first(), future.result()
    return first(), second()


def validate_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InvalidTypeError(f"progress must be a callable that takes a float, got {progress!r}")


def remap_progress(progress: Progress | None, begin: float, end: float) -> Progress | None:
    """Return a callback for a subtask, which maps its [0, 1] to [`begin`, `end`] of `progress`."""
    return None if progress is None else lambda fraction: progress(begin + fraction * (end - begin))


def create_executor(threads: int | None, progress: Progress | None = None) -> _core.Executor:
    """Return the thread count, interruptibility and progress callback for a call into the core."""
    # Only the main thread receives signals. No other thread exists before threading is imported.
    threading = sys.modules.get("threading")
    is_main = threading is None or threading.current_thread() is threading.main_thread()
    return _core.Executor(resolve_thread_count(threads), is_main, progress)


def use_instruction_set(name: str | None) -> None:
    """Select the kernels of the instruction set `name`, or the fastest available for None."""
    available = {candidate.name: candidate for candidate in _core.get_available_instruction_sets()}
    if name is not None and name not in available:
        raise ImportError(
            f"FTCV_SIMD={name} is not available on this CPU; unset it or choose from {[*available]}"
        )
    _core.use_instruction_set(available[name or [*available][-1]])


use_instruction_set(os.environ.get("FTCV_SIMD", "").strip().lower() or None)
