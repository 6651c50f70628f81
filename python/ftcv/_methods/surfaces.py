"""Inpainting of depth and disparity maps."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.checks import validate_choice
from .._base.naming import set_public_module
from .base import Capabilities, option
from .scale_free import ScaleFree, VoxelSize

__all__ = ["SURFACES", "Surfaces"]

SURFACES: Final = "surfaces"

_PREFERENCES = ("low", "high")


@set_public_module
@dataclass(frozen=True)
class Surfaces(ScaleFree):
    """Fill a depth or disparity map from one surface at a time, preserving discontinuities.

    Nodes 2 pixels apart cast 16 rays, and weight the known pixel on each by ``1 / distance**2`` and
    by the similarity of the `guide` of `inpaint` along the ray. The weighted median selects a
    surface, and the component is the least-squares plane of its samples. Where slopes explain all
    differences, the `Pyramid` fill is retained. A pixel between nodes of one surface blends them,
    and a pixel beside a discontinuity casts its own rays. `radius` has no effect.

    Parameters
    ----------
    prefer : {"low", "high"}, optional
        The surface that fills a hole between two; by default neither is preferred. A sensor's
        shadows belong to the far surface: ``"high"`` for depth, and ``"low"`` for disparity.

    References
    ----------
    Z. Ma, K. He, Y. Wei, J. Sun and E. Wu, "Constant time weighted median filtering for stereo
    matching and beyond", 2013, for the weighted median.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> depth = np.tile(np.uint16([800] * 4 + [0] * 4 + [3000] * 4), (8, 1))
    >>> ftcv.inpaint(depth, nodata=0, method=ftcv.Surfaces(prefer="high"))[4, 3:9].tolist()
    [800, 3000, 3000, 3000, 3000, 3000]
    """

    _capabilities = Capabilities(name=SURFACES, axes=(2,), chunking_error=None, guide=True)

    prefer: str | None = option(None, _PREFERENCES, "the surface that fills a hole at a step")

    def __post_init__(self) -> None:
        if self.prefer is not None:
            validate_choice("prefer", self.prefer, _PREFERENCES)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        preference = _core.methods.SurfacePreference.__members__[self.prefer or "neither"]
        return cast(_core.Method, _core.methods.surfaces(preference))
