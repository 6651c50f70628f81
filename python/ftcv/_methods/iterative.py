"""The iterative F-transform method."""

from dataclasses import dataclass, replace
from typing import Final

from .._base.naming import set_public_module
from .base import Capabilities, ChunkPlan
from .schedules import DEFAULT_RADIUS, GrowingRadiusMethod, compute_step_halo

__all__ = ["ITERATIVE", "Iterative"]

ITERATIVE: Final = "iterative"

_CHUNK_MAX_RADIUS = 16


@set_public_module
@dataclass(frozen=True, kw_only=True)
class Iterative(GrowingRadiusMethod):
    """Apply `OneStep` repeatedly with a growing radius, treating filled pixels as known.

    Each step fills the pixels whose components ``F_k`` are all defined, with
    ``sum(A_k F_k) / sum(A_k)``. The first uses the `radius` of `inpaint`, by default 2.

    Parameters
    ----------
    basis : str, callable or sequence of float, default "triangular"
        The generating function, as for `Partition`.
    step : int, default 1
        The radius increment, in pixels.
    max_radius : int, optional
        In pixels; unlimited by default. Pixels that need a larger radius stay unfilled.

    References
    ----------
    P. Vlašánek and I. Perfilieva, "Influence of various types of basic functions on image
    reconstruction using F-transform".

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> signal = np.array([2, 2, np.nan, np.nan, np.nan, 6, 6])
    >>> ftcv.inpaint(signal, axes=0, method=ftcv.Iterative(basis="cosine")).round(1)
    array([2., 2., 2., 4., 6., 6., 6.])
    """

    _capabilities = Capabilities(
        name=ITERATIVE,
        radius="The initial radius; default 2",
        reach="`2h - 2`, summed over the radii h that the hole needs",
        chunking_error=None,
    )

    def _limit_reach(self, reach: int) -> tuple[Iterative, None]:
        return replace(self, max_radius=min(reach, self.max_radius or reach)), None

    def _plan_chunks(self, radius: int | None, reach: int | None, trust_rim: bool) -> ChunkPlan:
        start_radius = radius or DEFAULT_RADIUS
        limits = [limit for limit in (self.max_radius, reach) if limit is not None]
        max_radius = min(limits, default=max(start_radius, _CHUNK_MAX_RADIUS))
        radii = range(start_radius, max_radius + 1, self.step)
        return ChunkPlan(sum(map(compute_step_halo, radii)), max_radius)
