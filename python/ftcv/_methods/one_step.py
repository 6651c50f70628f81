"""One direct and inverse F-transform."""

from dataclasses import dataclass
from typing import Final

from .._base.naming import set_public_module
from .base import Capabilities, ChunkPlan
from .schedules import DEFAULT_RADIUS, PartitionMethod, compute_step_halo

__all__ = ["ONE_STEP", "OneStep"]

ONE_STEP: Final = "one_step"


@set_public_module
@dataclass(frozen=True, kw_only=True)
class OneStep(PartitionMethod):
    """Apply one direct and inverse F-transform. Holes too wide for the radius stay unfilled.

    The component of node k is the weighted mean of the known pixels,
    ``F_k = sum(A_k S I) / sum(A_k S)``, and a damaged pixel gets ``sum(A_k F_k) / sum(A_k)``. The
    radius is the `radius` of `inpaint`, by default 2.

    Parameters
    ----------
    basis : str, callable or sequence of float, default "triangular"
        The generating function of the ``A_k``, as for `Partition`.

    References
    ----------
    P. Vlašánek and I. Perfilieva, "Influence of various types of basic functions on image
    reconstruction using F-transform".

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.inpaint(np.array([2, 2, np.nan, 6, 6]), axes=0, method=ftcv.OneStep())
    array([2., 2., 4., 6., 6.])
    """

    _capabilities = Capabilities(
        name=ONE_STEP,
        radius="The partition's radius; default 2",
        reach="`2 * radius - 2`",
        chunking_error=None,
        complete=False,
    )

    def _plan_chunks(self, radius: int | None, reach: int | None, trust_rim: bool) -> ChunkPlan:
        return ChunkPlan(compute_step_halo(radius or DEFAULT_RADIUS), reach)
