"""Detects the rules of a table or a form, which a text box contains but which are not text.

A rule is a thin horizontal or vertical line, solid or dashed, that is much longer than the glyphs.
Unlike an underline or the headline of Devanagari, it forms a frame or extends past the text.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.filters import dilate_mask
from .._inpaint import inpaint
from .._methods.pyramid import PYRAMID
from .components import Components, find_runs
from .images import fill_non_finite
from .morphology import apply_closing, compute_color_distance, compute_median_color, dilate_axis
from .roi import LocalMask

_MIN_CONTRAST, _MIN_FILL_CONTRAST = 20, 40  # of 255
_MAX_FILL_COLORS = 4
_MIN_RULE_LENGTH, _MIN_RUN_PIXELS, _MARGIN = 48, 20, 3  # pixels
_MIN_GLYPH_HEIGHT = 5  # pixels
_MIN_ELONGATION = 20  # length divided by thickness; the stem of a large letter has less
_MAX_FRAME_DENSITY = 0.4
_MIN_DASH_DENSITY = 0.25
_MIN_REGULAR_FRACTION = 0.5  # of a run
_MIN_PAPER_FRACTION = 0.65  # of the background, that has the box's median color
_MIN_CLEAR_FRACTION = 0.05  # of a single line: the part that has no glyph beside it
_MIN_STRAIGHT_FRACTION = 0.4  # of the shape that a single line belongs to
_MIN_UNTOUCHED_FRACTION = 0.6  # the part that nothing else touches

# In glyph heights.
_MIN_SOLID_RUN, _MIN_DASHED_RUN, _MIN_EXTENT = 1.8, 5, 3
_MAX_THICKNESS, _MAX_DASH_LENGTH, _CLEARANCE, _MIN_FILL_SIZE = 0.3, 0.8, 0.4, 1.2


class Rules(NamedTuple):
    mask: Array
    protected: Array  # also shaded cells, and a margin that keeps inpainting from spreading rules
    glyph_height: int


def _estimate_glyph_height(ridges: Array) -> int | None:
    """Return the typical height of the shapes with high contrast, or None if there are none."""
    shapes = Components(ridges > max(np.quantile(ridges[::2, ::2], 0.998) // 3, _MIN_CONTRAST))
    heights = shapes.heights[(shapes.heights >= _MIN_GLYPH_HEIGHT) & (shapes.widths > 2)]
    return int(np.quantile(heights, 0.7, method="lower")) if heights.size else None


def _compute_top_hat(distance: Array, radius: int, axes: tuple[int, ...] = (0, 1)) -> Array:
    return np.asarray(distance - ~apply_closing(~distance, radius, axes))


def _has_run(mask: Array, length: int, axis: int) -> bool:
    """Return whether `mask` has a run of `length` along `axis`. It may drift by one pixel."""
    gaps = ~dilate_axis(mask, 1, 1 - axis)
    gaps.swapaxes(0, axis)[[0, -1]] = True
    return not dilate_axis(gaps, length // 2, axis).all()


def _find_regular_pixels(distance: Array, ridges: Array, glyph_height: int) -> Array:
    """Return where a horizontal line is thin, constant, and has background on both sides."""
    radius = max(round(_MAX_THICKNESS * glyph_height / 2), 2)
    shapes = apply_closing(ridges > _MIN_CONTRAST, 1, (0,))
    is_thin = shapes & apply_closing(~shapes, radius + 1, (0,))
    is_thin &= _compute_top_hat(distance, radius + 1, (0,)) > distance // 2
    peaks = dilate_axis(ridges, 1, 0)
    is_constant = dilate_axis(peaks, 1, 1) - ~dilate_axis(~peaks, 1, 1) <= peaks // 4
    return np.asarray(dilate_axis(is_thin, 1, 0) & is_constant)


def _find_long_runs(mask: Array, ridges: Array, regular: Array, length: float, gap: int) -> Array:
    """Return the horizontal runs of `mask` of at least `length` pixels that are mostly `regular`.

    A run may skip `gap` pixels and drift by one row, and has a margin of one row on each side.
    """
    solid = dilate_axis(mask, 1, 0)
    band = apply_closing(solid, gap // 2, (1,))
    _, starts, stops = find_runs(band)
    lengths, result = stops - starts, np.zeros(mask.shape, np.bool_)
    if lengths.max(initial=0) >= length:
        solid_counts, regular_counts, contrast_sums = (
            np.add.reduceat(plane[band], np.cumsum(lengths) - lengths, dtype=np.int32)
            for plane in (solid, regular & solid, dilate_axis(ridges, 1, 0) * solid)
        )
        is_line = (lengths >= length) & (solid_counts >= _MIN_DASH_DENSITY * lengths)
        is_line &= regular_counts >= _MIN_REGULAR_FRACTION * solid_counts
        # A pixel with twice the run's mean contrast belongs to a glyph that crosses it.
        limits = 2 * contrast_sums // np.maximum(solid_counts, 1) + _MIN_CONTRAST
        result[band] = ridges[band] < np.repeat((limits * is_line).astype(np.int16), lengths)
    return result


def _find_line_bands(
    shapes: Components, distance: Array, ridges: Array, glyph_height: int, allows_dashes: bool
) -> Array:
    """Return the long horizontal and vertical lines, with a margin of one pixel on each side."""
    long_shapes = shapes.select(shapes.long_sides >= _MIN_EXTENT * glyph_height)
    is_dash = shapes.short_sides <= max(_MAX_THICKNESS * glyph_height, 2)
    is_dash &= shapes.long_sides <= _MAX_DASH_LENGTH * glyph_height
    dashes = shapes.select(is_dash & allows_dashes)
    bands = np.zeros(ridges.shape, np.bool_)
    for orient in np.asarray, np.transpose:
        contrasts, lines = orient(ridges), orient(bands)
        if long_shapes.any():
            regular = _find_regular_pixels(orient(distance), contrasts, glyph_height)
            length = max(_MIN_SOLID_RUN * glyph_height, _MIN_RUN_PIXELS)
            lines |= _find_long_runs(orient(long_shapes), contrasts, regular, length, 0)
        if dashes.any():
            is_isolated = ~dilate_axis(orient(shapes.mask & ~dashes), 3, 0)
            length = max(_MIN_DASHED_RUN * glyph_height, _MIN_RULE_LENGTH)
            runs = _find_long_runs(orient(dashes), contrasts, is_isolated, length, glyph_height)
            lines |= dilate_axis(runs, glyph_height * 2 // 3, 1)  # to include the corners
    return bands


def _find_cell_fills(planes: Array, distance: Array, glyph_height: int) -> Array:
    """Return the shaded cells, such as a header row, and their edges, but not the text in them."""
    result = np.zeros(distance.shape, np.bool_)
    radius = round(_MIN_FILL_SIZE * glyph_height / 2)
    cores = ~dilate_mask(distance <= _MIN_FILL_CONTRAST, radius)
    for _ in range(_MAX_FILL_COLORS):
        if not cores.any():
            break
        color = compute_median_color(planes[:, cores])
        tolerance = max(int(np.median(distance[cores])) // 4, _MIN_CONTRAST)
        areas = Components(compute_color_distance(planes, color) <= tolerance)
        fill = areas.select(areas.compute_fractions(cores) > 0)
        cells, holes = apply_closing(fill, glyph_height), Components(~fill)
        glyphs = holes.select(holes.compute_fractions(~cells) == 0)
        glyphs |= holes.mask & ~dilate_mask(~cells, _MARGIN)  # noise can link a hole to the outside
        result |= dilate_mask(cells, _MARGIN) & ~dilate_mask(glyphs, 2)
        cores &= ~cells
    return result


def detect_rules(planes: Array) -> Rules | None:
    """Return the rules in `planes`, which come from `quantize_colors`, or None if it has none."""
    if (box_length := max(planes.shape[1:])) < _MIN_RULE_LENGTH:
        return None
    distance = compute_color_distance(planes, compute_median_color(planes.reshape(len(planes), -1)))
    ridges = _compute_top_hat(distance, max(4, box_length // 200))
    is_ridge = ridges > _MIN_CONTRAST
    # On a photograph, texture can pass for small glyphs, and then a letter's stem for a rule.
    paper_count = np.count_nonzero(distance < _MIN_CONTRAST)
    is_paper = bool(paper_count > _MIN_PAPER_FRACTION * np.count_nonzero(~is_ridge))
    if not is_paper and not any(_has_run(is_ridge, box_length // 4, axis) for axis in (0, 1)):
        return None
    if (glyph_height := _estimate_glyph_height(ridges)) is None:
        return None
    shapes = Components(is_ridge)
    if not (bands := _find_line_bands(shapes, distance, ridges, glyph_height, is_paper)).any():
        return None
    lines, others = Components(bands), shapes.mask & ~dilate_mask(bands, 1)
    pixels = bands & shapes.mask
    edges = pixels & dilate_mask(~pixels, 1)
    thickness = 2 * lines.compute_fractions(pixels) / (lines.compute_fractions(edges) + 1e-9)
    near_glyphs = dilate_mask(others, round(_CLEARANCE * glyph_height) + _MARGIN)
    is_clear = lines.compute_fractions(~near_glyphs) >= _MIN_CLEAR_FRACTION
    curves = shapes.select(shapes.compute_fractions(bands) < _MIN_STRAIGHT_FRACTION)
    is_clear &= lines.compute_fractions(curves) < 0.1  # else it is the flat side of a curve
    is_frame = (lines.short_sides > 1.3 * glyph_height) & (lines.densities < _MAX_FRAME_DENSITY)
    min_length = max(
        _MIN_RULE_LENGTH, _MIN_EXTENT * glyph_height, 0 if is_paper else box_length / 2
    )
    is_rule = (
        (lines.long_sides >= np.maximum(min_length, _MIN_ELONGATION * thickness))
        & (lines.compute_fractions(~dilate_mask(others, 2)) >= _MIN_UNTOUCHED_FRACTION)
        & (is_frame | is_clear)
    )
    if not is_rule.any():
        return None
    mask = lines.select(is_rule) & (ridges > _MIN_CONTRAST // 2)
    glyphs = (ridges > max(_MIN_CONTRAST, ridges.max(initial=0, where=others) // 5)) & ~mask
    protected = mask | (dilate_mask(mask, _MARGIN) & ~dilate_mask(glyphs, 1))
    if is_paper:
        protected |= _find_cell_fills(planes, distance, glyph_height)
    return Rules(mask, protected, glyph_height)


def erase_rules(image: Array, rules: list[LocalMask]) -> Array:
    """Return a copy of `image` with `rules` inpainted, or `image` itself if there are none."""
    result = image.copy() if rules else image
    for window, mask in rules:
        crop = fill_non_finite(result[window])
        result[window] = inpaint(crop, mask, method=PYRAMID, channel_axis=2, trust_rim=True)
    return result
