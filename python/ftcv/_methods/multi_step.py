"""The multi-step F-transform method."""

from dataclasses import dataclass
from typing import Final

from .._base.naming import set_public_module
from .base import Capabilities
from .schedules import GrowingRadiusMethod

__all__ = ["MULTI_STEP", "MultiStep"]

MULTI_STEP: Final = "multi_step"


@set_public_module
@dataclass(frozen=True, kw_only=True)
class MultiStep(GrowingRadiusMethod):
    """Apply `OneStep` once, at the smallest radius that reaches every damaged pixel.

    That is the first radius with ``sum(A_k S) > 0`` for every node in which a damaged pixel has
    weight. The search starts at the `radius` of `inpaint`, by default 2.

    Parameters
    ----------
    basis : str, callable or sequence of float, default "triangular"
        The generating function, as for `Partition`.
    step : int, default 1
        The radius increment of the search, in pixels.
    max_radius : int, optional
        The largest radius to try, in pixels; unlimited by default.

    References
    ----------
    P. Vlašánek and I. Perfilieva, "Influence of various types of basic functions on image
    reconstruction using F-transform".

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.inpaint(np.array([3, 3, 0, 0, 0, 0, 3]), nodata=0, axes=0, method=ftcv.MultiStep())
    array([3, 3, 3, 3, 3, 3, 3])
    """

    _capabilities = Capabilities(
        name=MULTI_STEP,
        radius="The first radius tried; default 2",
        reach="The whole image: the widest hole sets the radius for all holes",
    )
