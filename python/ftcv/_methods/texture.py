"""Exemplar-based inpainting: PatchMatch with Poisson blending."""

from dataclasses import dataclass
from typing import Final, cast

import numpy as np

from .. import _core
from .._base.checks import MAX_RADIUS, validate_integer
from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .._base.naming import set_public_module
from .base import Capabilities, option
from .scale_free import ScaleFree, VoxelSize

__all__ = ["TEXTURE", "Texture"]

TEXTURE: Final = "texture"


def parse_offset(text: str) -> tuple[int, int]:
    try:
        dx, dy = map(int, text.split(","))
    except ValueError:
        raise InvalidValueError(f"expected integers DX,DY such as -40,0, got {text!r}") from None
    return dx, dy


@set_public_module
@dataclass(frozen=True)
class Texture(ScaleFree):
    """Erase an object by copying patches, with PatchMatch and Poisson blending.

    Overlapping patches cover the hole, and patch k is copied from the offset ``d_k``. The offsets
    are optimized coarse to fine, so that patches match the rim and each other in color and
    roughness. A damaged pixel gets ``sum(A_k(x) I(x + d_k)) / sum(A_k(x))``, and Poisson blending
    removes the seams. Where no patch is available, the `Steered` fill is retained. `radius` has no
    effect.

    Parameters
    ----------
    seed : int, default 0
        The seed of the random search. Another seed gives another plausible fill.
    source : (int, int), optional
        Copy from this offset (dx, dy), in pixels to the right and down, and blend the seam. Where
        the source is damaged, invalid or outside the image, the fill is smooth.

    References
    ----------
    C. Barnes, E. Shechtman, A. Finkelstein and D. Goldman, "PatchMatch", 2009.
    A. Newson, A. Almansa, Y. Gousseau and P. Pérez, "Non-local patch-based image inpainting", 2017.
    P. Pérez, M. Gangnet and A. Blake, "Poisson image editing", 2003.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> tiles = np.tile(np.uint8([[0, 200, 90], [40, 0, 250]]), (30, 20))
    >>> hole = np.pad(np.ones((16, 16)), 22)
    >>> bool((ftcv.inpaint(tiles, hole, method=ftcv.Texture(seed=1)) == tiles).all())
    True
    """

    _capabilities = Capabilities(
        name=TEXTURE,
        axes=(2,),
        checks_rim=True,
        copies_known_values=True,
        chunking_error="selects its patches for a whole hole at once",
    )

    seed: int = option(0, int, "the seed of the random search")
    source: tuple[int, int] | None = option(None, parse_offset, "copy from DX,DY pixels away")

    def __post_init__(self) -> None:
        validate_integer("seed", self.seed, 0, 2**64 - 1)
        if (source := self.source) is not None:
            if isinstance(source, str) or np.shape(source) != (2,):
                raise InvalidValueError(t"{Parameter('source')} must be (dx, dy), got {source!r}")
            offset = tuple(validate_integer("source", n, -MAX_RADIUS, MAX_RADIUS) for n in source)
            object.__setattr__(self, "source", offset)

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        return cast(_core.Method, _core.methods.texture(self.seed, self.source))
