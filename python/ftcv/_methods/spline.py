"""Polyharmonic splines in tension."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.checks import validate_integer, validate_real
from .._base.naming import set_public_module
from .base import Capabilities, option
from .scale_free import ScaleFree, VoxelSize

__all__ = ["SPLINE", "Spline"]

SPLINE: Final = "spline"

_MAX_ORDER = 3


@set_public_module
@dataclass(frozen=True)
class Spline(ScaleFree):
    """Fill with a polyharmonic spline in tension, for terrain and other smooth fields.

    The fill minimizes ``(1 - tension) E(order) + tension E(order - 1)``, where ``E(m)`` is the sum
    of squared m-th differences. Unlike every other method, it may exceed the range of the known
    values, so it can restore a missing peak. Integers saturate. `radius` has no effect.

    A parameter that is ``None`` is selected per hole by cross-validation on nearby known pixels,
    and is damped if the fill would overshoot strongly. With both given, overshoot is not limited.

    Parameters
    ----------
    order : int, optional
        1 is a membrane, 2 is a thin plate, and 3 also continues curvature into a hole.
    tension : float, optional
        From 0 to 1: the weight of the next lower order, which damps overshoot and noise. It has no
        effect on a membrane.

    References
    ----------
    J. Duchon, "Splines minimizing rotation-invariant semi-norms in Sobolev spaces", 1977.
    W. Smith and P. Wessel, "Gridding with continuous curvature splines in tension", 1990.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> hill = 25 - np.arange(-5.0, 6) ** 2
    >>> ftcv.inpaint(hill, hill > 22, axes=0, method=ftcv.Spline())[4:7].round(6)
    array([24., 25., 24.])
    """

    _capabilities = Capabilities(name=SPLINE, spacing=True, keeps_range=False, chunking_error=None)

    order: int | None = option(None, int, "from 1 to 3: the order of the minimized differences")
    tension: float | None = option(None, float, "from 0 to 1: damps overshoot and noise")

    def __post_init__(self) -> None:
        if self.order is not None:
            validate_integer("order", self.order, 1, _MAX_ORDER)
        if self.tension is not None:
            validate_real("tension", self.tension, 0, 1)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.spline(self.order, self.tension, spacing))
