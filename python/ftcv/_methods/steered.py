"""Anisotropic kriging."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.checks import validate_integer
from .._base.naming import set_public_module
from .base import Capabilities, option
from .scale_free import ScaleFree, VoxelSize

__all__ = ["STEERED", "Steered"]

STEERED: Final = "steered"

_MAX_EFFORT = 3


@set_public_module
@dataclass(frozen=True)
class Steered(ScaleFree):
    """Fill along edges by local kriging, with an anisotropic metric from the structure tensor.

    The component of node k interpolates the nearest known pixels ``x_i`` in every direction:
    ``F_k(x) = b + sum(c_i sqrt(|x - x_i|**2 + r))``, where the metric shortens distances along an
    edge. A damaged pixel gets ``sum(A_k(x) F_k(x))``. `radius` has no effect.

    Parameters
    ----------
    effort : int, default 2
        From 1 to 3. Higher is slower and more accurate: more orientation passes and neighbors.

    References
    ----------
    G. Matheron, "Principles of geostatistics", 1963, for kriging.
    H. Takeda, S. Farsiu and P. Milanfar, "Kernel regression for image processing and
    reconstruction", 2007, for steering.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> edge = np.tile(np.uint8([0] * 8 + [90] * 8), (16, 1))
    >>> hole = np.pad(np.ones((4, 4)), 6)
    >>> (ftcv.inpaint(edge, hole, method=ftcv.Steered(effort=3))[8, 6:10] > 45).tolist()
    [False, False, True, True]
    """

    _capabilities = Capabilities(
        name=STEERED, axes=(2, 3), spacing=True, checks_rim=True, chunking_error=None
    )

    effort: int = option(2, int, "from 1 to 3: higher is slower and more accurate")

    def __post_init__(self) -> None:
        validate_integer("effort", self.effort, 1, _MAX_EFFORT)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.steered(self.effort, spacing))
