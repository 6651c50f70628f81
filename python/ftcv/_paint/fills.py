"""Fills holes from a crop that contains every pixel that the fill can read."""

import math
from collections.abc import Callable

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._base.runtime import Progress
from .._base.windows import Window, expand_window, get_window_size
from .._formats.document import Document
from .._methods.auto import Auto
from .._methods.texture import Texture
from .._pipeline.options import Options
from .._pipeline.repair import fill_document
from . import pixel_sets
from .pixel_sets import CELL, Shape

_MAX_DRAFT_PIXELS = 12_000  # a larger hole is subsampled for its draft


def _get_max_depth(count: int, box: Window, shape: Shape) -> int:
    """Bound the depth of a hole of `count` pixels in `box`. The image border is not known data."""
    borders = [(span.start == 0) + (span.stop == n) for span, n in zip(box, shape, strict=True)]
    sides = [side for side, ends in zip(get_window_size(box), borders, strict=True) if ends < 2]
    if len(sides) < 2:
        return max(sides or get_window_size(box))
    return math.ceil(min(math.sqrt(count / 3 * 2 ** sum(borders)), *sides))


def _include_source(window: Window, offset: tuple[int, int], shape: Shape) -> Window:
    rows, columns = (
        slice(span.start + min(shift, 0), span.stop + max(shift, 0))
        for span, shift in zip(window, offset[::-1], strict=True)
    )
    return expand_window((rows, columns), 0, shape)


def get_read_window(count: int, box: Window, shape: Shape, texture: Texture | None) -> Window:
    """Return the window that the fill of `count` pixels inside `box` can read."""
    margin = (texture or Auto())._compute_margin(_get_max_depth(count, box, shape))
    window = expand_window(box, margin + CELL, shape)
    return _include_source(window, texture.source, shape) if texture and texture.source else window


def fill_window(
    crop: Document,
    holes: Array,
    window: Window,
    texture: Texture | None,
    grain: bool,
    progress: Progress,
) -> Array:
    """Return the pixels of `crop`, which was cut at `window`, with `holes` filled."""
    options = Options(method=texture, grain=grain or None, progress=progress)
    result = fill_document(crop, [holes], options, [span.start for span in window])
    if result.unfilled.any():
        raise InvalidValueError("no known pixels remain to fill from; paint less of the image")
    return result.document.pixels


def is_wide(indices: Array, shape: Shape) -> bool:
    """Return whether most pixels lie in full cells, so that `auto` may copy texture."""
    if len(indices) <= _MAX_DRAFT_PIXELS:
        return False
    full_cell_count = np.count_nonzero(pixel_sets.count_in_cells(indices, shape) == CELL**2)
    return bool(4 * CELL**2 * full_cell_count > 3 * len(indices))


def fill_draft(
    get_crop: Callable[[Window], Document],
    indices: Array,
    shape: Shape,
    texture: Texture | None,
    progress: Progress,
) -> Array:
    """Return approximate values for `indices`, for display only. A wide hole is subsampled."""
    count, bounds = len(indices), pixel_sets.get_bounding_box(indices, shape)
    window = get_read_window(count, bounds, shape, texture)
    step = math.isqrt(count // _MAX_DRAFT_PIXELS) + 1 if texture or is_wide(indices, shape) else 1
    if texture and texture.source:
        texture = Texture(0, (round(texture.source[0] / step), round(texture.source[1] / step)))
    rows, columns = (slice(span.start, span.stop, step) for span in window)
    crop = get_crop((rows, columns))
    holes = np.zeros(crop.pixels.shape[:2], np.bool_)
    coordinates = tuple(axis // step for axis in pixel_sets.get_coordinates(indices, window, shape))
    holes[coordinates] = True
    return np.asarray(fill_window(crop, holes, window, texture, False, progress)[coordinates])
