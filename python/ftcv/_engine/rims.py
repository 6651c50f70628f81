"""Detection of rim contamination: unmasked pixels beside a hole that the damage has altered."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.runtime import create_executor
from .complex_channels import split_complex_channels
from .job import Job


class RimStats:
    """The checked and the contaminated length of the holes' boundaries, in the core's unit."""

    checked_length = 0
    contaminated_length = 0


_active_stats: list[RimStats] = []


def find_contaminated_rim(job: Job, thorough: bool) -> Array | None:
    """Return the contaminated pixels as a one-channel core view, or None if there are none."""
    if job.image.size == 0:
        return None
    rim = np.zeros((*job.image.shape[:-1], 1), np.bool_)
    real_job = split_complex_channels(job) if job.image.dtype.kind == "c" else job
    executor, sources = create_executor(job.threads), real_job.create_core_sources()
    checked, contaminated = _core.flag_contaminated_rim(executor, sources, rim, thorough)
    record_rim_stats(checked, contaminated)
    return rim if contaminated else None


def record_rim_stats(checked_length: int, contaminated_length: int) -> None:
    for stats in _active_stats:
        stats.checked_length += checked_length
        stats.contaminated_length += contaminated_length


@contextmanager
def collect_rim_stats() -> Iterator[RimStats]:
    """Accumulate the rim statistics of all threads' fills, for the command line's warning."""
    _active_stats.append(RimStats())
    try:
        yield _active_stats[-1]
    finally:
        _active_stats.pop()
