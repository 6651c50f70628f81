"""Conversion of masks and boxes between display coordinates and the stored frame."""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from ..._base.windows import find_bounding_window, get_window_size
from ..._formats.frames import View
from ..anchors import align_to_anchor
from ..masking import rasterize_boxes


def _try_resample(mask: Array, shape: tuple[int, int], aspect: float) -> Array | None:
    """Return `mask` in the stored `shape`, if it has that or the display size for `aspect`."""
    if mask.shape == shape:
        return mask
    has_equal_side = mask.shape[0] == shape[0] or mask.shape[1] == shape[1]
    if aspect == 1 or not has_equal_side:
        return None
    if abs(mask.shape[1] - shape[1] * aspect * mask.shape[0] / shape[0]) > 2:
        return None
    for axis, length in enumerate(shape):
        edges = np.arange(length + 1) * mask.shape[axis] / length
        firsts, lasts = edges[:-1].astype(np.intp), np.ceil(edges[1:]).astype(np.intp) - 1
        mask = np.logical_or.reduceat(mask, firsts, axis) | mask.take(lasts, axis)
    return mask


def convert_box_to_display(view: View, box: Sequence[int]) -> tuple[int, int, int, int]:
    """Convert (x, y, width, height) from the rotated, uncropped frame to display coordinates."""
    mask = rasterize_boxes([box], view.orient(np.broadcast_to(False, view.stored_shape)).shape)
    visible = view.orient(view.orient(mask, inverse=True)[view.crop or ...])
    if not visible.any():
        raise InvalidValueError(f"the box {tuple(box)} lies outside the clip's crop")
    window, display_shape = find_bounding_window(visible), view.get_shape(square_pixels=True)
    (top, bottom), (left, right) = (
        (span.start * displayed // stored, -(-span.stop * displayed // stored))
        for span, displayed, stored in zip(window, display_shape, visible.shape, strict=True)
    )
    return left, top, right - left, bottom - top


def _try_fit_mask(view: View, mask: Array) -> Array | None:
    """Convert a mask of the full frame or of its crop to the stored frame, or return None."""
    if mask.ndim != 2:
        return None
    stored = view.orient(mask, inverse=True)
    if (full := _try_resample(stored, view.stored_shape, view.aspect)) is not None:
        return full
    if not view.crop:
        return None
    if (crop := _try_resample(stored, get_window_size(view.crop), view.aspect)) is None:
        return None
    sides = zip(view.crop, view.stored_shape, strict=True)
    return np.pad(crop, [(span.start, n - span.stop) for span, n in sides], "edge")


def fit_mask(view: View, mask: Array, anchor: str | None, name: str) -> Array:
    """Convert a mask to the stored frame. With `anchor`, any size counts in display pixels."""
    if (fitted := _try_fit_mask(view, mask)) is None and anchor is not None:
        aligned = align_to_anchor(mask, view.get_shape(square_pixels=True), anchor)
        fitted = _try_fit_mask(view, aligned)
    if fitted is not None:
        return fitted
    mismatch = f"{name} has shape {mask.shape}, but a player shows {view.get_shape()}"
    if mask.shape == view.stored_shape:
        mismatch += ", because the clip has a rotation; draw it on what a player shows"
    raise InvalidValueError(mismatch)
