"""Prevents a deadlock in a process that is forked after PyAV has used threads.

The garbage collector frees PyAV's codecs, which then join their threads. A forked child inherits
the garbage but not the threads, and would block forever. So the parent collects before it forks.
"""

import gc
import os
import threading

codecs_were_used = threading.Event()


def _collect_codecs() -> None:
    if codecs_were_used.is_set():
        codecs_were_used.clear()
        gc.collect()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_collect_codecs)
