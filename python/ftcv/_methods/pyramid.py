"""Pull-push interpolation on a pyramid of F-transforms."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.naming import set_public_module
from .base import Capabilities
from .scale_free import ScaleFree, VoxelSize

__all__ = ["PYRAMID", "Pyramid"]

PYRAMID: Final = "pyramid"


@set_public_module
@dataclass(frozen=True)
class Pyramid(ScaleFree):
    """Fill smoothly by pull-push interpolation on a pyramid of F-transforms, in linear time.

    In the pull phase, each level holds the radius-2 components of the finer level, with a
    confidence ``c`` from their weights. In the push phase, a level becomes
    ``c F + (1 - c) inverse``, and is relaxed toward a thin plate in tension,
    ``laplacian(laplacian(u)) = 0.2 laplacian(u)``. `radius` has no effect.

    References
    ----------
    S. Gortler, R. Grzeszczuk, R. Szeliski and M. Cohen, "The lumigraph", 1996, for pull and push.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.inpaint(np.array([0, 1, np.nan, 3, 4]), axes=0, method=ftcv.Pyramid()).round(1)
    array([0., 1., 2., 3., 4.])
    """

    _capabilities = Capabilities(name=PYRAMID, checks_rim=True, chunking_error=None)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.pyramid())
