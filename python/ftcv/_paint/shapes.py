"""Rasterizes brush strokes, boxes and lassos. The center of the first pixel is at (0.5, 0.5)."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.windows import Window, expand_window, get_window_size, to_relative_window
from .pixel_sets import Shape, from_mask

_MAX_SEGMENT_LENGTH = 96  # pixels; the bounding box of a long diagonal would be mostly empty

type _Segment = tuple[Array, Array]  # its end points, as (x, y)


class Stroke(NamedTuple):
    points: list[tuple[float, float]]  # (x, y): a polyline, two corners of a box, or a polygon
    size: float | None  # brush diameter in pixels, or None for a box or a polygon

    @property
    def cost(self) -> float:
        """The approximate number of pixels that `rasterize` tests."""
        length = sum(map(math.dist, self.points, self.points[1:], strict=False))
        count = len(self.points) + length / _MAX_SEGMENT_LENGTH
        return 0 if self.size is None else count * (self.size + _MAX_SEGMENT_LENGTH / 2) ** 2


def _get_bounding_window(points: list[tuple[float, float]], margin: float, shape: Shape) -> Window:
    xs, ys = zip(*points, strict=True)
    rows, columns = (slice(round(min(v) - margin), round(max(v) + margin)) for v in (ys, xs))
    return expand_window((rows, columns), 0, shape)


def _clip_segment(start: Array, end: Array, margin: float, shape: Shape) -> _Segment | None:
    """Clip a segment to the image expanded by `margin` (Liang-Barsky). None if it is outside."""
    first, last, steps = 0.0, 1.0, (end - start).tolist()
    for begin, step, length in zip(start.tolist(), steps, shape[::-1], strict=True):
        if step:
            low, high = sorted(((-margin - begin) / step, (length + margin - begin) / step))
            first, last = max(first, low), min(last, high)
        elif not -margin <= begin <= length + margin:
            return None
    return (start + first * (end - start), start + last * (end - start)) if first <= last else None


def _split_polyline(points: Array, margin: float, shape: Shape) -> Iterator[_Segment]:
    for start, end in pairwise(points[[0, 0]] if len(points) == 1 else points):
        if inside := _clip_segment(start, end, margin, shape):
            point_count = 2 + int(math.dist(*inside) / _MAX_SEGMENT_LENGTH)
            yield from pairwise(np.linspace(*inside, point_count))


def _rasterize_polygon(
    points: Array, window: Window, check_cancelled: Callable[[], object]
) -> Array:
    """Use the nonzero winding rule, so that a self-intersecting outline leaves no gap."""
    height, width = get_window_size(window)
    winding = np.zeros((height, width + 1), np.int16)
    corners = points - [window[1].start + 0.5, window[0].start + 0.5]
    for (x0, y0), (x1, y1) in pairwise([*corners.tolist(), corners[0].tolist()]):
        check_cancelled()
        rows = np.arange(*(min(max(math.ceil(y), 0), height) for y in sorted((y0, y1))))
        if len(rows):
            crossings = np.ceil(x0 + (rows - y0) * ((x1 - x0) / (y1 - y0))).clip(0, width)
            winding[rows, crossings.astype(np.intp)] += 1 if y0 < y1 else -1
    return np.asarray(winding.cumsum(1, np.int16)[:, :-1] != 0)


def _rasterize_capsule(start: Array, end: Array, radius: float, window: Window) -> Array:
    """Return the mask of the pixels in `window` that are within `radius` of the segment."""
    ys, xs = (np.arange(span.start, span.stop, dtype=np.float32) for span in window)
    y, x = ys[:, None] + (0.5 - float(start[1])), xs + (0.5 - float(start[0]))
    dx, dy = map(float, end - start)
    t = ((x * dx + y * dy) / (dx**2 + dy**2 or 1)).clip(0, 1)
    return np.asarray((x - t * dx) ** 2 + (y - t * dy) ** 2 <= radius**2)


def rasterize(stroke: Stroke, shape: Shape, check_cancelled: Callable[[], object]) -> Array:
    """Return the pixel set that `stroke` covers in an image of `shape`."""
    # The smallest brush still covers the pixel under it.
    radius = 0 if stroke.size is None else max(stroke.size / 2, math.sqrt(0.5))
    points = np.array(stroke.points)
    bounds = _get_bounding_window(stroke.points, radius + (radius > 0), shape)
    if stroke.size is None and len(points) > 2:
        return from_mask(_rasterize_polygon(points, bounds, check_cancelled), bounds, shape)
    # Unlike np.full, np.zeros does not touch the memory pages that a long stroke misses.
    mask = (np.ones if stroke.size is None else np.zeros)(get_window_size(bounds), np.bool_)
    for start, end in _split_polyline(points, radius + 1, shape) if radius else ():
        check_cancelled()
        window = _get_bounding_window([tuple(start), tuple(end)], radius + 1, shape)
        mask[to_relative_window(bounds, window)] |= _rasterize_capsule(start, end, radius, window)
    return from_mask(mask, bounds, shape)
