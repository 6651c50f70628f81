"""Text detection: the network locates lines, and color segmentation finds their exact strokes.

A box that the user has drawn is segmented too, because segmentation finds letters on a cluttered
background that the network misses. The rules of a table in the box are erased first, and text on a
uniform background is completed last. An alpha channel is searched as a second image.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, as_array
from .._base.filters import dilate_mask
from .._base.runtime import Progress, create_executor, remap_progress
from .._base.windows import (
    Window,
    expand_window,
    get_window_size,
    intersect_windows,
    to_relative_window,
)
from .glyphs import TextStyle, find_glyphs, is_dominant, measure_style
from .images import as_core_view, as_hwc_image, crop_with_levels, make_levels
from .levels import ImageRange, estimate_range
from .logits import OVERLAID, apply_hysteresis, compute_logits, iterate_reductions, quantize_logits
from .morphology import quantize_colors
from .network import get_network
from .roi import LocalMask, crop_to_bounds, parse_roi, parse_separate_rois, split_at_gaps
from .rules import detect_rules, erase_rules
from .transparency import is_silhouette, split_alpha

STROKE = 2  # the label of a stroke in the output; its rim is 1
_INSIDE, _OTHER_TEXT = np.uint8(1), np.uint8(2)  # input labels, as in cpp/find/text_box.hpp
_MIN_CHUNK_PIXELS = 2**18
_BOX_MARGIN = 12  # pixels; shows which shapes continue outside a box
_MAX_STYLES = 4  # pairs of text and background colors in a box
_MIN_TABLE_FRACTION = 0.5  # of a box; if rules span more, its text is no larger than their cells'
_TABLE_ROW_HEIGHT = 2.5  # in glyph heights

_MAX_LETTER_HEIGHT = 80  # pixels; taller letters are detected in a downsampled image
_MIN_REDUCED_HEIGHT = 11  # downsampled pixels; the finer scale detects smaller lines better
_DEFAULT_HEIGHT_DIVISOR = 8  # without a box, letters are at most 1/8 of the shorter side
_HYSTERESIS_REACH = 64
_MIN_SEED_PIXELS = 30  # of a line
_MIN_AXIS_ALIGNED_FILL = 0.12  # a line that covers less of its bounding box is slanted
_MIN_OVERLAID_FRACTION = 0.6  # of a line
_MAX_COVERED_FRACTION = 0.3  # a line is segmented separately if less of it is marked already
_MIN_EXPLAINED_FRACTION = 0.8  # of a line's core pixels, which the segmentation must cover

_HIGH_LOGIT, _CORE_LOGIT, _LOW_LOGIT, _MIN_LOGIT = 2.5, 1.0, -0.5, -1.5
_BOX_BIAS = 1.3  # the user has stated that the box contains text
_LOOSE_BOX_BIAS, _NO_BACKGROUND_BIAS = -4.0, -3.5


def _extract_lines(planes: Array, window: Window, high_logit: float) -> Iterator[LocalMask]:
    """Apply hysteresis thresholding, and split the mask into rows and then at wide gaps."""
    text = LocalMask(window, apply_hysteresis(planes, high_logit, _LOW_LOGIT, _HYSTERESIS_REACH))
    for row in split_at_gaps(text, (2, text.mask.shape[1])):
        yield from split_at_gaps(row, (2, max(2 * row.mask.shape[0], 8)))


def _split_into_chunks(local: LocalMask, max_pixels: int) -> list[LocalMask]:
    """Bisect a large box, because segmentation needs about 50 bytes for each pixel."""
    if local.mask.size <= max_pixels:
        return [local] if local.mask.any() else []
    axis = int(np.argmax(local.mask.shape))
    length = local.mask.shape[axis]
    halves = local.crop(axis, 0, length // 2), local.crop(axis, length // 2, length)
    return [chunk for half in halves for chunk in _split_into_chunks(half, max_pixels)]


def _estimate_box_height(local: LocalMask) -> float:
    """Return the shorter side of a box at any rotation."""
    size = local.mask.shape
    return float(min(*size, 1.4 * np.count_nonzero(local.mask) / np.hypot(*size)))


class _TextDetector:
    """Holds the network's text logits for an ROI, and segments the lines in it."""

    def __init__(
        self,
        image: Array,
        image_range: ImageRange,
        roi: LocalMask,
        max_height: float,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        self._image, self._roi, self._threads = image, roi, threads
        shape, window = image.shape[:2], roi.window
        levels, self._inliers = image_range
        for reduction in iterate_reductions(max_height, _MAX_LETTER_HEIGHT, shape):
            step = progress if reduction == 1 else remap_progress(progress, 1, 1)
            scales = {reduction: get_network().update_text_logits}
            planes = compute_logits(image, window, levels, scales, threads, step)
            planes[..., 0] *= roi.mask
            if reduction == 1:
                self._planes = planes
            for line in _extract_lines(planes, window, _HIGH_LOGIT) if reduction > 1 else ():
                if min(line.mask.shape) >= _MIN_REDUCED_HEIGHT * reduction:
                    crop = to_relative_window(window, line.window)
                    self._planes[crop][line.mask] = planes[crop][line.mask]
        self._logits = LocalMask(window, self._planes[..., 0])

    def find_lines(self, bias: float, only_overlaid: bool) -> list[LocalMask]:
        window, high_logit = self._roi.window, _HIGH_LOGIT - bias
        lines = []
        for line in _extract_lines(self._planes, window, high_logit):
            logits, traits = self._planes[to_relative_window(window, line.window)][line.mask].T
            seed_count = np.count_nonzero(logits > quantize_logits(high_logit))
            if seed_count >= _MIN_SEED_PIXELS * np.exp(-bias / 2) and (
                not only_overlaid or np.mean(traits & OVERLAID > 0) > _MIN_OVERLAID_FRACTION
            ):
                lines.append(line)
        return lines

    def get_confident_mask(self, window: Window) -> Array:
        return np.asarray(self._logits.extract(window) > quantize_logits(_HIGH_LOGIT))

    def segment(
        self, box: LocalMask, others: list[LocalMask], bias: float, max_height: float = math.inf
    ) -> LocalMask:
        """Segment `box` by color. `others` may contain text, so they do not count as background."""
        height = min(_estimate_box_height(box), max_height)
        window, inside = box.pad(round(min(max(0.7 * height, 14), 48)), self._image.shape)
        roi = self._roi.extract(window)
        labels = np.any([other.extract(window) for other in (box, *others)], 0) * _OTHER_TEXT
        labels[inside & roi] = _INSIDE
        if np.count_nonzero(labels) > 0.95 * labels.size:  # use the border as the background
            labels[...] = 0
            labels[2:-2, 2:-2] = inside[2:-2, 2:-2]
            bias += _NO_BACKGROUND_BIAS
        planes = as_core_view(np.dstack([labels, self._logits.extract(window)]))
        crop, levels = crop_with_levels(self._image, window)
        black, white = np.clip(levels, *self._inliers).tolist()
        if (inliers := make_levels(black, white, crop.dtype)) != levels:
            crop, levels = crop.astype(np.float64).clip(*inliers), inliers
        executor, max_stroke_width = create_executor(self._threads), round(max(height / 4, 4))
        view = as_core_view(crop)
        result = _core.segment_text(executor, view, levels, planes, max_stroke_width, bias)
        return LocalMask(window, result * roi)

    def refine(self, segmentation: LocalMask, line: LocalMask) -> LocalMask:
        """Remove scenery of the text's color, and add text without one color, such as a glow."""
        window, labels = segmentation
        line_mask, logits = line.extract(window), self._logits.extract(window)
        core = line_mask & (logits > quantize_logits(_CORE_LOGIT))
        is_explained = np.count_nonzero(labels[core]) >= _MIN_EXPLAINED_FRACTION * core.sum()
        labels = labels * dilate_mask(logits > quantize_logits(_MIN_LOGIT), 3)
        return LocalMask(window, labels if is_explained else np.maximum(labels, line_mask))


def _make_line_box(line: LocalMask, shape: tuple[int, ...]) -> LocalMask:
    """Return a loose box around `line`. It is wider at the ends, where faint letters may lie."""
    height = min(line.mask.shape)
    margin = round(min(max(height / 5, 3), 12))
    if line.mask.mean() < _MIN_AXIS_ALIGNED_FILL:
        window, mask = line.pad(margin, shape)
        return LocalMask(window, dilate_mask(mask, margin))
    rows = expand_window(line.window, margin, shape)[0]
    window = rows, expand_window(line.window, margin + 2 * height, shape)[1]
    return LocalMask(window, np.ones(get_window_size(window), np.bool_))


def _segment_lines(
    detector: _TextDetector,
    boxes: list[LocalMask],
    max_heights: list[float],
    lines: list[LocalMask],
    shape: tuple[int, ...],
    bias: float,
) -> list[LocalMask]:
    """Segment each tight box, and then each of `lines` that is not covered yet."""
    max_pixels = max(_MIN_CHUNK_PIXELS, shape[0] * shape[1] // 10)
    results = []
    for box, max_height in zip(boxes, max_heights, strict=True):
        heights = [min(line.mask.shape) for line in lines if box.extract(line.window).any()]
        is_loose = max_height > max(_MAX_LETTER_HEIGHT, 2 * max(heights, default=0))
        if not (is_loose and heights):
            for chunk in _split_into_chunks(box, max_pixels):
                box_bias = bias + _LOOSE_BOX_BIAS * is_loose
                results.append(detector.segment(chunk, boxes, box_bias, max_height))
    line_boxes = [_make_line_box(line, shape) for line in lines]
    for line, box in zip(lines, line_boxes, strict=True):
        covered = np.any([~line.mask, *(result.extract(line.window) for result in results)], 0)
        if covered[line.mask].mean() < _MAX_COVERED_FRACTION:
            for chunk in _split_into_chunks(box, max_pixels):
                segmentation = detector.segment(chunk, line_boxes, bias + _BOX_BIAS)
                results.append(detector.refine(segmentation, line))
    return results


def _complete_glyphs(
    box: LocalMask, planes: Array, results: list[LocalMask], is_confident: Array
) -> list[LocalMask]:
    """Return the glyphs in `box` that `results` lack, and clear their pixels that are not text.

    A drawing is not cleared where `is_confident`, because a glyph may touch it there.
    """
    labels = np.zeros(box.mask.shape, np.uint8)
    styles: list[TextStyle] = []
    for result in sorted(results, key=lambda result: -np.count_nonzero(result.mask)):
        shared = intersect_windows(result.window, box.window)
        if min(get_window_size(shared)) > 0:
            rows, columns = to_relative_window(box.window, shared)
            part = result.extract(shared) * box.mask[rows, columns]
            np.maximum(labels[rows, columns], part, out=labels[rows, columns])
            style = measure_style(planes[:, rows, columns], part)
            if style is not None and not any(map(style.resembles, styles)):
                styles.append(style)
    styles, unmarked, additions = styles[:_MAX_STYLES], box.mask & (labels == 0), []
    paper_style = next((style for style in styles if is_dominant(style, planes, unmarked)), None)
    for style in styles if paper_style else ():
        if (masks := find_glyphs(planes, box.mask, labels, style)) is None:
            continue
        if style is paper_style:
            excluded = LocalMask(box.window, masks.bare | (masks.drawings & ~is_confident))
            for result in results:
                result.mask[excluded.extract(result.window)] = 0
        if masks.labels[unmarked].any():
            additions.append(LocalMask(box.window, masks.labels))
    return additions


def _detect_in_layer(
    image: Array,
    within: Any,
    threads: int | None,
    progress: Progress | None,
    bias: float,
    only_overlaid: bool,
) -> list[tuple[LocalMask, bool]]:
    shape, roi = image.shape, parse_roi(within, image.shape)
    if not roi.mask.size:
        return []
    boxes = [] if within is None else parse_separate_rois(within, shape)
    image_range = estimate_range(image, [np.s_[0 : shape[0], 0 : shape[1]]], roi.window)
    levels = make_levels(*image_range.inliers, image.dtype)
    padded_boxes = [box.pad(_BOX_MARGIN, shape) for box in boxes]
    heights = [_estimate_box_height(box) for box in boxes]  # upper bounds of the line heights
    rules, protected = [], []
    for index, (window, inside) in enumerate(padded_boxes):
        if (found := detect_rules(quantize_colors(image[window], levels))) is not None:
            rules.append(LocalMask(window, found.mask))
            protected.append(LocalMask(window, found.protected))
            if crop_to_bounds(found.mask).mask.size > _MIN_TABLE_FRACTION * inside.sum():
                heights[index] = min(heights[index], _TABLE_ROW_HEIGHT * found.glyph_height)
    image = erase_rules(image, rules)
    max_height = max(heights, default=min(shape[:2]) / _DEFAULT_HEIGHT_DIVISOR)
    detector = _TextDetector(image, image_range, roi, max_height, threads, progress)
    bias += _BOX_BIAS * bool(boxes)
    lines = detector.find_lines(bias, only_overlaid and not boxes)
    results = _segment_lines(detector, boxes, heights, lines, shape, bias)
    for box in padded_boxes if results else ():
        planes = quantize_colors(image[box.window], levels)
        results += _complete_glyphs(box, planes, results, detector.get_confident_mask(box.window))
    for result, rule in itertools.product(results, protected):
        result.mask[rule.extract(result.window)] = 0
    return [
        (result, any(result.mask[line.extract(result.window)].any() for line in lines))
        for result in results
        if result.mask.any()
    ]


def detect_text_lines(
    image: Any,
    within: Any,
    threads: int | None,
    progress: Progress | None = None,
    bias: float = 0,
) -> list[tuple[LocalMask, bool]]:
    """Return the labels of each line or box, and whether the network has detected a line there.

    `bias` is added to the logits.
    """
    colors, alpha = split_alpha(image)
    if alpha is None:
        return _detect_in_layer(colors, within, threads, progress, bias, only_overlaid=True)
    first, second = remap_progress(progress, 0, 0.5), remap_progress(progress, 0.5, 1)
    lines = _detect_in_layer(colors, within, threads, first, bias, only_overlaid=True)
    # Text in alpha is never part of the scene.
    alpha_lines = _detect_in_layer(alpha, within, threads, second, bias, only_overlaid=False)
    return lines + [line for line in alpha_lines if not is_silhouette(alpha, line[0])]


def detect_text(
    image: Any,
    within: Any,
    threads: int | None = None,
    progress: Progress | None = None,
    bias: float = 0,
) -> Array:
    """Return the mask of `ftcv.find.text`."""
    image = as_array("image", image)
    mask = np.zeros(as_hwc_image(image).shape[:2], np.bool_)
    for (window, labels), _ in detect_text_lines(image, within, threads, progress, bias):
        mask[window] |= labels != 0
    return mask
