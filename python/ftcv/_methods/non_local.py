"""Non-local Bayes inpainting."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._base.checks import validate_integer
from .._base.naming import set_public_module
from .base import Capabilities, option
from .scale_free import ScaleFree, VoxelSize

__all__ = ["NONLOCAL", "NonLocal"]

NONLOCAL: Final = "nonlocal"

_MAX_ROUNDS = 16


@set_public_module
@dataclass(frozen=True)
class NonLocal(ScaleFree):
    """Refine the `Steered` fill by non-local Bayes estimation from similar patches.

    For the 8x8 patch y of node k, the most similar patches within 12 pixels give a mean m and a
    covariance C. The node's component is the posterior mean ``m + C (C + N)**-1 (y - m)``, where
    the noise N is small on known pixels and large on filled ones. Low-contrast patches, which gain
    little, are skipped. `radius` has no effect.

    Parameters
    ----------
    rounds : int, default 3
        The iteration count, from 1 to 16. Each takes as long as the first, and gains less.

    References
    ----------
    M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm", 2013.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> waves = np.sin(np.add.outer(np.arange(40), np.arange(40) / 2))
    >>> error = ftcv.inpaint(waves, np.eye(40), method=ftcv.NonLocal()) - waves
    >>> bool(np.abs(error).max() < 0.05)
    True
    """

    _capabilities = Capabilities(name=NONLOCAL, axes=(2,), checks_rim=True, chunking_error=None)

    rounds: int = option(3, int, "the number of patch estimation rounds")

    def __post_init__(self) -> None:
        validate_integer("rounds", self.rounds, 1, _MAX_ROUNDS)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.non_local(self.rounds))
