"""Radial basis functions in a sliding window."""

from dataclasses import dataclass
from typing import Final

from .. import _core
from .._base.checks import MAX_WINDOW, validate_choice, validate_integer, validate_real
from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .._base.naming import set_public_module
from .._engine.job import FillFunction, create_fill_function
from .._engine.request import FillRequest
from .base import Capabilities, Method, option

__all__ = ["RBF", "Rbf"]

RBF: Final = "rbf"

_FUNCTIONS = _core.methods.RadialFunction.__members__
_SCANS = _core.methods.ScanOrder.__members__


@set_public_module
@dataclass(frozen=True, kw_only=True)
class Rbf(Method):
    """Interpolate each pixel, in scan order, from the known and filled pixels in its window.

    The pixel gets ``sum(w_i phi(|x - x_i|)) + p(x)``, which passes through the window's pixels
    ``x_i``. `Iterative` fills the pixels that no window determines.

    Parameters
    ----------
    function : str, default "thin_plate"
        ``"thin_plate"`` r**2 log r, ``"gaussian"`` exp(-r**2), ``"multiquadric"`` sqrt(r**2 + 1),
        ``"linear"`` r, ``"cubic"`` r**3, or ``"compact"`` (1 - r)**4 (4r + 1) up to r = 1.
    scale : float, optional
        The distance in pixels at which r is 1. The default is `window` for ``"compact"``, and
        otherwise 1.
    window : int, optional
        The window size in pixels: odd, from 3 to 15. The default is ``2 * radius + 1``, or else 5.
    polynomial : bool, default True
        Add a linear polynomial. Otherwise add only a constant.
    scan : {"two_side", "one_side"}, default "two_side"
        Whether rows and sweeps alternate in direction, or all start at the top left.
    min_neighbours : int, default 8
        A pixel with fewer neighbors, or with collinear ones, is deferred to a later sweep. When
        nothing else can be filled, the minimum is decremented, down to 3.

    References
    ----------
    K. Uhlir and V. Skala, "Reconstruction of damaged images using radial basis functions".

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> plane = np.add.outer(np.arange(5.0), np.arange(5.0))
    >>> float(ftcv.inpaint(plane, plane == 4, method=ftcv.Rbf(function="cubic"))[2, 2].round(6))
    4.0
    """

    _capabilities = Capabilities(
        name=RBF,
        axes=(2,),
        radius="The window size is `2 * radius + 1`, by default 5",
        reach="The connected damage: each pixel depends on those filled before it",
    )

    function: str = option("thin_plate", _FUNCTIONS, "the radial function")
    scale: float | None = option(None, float, "the radial function's unit of length, in pixels")
    window: int | None = option(None, int, "the window size, in pixels")
    polynomial: bool = option(True, bool, "add the linear polynomial")
    scan: str = option("two_side", _SCANS, "the scan order")
    min_neighbours: int = option(8, int, "defer pixels with fewer neighbors")

    def __post_init__(self) -> None:
        validate_choice("function", self.function, _FUNCTIONS)
        validate_choice("scan", self.scan, _SCANS)
        validate_integer("min_neighbours", self.min_neighbours, 3, MAX_WINDOW**2 - 1)
        if self.scale is not None:
            validate_real("scale", self.scale, 0.01, 1000)
        if (window := self.window) is not None:
            validate_integer("window", window, 3, MAX_WINDOW)
            if window % 2 == 0:
                raise InvalidValueError(t"{Parameter('window')} must be odd, got {window}")

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        window = self.window or 5
        if request.radius is not None:
            window = 2 * validate_integer("radius", max(request.radius), 1, MAX_WINDOW // 2) + 1
            if min(request.radius) != max(request.radius) or self.window not in (None, window):
                raise InvalidValueError(
                    t"rbf requires one {Parameter('radius')} for both axes, and a "
                    t"{Parameter('window')} of 2 * radius + 1; pass only one of them"
                )
        function, scan = _FUNCTIONS[self.function], _SCANS[self.scan]
        scale = self.scale or (window if self.function == "compact" else 1)
        polynomial, min_neighbors = bool(self.polynomial), min(self.min_neighbours, window**2 - 1)
        method = _core.methods.rbf(function, scale, window, polynomial, scan, min_neighbors)
        return create_fill_function(method)
