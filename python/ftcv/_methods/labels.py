"""Inpainting of class maps."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.naming import set_public_module
from .base import Capabilities
from .scale_free import ScaleFree, VoxelSize

__all__ = ["LABELS", "Labels"]

LABELS: Final = "labels"


@set_public_module
@dataclass(frozen=True)
class Labels(ScaleFree):
    """Fill a class map with the classes around each hole, with smooth boundaries between them.

    `Pyramid` interpolates each class's membership ``u_c``, which is 1 on the known pixels of that
    class and 0 on the others. A damaged pixel gets ``argmax_c u_c``. Distant classes reuse one of
    eight membership planes, so the cost does not depend on the class count. With channels, each
    color is a class. `radius` has no effect.

    References
    ----------
    I. Perfilieva, "Fuzzy transforms: theory and applications", 2006.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.inpaint(np.array([1, 1, 0, 0, 0, 0, 9, 9]), nodata=0, axes=0, method=ftcv.Labels())
    array([1, 1, 1, 1, 9, 9, 9, 9])
    """

    _capabilities = Capabilities(
        name=LABELS, copies_known_values=True, dtype_kinds="biufc", chunking_error=None
    )

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.labels())
