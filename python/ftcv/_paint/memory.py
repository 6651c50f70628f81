"""Returns freed memory to the system. glibc would retain several images' worth after fills."""

import ctypes
import gc
import threading
from contextlib import suppress

_IDLE_SECONDS = 0.4
_M_ARENA_MAX = -8


def _call_glibc(function: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), function)(*arguments)


def _trim_heap() -> None:
    gc.collect()  # the traceback of a cancelled fill references its arrays
    _call_glibc("malloc_trim", 0)


class HeapTrimmer:
    def __init__(self) -> None:
        _call_glibc("mallopt", _M_ARENA_MAX, 1)  # malloc_trim does not shrink other arenas
        self._timer = threading.Timer(_IDLE_SECONDS, _trim_heap)

    def restart_idle_timer(self) -> None:
        self._timer.cancel()
        self._timer = timer = threading.Timer(_IDLE_SECONDS, _trim_heap)
        timer.start()
