"""The fast path of `inpaint`, for a 2-D image and mask with default options.

On a small image, the general path's validation takes longer than the fill. This path gives the
same result, and leaves every call that needs an error or a warning to the general path.
"""

from functools import cache
from typing import Any

import numpy as np

from . import _core
from ._base.arrays import Array
from ._base.runtime import create_executor
from ._engine.execution import copy_image
from ._engine.rims import record_rim_stats
from ._inputs.layout import MAX_IMAGE_CHANNELS
from ._inputs.masks import has_faint_noise
from ._methods.auto import AUTO, Auto
from ._methods.pyramid import PYRAMID, Pyramid
from ._methods.scale_free import ISOTROPIC
from ._opencv import INPAINT_NS, INPAINT_TELEA, MAX_OPENCV_RADIUS

_FLOAT_LIMIT = 1 << 18  # samples; above this, the general path finds NaN with less memory
_ORIGIN, _NOT_PERIODIC = (0, 0, 0), (False, False, False)
_METHODS = (AUTO, PYRAMID, INPAINT_NS, INPAINT_TELEA)


@cache
def _get_core_method(method: str | int, channel_count: int) -> _core.Method:
    if method == PYRAMID:
        return Pyramid()._create_core_method(ISOTROPIC)
    return Auto()._create_core_method(ISOTROPIC, channel_count=channel_count)


def _is_supported(image: Any, mask: Any) -> bool:
    return bool(
        type(image) is type(mask) is np.ndarray
        and (image.ndim == 2 or (image.ndim == 3 and 1 < image.shape[2] <= MAX_IMAGE_CHANNELS))
        and image.size > 0
        and mask.shape == image.shape[:2]
        and mask.dtype.char in "?B"
        and (
            image.dtype.kind in "iu"
            or (image.dtype.kind == "f" and image.size <= _FLOAT_LIMIT and np.isfinite(image).all())
        )
        and not has_faint_noise(mask)
    )


def try_fill(image: Any, mask: Any, radius: Any, method: Any, threads: Any) -> Array | None:
    """Return the filled image, or None if the call needs the general path."""
    if not (
        (isinstance(method, str) or type(method) is int)
        and method in _METHODS
        and (radius is None or (type(radius) in (int, float) and 1 <= radius <= MAX_OPENCV_RADIUS))
        and _is_supported(image, mask)
    ):
        return None
    result = copy_image(image, threads)
    view, mask_view = result.reshape(len(image), 1, image.shape[1], -1), mask[:, None, :, None]
    sources = _core.SourceBatch(view, mask_view, None, None, -1, _ORIGIN, _NOT_PERIODIC)
    core_method = _get_core_method(method, view.shape[-1])
    counts = _core.fill(create_executor(threads), core_method, sources, None, False)
    _, unfilled, _, _, checked, contaminated = counts
    if unfilled:
        return None
    record_rim_stats(checked, contaminated)
    return result
