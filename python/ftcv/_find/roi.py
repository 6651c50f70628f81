"""Parses `within`, the region of interest (ROI) of a detector: a mask, boxes or polygons."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import windows
from .._base.arrays import Array, any_channel, as_bool, as_byte_mask
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._base.messages import Parameter
from .._base.windows import Window, get_window_size, to_relative_window

_MIN_GAPS = (3, 3)  # empty rows or columns that separate two areas of a mask
_WITHIN = Parameter("within")
_FORMATS = "a box is (x, y, width, height), and a polygon is three or more points (x, y)"


class LocalMask(NamedTuple):
    """A mask, or a plane of bytes, that covers only `window` of an image."""

    window: Window
    mask: Array

    def extract(self, window: Window) -> Array:
        """Return a copy of the values in `window`, with zeros outside `self.window`."""
        result = np.zeros(get_window_size(window), self.mask.dtype)
        shared = windows.intersect_windows(self.window, window)
        values = self.mask[to_relative_window(self.window, shared)]
        result[to_relative_window(window, shared)] = values
        return result

    def pad(self, margin: int, shape: Sequence[int]) -> LocalMask:
        """Return the same mask in a window that is expanded by `margin` and clipped to `shape`."""
        expanded = windows.expand_window(self.window, margin, shape)
        return LocalMask(expanded, self.extract(expanded))

    def crop(self, axis: int, begin: int, end: int) -> LocalMask:
        """Return the range `begin` to `end` along `axis`, relative to the window."""
        rows, columns = self.window
        span = slice(self.window[axis].start + begin, self.window[axis].start + end)
        if axis == 0:
            return LocalMask((span, columns), self.mask[begin:end])
        return LocalMask((rows, span), self.mask[:, begin:end])


def _make_window(low: Array, high: Array, shape: Sequence[int]) -> Window:
    """Return the window between two corners (x, y), clipped to `shape`."""
    (left, top), (right, bottom) = np.array([np.floor(low), np.ceil(high)], np.int64).tolist()
    return windows.expand_window(np.s_[top:bottom, left:right], 0, shape)


def _rasterize_box(box: Array, shape: Sequence[int]) -> LocalMask:
    if (box[2:] < 0).any():
        raise InvalidValueError(t"{_WITHIN} has a negative size in {box.tolist()}; {_FORMATS}")
    window = _make_window(box[:2], box[:2] + box[2:], shape)
    return LocalMask(window, np.full(get_window_size(window), bool(box[2:].all())))


def _rasterize_polygon(points: Array, shape: Sequence[int]) -> LocalMask:
    """Use the even-odd rule. Points are pixel centers, as in OpenCV, and edges are included."""
    row_span, column_span = _make_window(points.min(0), points.max(0) + 1, shape)
    y = np.arange(row_span.start, row_span.stop)[:, None]
    x = np.arange(column_span.start, column_span.stop)
    inside, on_edge = np.zeros((2, len(y), len(x)), np.bool_)
    for start, end in zip(points, np.roll(points, -1, 0), strict=True):
        (x0, y0), (x1, y1) = (start, end) if start[1] < end[1] else (end, start)
        crossed = slice(*np.searchsorted(y[:, 0], [y0, y1]))
        if y0 < y1:
            crossing = x0 + (y[crossed] - y0) * ((x1 - x0) / (y1 - y0))
            inside[crossed] ^= x < crossing
            on_edge[crossed] |= np.abs(x - crossing) <= 0.5
        left, right = sorted((x0, x1)) if y0 == y1 else (x1, x1)
        on_edge[y[:, 0] == y1] |= (x >= left - 0.5) & (x <= right + 0.5)
    return LocalMask((row_span, column_span), inside | on_edge)


def _rasterize_shape(item: Any, shape: Sequence[int]) -> LocalMask:
    try:
        numbers = np.asarray(item)
    except ValueError:
        numbers = np.asarray(None)
    if numbers.dtype.kind in "iuf" and (np.abs(numbers := numbers.astype(float)) < 2**40).all():
        if numbers.shape == (4,):
            return _rasterize_box(numbers, shape)
        if numbers.ndim in (2, 3) and numbers.size == 2 * len(numbers) >= 6:
            return _rasterize_polygon(numbers.reshape(-1, 2), shape)
    raise InvalidValueError(t"{_WITHIN} has an invalid item, {item!r:.80}; {_FORMATS}")


def crop_to_bounds(mask: Array) -> LocalMask:
    """Return `mask` cropped to the bounding box of its set pixels."""
    window = windows.find_bounding_window(mask) if mask.any() else np.s_[0:0, 0:0]
    return LocalMask(window, mask[window])


def _parse_mask(within: Any, shape: Sequence[int]) -> Array | None:
    """Return `within` as a 2-D boolean mask, or None if it is a list of shapes."""
    if isinstance(within, str | bytes) or not (
        hasattr(within, "__len__") or hasattr(within, "__array_interface__")
    ):
        raise InvalidTypeError(t"{_WITHIN} must be a mask, boxes or polygons, got {within!r}")
    if isinstance(within, list | tuple):
        return None
    array = np.asarray(within)
    if array.shape[:2] == tuple(shape[:2]) and array.ndim <= 3:
        mask = as_bool(as_byte_mask("within", array))
        return any_channel(mask) if mask.ndim == 3 else mask
    lists_shapes = (array.shape[-1:] == (4,) and array.ndim < 3) or array.shape[-1:] == (2,)
    if array.dtype.kind == "b" or not (lists_shapes or array.size == 0):
        raise InvalidValueError(
            t"{_WITHIN} has shape {array.shape}: expected a mask of shape {tuple(shape[:2])}, "
            t"or a list of boxes or polygons"
        )
    return None


def _as_shape_list(within: Any) -> Any:
    """Wrap a single box or polygon in a list."""
    first: Any = within[0] if len(within) else ()
    is_single_shape = not hasattr(first, "__len__") or (len(first) == 2 and np.isscalar(first[0]))
    return [within] if is_single_shape else within


def _rasterize_shapes(within: Any, shape: Sequence[int]) -> list[LocalMask]:
    """Return the mask of each box or polygon that covers at least one pixel."""
    rois = (_rasterize_shape(item, shape) for item in _as_shape_list(within))
    return [roi for roi in rois if roi.mask.any()]


def list_empty_boxes(within: Any, shape: Sequence[int]) -> list[str]:
    """Return the boxes of `within` that cover no pixel, formatted as X,Y,W,H."""
    items = [] if _parse_mask(within, shape) is not None else _as_shape_list(within)
    empty = (np.asarray(item) for item in items if not _rasterize_shape(item, shape).mask.any())
    return [",".join(f"{n:g}" for n in box.tolist()) for box in empty if box.shape == (4,)]


def rasterize_roi(within: Any, shape: Sequence[int]) -> Array:
    """Return `within` as a boolean mask of the whole image."""
    if (mask := _parse_mask(within, shape)) is None:
        mask = np.zeros(shape[:2], np.bool_)
        for roi in _rasterize_shapes(within, shape):
            mask[roi.window] |= roi.mask
    return mask


def parse_roi(within: Any, shape: Sequence[int]) -> LocalMask:
    """Return the union of `within` in its bounding box. None selects the whole image."""
    if within is None:
        return LocalMask((slice(0, shape[0]), slice(0, shape[1])), np.broadcast_to(True, shape[:2]))
    return crop_to_bounds(rasterize_roi(within, shape))


def split_at_gaps(local: LocalMask, gaps: tuple[int, int]) -> list[LocalMask]:
    """Split recursively at runs of at least `gaps` empty (rows, columns): an X-Y cut."""
    for axis, gap in enumerate(gaps):
        occupied, length = np.flatnonzero(local.mask.any(1 - axis)), local.mask.shape[axis]
        runs = np.split(occupied, np.flatnonzero(np.diff(occupied) > gap) + 1)
        if len(runs) > 1 or (len(occupied) > 0 and occupied[-1] - occupied[0] + 1 < length):
            crops = (local.crop(axis, int(run[0]), int(run[-1]) + 1) for run in runs)
            return [cluster for crop in crops for cluster in split_at_gaps(crop, gaps)]
    return [local] if local.mask.any() else []


def parse_separate_rois(within: Any, shape: Sequence[int]) -> list[LocalMask]:
    """Return each box or polygon of `within`, or each separate area of a mask."""
    if (mask := _parse_mask(within, shape)) is None:
        return _rasterize_shapes(within, shape)
    return split_at_gaps(crop_to_bounds(mask), _MIN_GAPS)
