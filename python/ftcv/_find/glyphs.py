"""Completes the text on a uniform background, such as paper or a speech bubble.

There, every connected component of the text's color is either a glyph or a much larger drawing.
This needs no text lines, so it also finds vertical text, punctuation and hairline strokes.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.filters import dilate_mask, filter_range
from .components import Components
from .morphology import apply_closing, compute_color_distance, compute_median_color

_MIN_CONTRAST = 25  # of 255
_MIN_STROKE_PIXELS, _MIN_GLYPH_SIZE = 20, 5  # pixels
_MIN_UNIFORM_FRACTION = 0.55  # of the pixels around the detected text
_MAX_TEXTURED_FRACTION = 0.1  # of the detected strokes, that lie beside a texture
_MAX_DRAWING_DENSITY = 0.15  # for one that is detected as text; merged glyphs are denser

# As fractions of the contrast between the text and its background.
_PAPER_TOLERANCE = 0.05
_BACKGROUND_TOLERANCE, _MIN_RIM_OPACITY, _MIN_GLYPH_OPACITY, _MIN_PEAK_OPACITY = (
    0.12,
    0.02,
    0.25,
    0.4,
)

# In glyph heights.
_MIN_DRAWING_SIZE, _MAX_MARK_SIZE, _MAX_MARK_DISTANCE = 3, 0.5, 2


class TextStyle(NamedTuple):
    color: Array
    background: Array
    contrast: int

    def resembles(self, other: TextStyle) -> bool:
        differences = np.subtract(self[:2], other[:2], dtype=np.int16)
        return bool(np.abs(differences).max() < _MIN_GLYPH_OPACITY * self.contrast)


class GlyphMasks(NamedTuple):
    labels: Array  # 2 for the strokes, and 1 for their antialiased rim
    bare: Array  # the background that is far from anything else
    drawings: Array  # such as the outline of a speech bubble


def measure_style(planes: Array, labels: Array) -> TextStyle | None:
    """Return the style of the text that `labels` marks, or None if its background varies."""
    if np.count_nonzero(strokes := labels > 1) < _MIN_STROKE_PIXELS:
        return None
    if not (ring := dilate_mask(labels, 3) & ~dilate_mask(labels, 1)).any():
        return None
    background = compute_median_color(planes[:, ring])
    # `strokes` may be only the antialiased edges of thin strokes, so look beside them too.
    direction = compute_median_color(planes[:, strokes]).astype(np.float32) - background
    projections = direction @ (colors := planes[:, dilate_mask(strokes, 1)])
    color = compute_median_color(colors[:, projections >= np.quantile(projections, 0.85)])
    contrast = int(compute_color_distance(color[:, None, None], background)[0, 0])
    deviations = compute_color_distance(planes[:, ring][:, None], background)
    is_uniform = np.mean(deviations < _BACKGROUND_TOLERANCE * contrast) >= _MIN_UNIFORM_FRACTION
    is_valid = is_uniform and contrast >= _MIN_CONTRAST
    return TextStyle(color, background, contrast) if is_valid else None


def is_dominant(style: TextStyle, planes: Array, unmarked: Array) -> bool:
    """Return whether most of the `unmarked` pixels have the background color of `style`."""
    is_close = compute_color_distance(planes, style.background) < _PAPER_TOLERANCE * style.contrast
    return bool(2 * np.count_nonzero(is_close & unmarked) > np.count_nonzero(unmarked))


def _select_same_region(shapes: Components, seeds: Array) -> Array:
    """Return the background regions that surround `seeds`. An outline bounds a region."""
    regions = Components(~shapes.mask, connectivity=4)
    contacts = regions.compute_fractions(dilate_mask(seeds, 1)) * regions.areas
    return regions.select(contacts >= max(0.05 * contacts.sum(), 1))


def find_glyphs(planes: Array, inside: Array, labels: Array, style: TextStyle) -> GlyphMasks | None:
    """Return the glyphs of `style` in the box `inside`, or None if `labels` is not on paper.

    `planes` comes from `quantize_colors`.
    """
    (color, background_color, contrast), detected, strokes = style, labels > 0, labels > 1
    distance = compute_color_distance(planes, color)
    half_width = 2
    while (strokes & ~dilate_mask(~strokes, half_width)).any() and half_width < max(inside.shape):
        half_width *= 2
    background = apply_closing(distance, 2 * half_width + 4)
    deviation = compute_color_distance(planes, background_color)
    depth = np.minimum(background - distance, deviation)
    shapes = Components(depth > int(_MIN_GLYPH_OPACITY * contrast))
    coverage = shapes.compute_fractions(detected)
    is_seed = (coverage > 0.5) & (shapes.compute_fractions(strokes) > 0)
    sizes = np.minimum(shapes.long_sides, 2 * shapes.heights)
    if not (sizes := np.sort(sizes[is_seed & (sizes >= _MIN_GLYPH_SIZE)])).size:
        return None
    glyph_height = int(sizes[(len(sizes) - 1) * 3 // 4])
    is_large = shapes.short_sides >= _MIN_DRAWING_SIZE * glyph_height
    is_drawing = is_large & ((coverage < 0.5) | (shapes.densities < _MAX_DRAWING_DENSITY))
    is_mark = shapes.long_sides < _MAX_MARK_SIZE * glyph_height  # punctuation, or a screentone dot
    region = _select_same_region(shapes, shapes.select(is_seed & ~is_drawing & ~is_mark))
    is_in_region = shapes.compute_fractions(dilate_mask(region, 1)) > 0
    is_drawing |= is_mark & ~is_in_region
    seeds = shapes.select(is_seed & ~is_drawing)
    is_other_color = (background < int(0.7 * contrast)) | (background > int(1.3 * contrast))
    is_candidate = (
        (shapes.long_sides < _MIN_DRAWING_SIZE * glyph_height)
        & (shapes.compute_fractions(inside) > 0.9)
        & (shapes.compute_fractions(is_other_color) < 0.2)
        & (shapes.compute_fractions(depth > int(_MIN_PEAK_OPACITY * contrast)) > 0)
        & is_in_region
    )
    # On a photograph, a shape can merge with scenery, so nothing changes beside a texture.
    is_other = (deviation > int(_BACKGROUND_TOLERANCE * contrast)) & ~dilate_mask(shapes.mask, 2)
    is_textured = filter_range(deviation, 1) > int(_MIN_RIM_OPACITY * contrast)
    near_scenery, near_texture = dilate_mask(is_other, 6), dilate_mask(is_other & is_textured, 6)
    if near_texture[strokes].mean() > _MAX_TEXTURED_FRACTION:
        return None
    is_candidate &= shapes.compute_fractions(near_scenery) < 0.5
    letters = seeds | shapes.select(is_candidate & ~is_mark)
    near_letters = dilate_mask(letters, _MAX_MARK_DISTANCE * glyph_height)
    is_candidate &= shapes.compute_fractions(near_letters) > 0
    is_candidate |= shapes.compute_fractions(dilate_mask(letters, 2)) * ~is_large > 0.5
    glyphs = (seeds | shapes.select(is_candidate)) & inside
    others = dilate_mask(shapes.mask & ~glyphs, 1)
    rim = dilate_mask(glyphs, 1) & (depth > int(_MIN_RIM_OPACITY * contrast)) & ~others
    glyphs = (glyphs | rim) & inside & (detected | ~near_texture)
    core = glyphs & (depth > contrast // 2)
    bare_areas = Components(~dilate_mask(deviation > int(_MIN_RIM_OPACITY * contrast), 2))
    bare = bare_areas.select(bare_areas.compute_fractions(detected) < 1)  # not inside a stroke
    drawings = dilate_mask(shapes.select(is_drawing), 1) & ~near_scenery
    return GlyphMasks(glyphs.view(np.uint8) + core, bare & inside, drawings & ~glyphs)
