"""Smooth fields, such as optical flow, which are measured around holes and inpainted into them."""

import numpy as np

from .._base.arrays import Array
from .._base.extras import report_missing_extras
from .._inpaint import inpaint

with report_missing_extras():
    import cv2

REDUCTION = 4  # the downsampling factor; smooth fields need no finer resolution


def _downsample(values: Array) -> Array:
    height, width = values.shape[:2]
    if height % REDUCTION or width % REDUCTION:
        padding = (0, -height % REDUCTION, 0, -width % REDUCTION)
        values = cv2.copyMakeBorder(values, *padding, cv2.BORDER_REPLICATE)
    scale = 1 / REDUCTION
    return cv2.resize(values, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def upsample(field: Array, factor: int) -> Array:
    return cv2.resize(field, None, fx=factor, fy=factor, interpolation=cv2.INTER_LINEAR)


def compute_local_rms(squares: Array, window_side: int) -> Array:
    """Return the local RMS of a downsampled field. `window_side` is in full-size pixels."""
    side = window_side // REDUCTION | 1
    return np.asarray(np.sqrt(cv2.blur(squares, (side, side)).clip(0)))


class FieldFiller:
    """Estimates fields that cannot be measured at the pixels of `mask`."""

    def __init__(self, mask: Array) -> None:
        self._known = (mask == 0).view(np.uint8)
        weights = _downsample(self._known.astype(np.float32))
        self._missing = weights == 0
        self._weights = np.where(self._missing, 1, weights)
        self.has_no_data = bool(self._missing.all())

    def fill(self, values: Array) -> Array:
        """Return `values` downsampled, and inpainted where all their pixels are masked."""
        means = _downsample(cv2.copyTo(values, self._known))
        np.atleast_3d(means)[...] /= self._weights[..., None]
        return inpaint(means, self._missing, method="pyramid", trust_rim=True, out=means, threads=1)
