"""A validated fill in the form that the core takes, and its statistics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from .. import _core
from .._base.arrays import Array
from .._base.runtime import Progress, create_executor, remap_progress


class FillStats(NamedTuple):
    """The counts that the core reports for one fill."""

    damaged_count: int
    unfilled_count: int
    channels_agree: bool  # whether all channels had the same mask
    loaded_count: int = 0  # pixels read into working memory, a measure of the work
    checked_rim_length: int = 0
    contaminated_rim_length: int = 0


@dataclass(eq=False, repr=False)
class Job:
    """The arrays, as core views, and the resolved options. `image` is filled in place."""

    image: Array
    mask: Array
    valid: Array | None
    unfilled: Array | None
    attached: dict[str, Array]  # other per-pixel arrays, such as the guide
    alpha: int | None
    origin: list[int]  # the offset of `image` in the uncropped image, along each core axis
    is_periodic: list[bool]
    trust_rim: bool
    threads: int
    progress: Progress | None

    def with_progress_range(self, begin: float, end: float) -> Job:
        """Return a copy whose progress is mapped to the range from `begin` to `end`."""
        return replace(self, progress=remap_progress(self.progress, begin, end))

    def create_core_sources(self) -> _core.SourceBatch:
        alpha, guide = -1 if self.alpha is None else self.alpha, self.attached.get("guide")
        return _core.SourceBatch(
            self.image, self.mask, self.valid, guide, alpha, self.origin, self.is_periodic
        )

    def run(self, method: _core.Method) -> FillStats:
        executor = create_executor(self.threads, self.progress)
        sources = self.create_core_sources()
        return FillStats(*_core.fill(executor, method, sources, self.unfilled, self.trust_rim))


FillFunction = Callable[[Job], FillStats]


def create_fill_function(method: _core.Method) -> FillFunction:
    return lambda job: job.run(method)
