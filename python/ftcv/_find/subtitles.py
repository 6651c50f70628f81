"""Detects subtitles and other temporary text in a clip.

Each frame is searched as a single image. A line that moves with the scene is ignored as a sign.
The other lines are matched against neighboring frames, where they may be too faint to detect.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
lazy import cv2

from .._base.arrays import Array
from .._base.filters import dilate_mask, find_edge_pairs
from .._base.windows import Window, expand_window, to_absolute_window
from .roi import LocalMask, crop_to_bounds
from .sliding_window import iterate_with_neighbors
from .text import STROKE, detect_text_lines
from .transparency import clear_hidden_colors

_VOTE_RADIUS = 12  # frames on each side
_OFFSETS = (1, 4)  # in frames, to reveal fast and slow motion
_MAX_SHIFT = 48  # pixels
_MAX_PAIRS = 600
_MIN_AGREEMENT = 0.4  # the net fraction of a line's edges that must keep their sign
_MIN_STRENGTH = 0.04  # as a fraction of the line's contrast
_MAX_CHANGE = 0.15  # of a static line, as a fraction of its contrast
_MAX_NEW_FRACTION = 0.02  # of the line's strokes
_MIN_VOTE_FRACTION = 0.35


class _TextLine(NamedTuple):
    window: Window
    mask: Array
    inner: tuple[Array, Array]  # the rows and columns of pixels in its strokes
    outer: tuple[Array, Array]  # and of pixels just outside the strokes
    steps: Array  # the color differences, inner minus outer

    def is_visible(self, image: Array) -> bool:
        crop = image[self.window]
        steps = crop[self.inner].astype(np.float32) - crop[self.outer]
        ratios = (steps * self.steps).sum(1) / np.square(self.steps).sum(1)
        net = np.count_nonzero(ratios > _MIN_STRENGTH) - np.count_nonzero(ratios < -_MIN_STRENGTH)
        return bool(net > _MIN_AGREEMENT * len(ratios))


def _make_line(image: Array, window: Window, labels: Array) -> _TextLine:
    strokes = labels == STROKE if (labels == STROKE).any() else ~dilate_mask(labels == 0, 1)
    pairs = find_edge_pairs(strokes, ~strokes, 2, _MAX_PAIRS)
    first, second = (np.divmod(indices, labels.shape[1]) for indices in pairs)
    steps = image[window][first].astype(np.float32) - image[window][second]
    contrasts = np.square(steps).sum(1)
    is_strong = contrasts > contrasts.mean() / 4 if contrasts.size else contrasts > 0
    inside, outside = ((rows[is_strong], columns[is_strong]) for rows, columns in (first, second))
    return _TextLine(window, labels != 0, inside, outside, steps[is_strong])


def _is_static(line: _TextLine, image: Array, other: Array) -> bool:
    if not line.is_visible(other):
        return False
    return _compute_mismatch(line, image, other, line.window) < _MAX_CHANGE


def _has_moved(line: _TextLine, image: Array, other: Array) -> bool | None:
    """Return whether `line` has moved in `other`, or None if `other` does not contain it."""
    if _is_static(line, image, other):
        return False
    search = expand_window(line.window, _MAX_SHIFT, image.shape)
    area = np.ascontiguousarray(other[search], np.float32)
    template = np.ascontiguousarray(image[line.window], np.float32)
    scores = cv2.matchTemplate(area.mean(2), template.mean(2), cv2.TM_CCOEFF_NORMED)
    left, top = cv2.minMaxLoc(scores)[3]
    match = np.s_[top : top + len(template), left : left + template.shape[1]]
    best = to_absolute_window(search, match)
    error = _compute_mismatch(line, image, other, line.window)
    return True if _compute_mismatch(line, image, other, best) < min(0.35, 0.6 * error) else None


def _compute_mismatch(line: _TextLine, image: Array, other: Array, window: Window) -> float:
    """Return the change of the strokes in `other[window]`, as a fraction of their contrast."""
    changes = image[line.window][line.inner].astype(np.float32) - other[window][line.inner]
    return float(np.abs(changes).sum() / (np.abs(line.steps).sum() + 1e-9))


def _is_scene_text(line: _TextLine, image: Array, earlier: list[Array], later: list[Array]) -> bool:
    for offset in _OFFSETS:
        others = [side[min(offset, len(side)) - 1] for side in (earlier, later) if side]
        results = [_has_moved(line, image, other) for other in others]
        if True in results and False not in results:
            return True
    return False


def _stabilize_line(
    line: _TextLine, previous: list[_TextLine], image: Array, later: list[Array]
) -> _TextLine:
    """Return the matching line of the previous frame if there is one, to avoid flicker."""
    strokes, is_static = image[line.window][line.inner], np.ones(len(line.steps), np.bool_)
    for following in later:  # stroke-like shapes in the scene move
        crop = following[line.window].astype(np.float32)
        changes = np.abs(strokes - crop[line.inner]).sum(1)
        steps = np.abs(crop[line.inner] - crop[line.outer]).sum(1)
        contrast = np.abs(line.steps).sum(1)
        is_static &= (changes < _MAX_CHANGE * contrast) & (steps > _MAX_CHANGE * contrast)
    for old in previous:
        if old.mask.size < 2 * line.mask.size and old.is_visible(image):
            is_new = ~LocalMask(old.window, old.mask).extract(line.window)[line.inner]
            is_covered = (is_new & is_static).sum() < _MAX_NEW_FRACTION * len(strokes)
            if is_covered and 2 * is_new.sum() < len(strokes):
                return old
    return line


def _detect_lines(
    frames: Iterable[Array], within: Any, threads: int | None
) -> Iterator[tuple[Array, list[_TextLine]]]:
    lines: list[_TextLine] = []
    images = map(clear_hidden_colors, frames)
    for earlier, image, later in iterate_with_neighbors(images, max(_OFFSETS)):
        previous, lines, neighbors = lines, [], earlier[:1] + later[:1]
        for (window, labels), is_confirmed in detect_text_lines(image, within, threads):
            tight = crop_to_bounds(labels != 0).pad(2, labels.shape).window
            line = _make_line(image, to_absolute_window(window, tight), labels[tight])
            if within is None:
                is_subtitle = not _is_scene_text(line, image, earlier, later)
            else:  # scene text counts too, but color segmentation alone has false positives
                is_subtitle = is_confirmed or not neighbors
                is_subtitle = is_subtitle or any(_is_static(line, image, n) for n in neighbors)
            if is_subtitle:
                lines.append(_stabilize_line(line, previous, image, later))
        yield image, lines


def detect_subtitles(frames: Iterable[Array], within: Any, threads: int | None) -> Iterator[Array]:
    """Yield the text mask of each frame, from a vote among the lines of neighboring frames."""
    results = _detect_lines(frames, within, threads)
    for earlier, (image, current), later in iterate_with_neighbors(results, _VOTE_RADIUS):
        mask = np.zeros(image.shape[:2], np.bool_)
        others = [line for _, lines in earlier + later for line in lines if line.is_visible(image)]
        if pooled := current + others:
            votes, voters = (np.zeros(mask.shape, np.uint16) for _ in range(2))
            for line in pooled:
                votes[line.window] += line.mask
                voters[line.window] += 1
            for line in pooled:
                mask[line.window] |= votes[line.window] > _MIN_VOTE_FRACTION * voters[line.window]
        for line in current:  # a line that the vote already covers would only add flicker
            is_new = ~mask[line.window][line.inner]
            if is_new.sum() >= _MAX_NEW_FRACTION * len(is_new):
                mask[line.window] |= line.mask
        yield mask
