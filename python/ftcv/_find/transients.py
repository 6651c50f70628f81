"""Detects transients, the shapes that appear in only one frame, and classifies them as dirt.

Dirt differs from both motion-compensated neighbors where those agree with each other. Three kinds
of scene content do the same, and are rejected. A fast object appears in nearby frames too, along a
straight path. Glints cluster in one area over many frames. Rain forms parallel streaks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
lazy import cv2

from .._base.arrays import Array
from .._base.windows import Window, expand_window

_MIN_CONTRAST = 14  # out of 255
_DIRTY_FILM_RATE = 1.2  # strong transients per frame
_MAX_SPEED = 0.12  # of a fast object, per frame, as a fraction of the frame's longer side
_CLUSTER_RADIUS = 0.06  # as a fraction of the frame's longer side
_MIN_STREAK_ASPECT = 2.2  # length / width
_MAX_TRANSIENTS = 1500  # per frame and polarity; more indicate a scene cut or a failed flow


class Transient(NamedTuple):
    window: Window
    mask: Array
    width: float
    is_strong: bool  # passes the high threshold
    is_weak: bool  # passes the low threshold, which applies to a dirty film


class Transients(NamedTuple):
    """The transients of one polarity in one frame. Each array has one element for each item."""

    items: list[Transient]
    centroids: Array  # x + iy
    areas: Array
    orientations: Array  # exp(2i * angle) for a streak, and 0 for a round shape


def make_kernel(radius: int) -> Array:
    """Return a square structuring element for OpenCV's morphology."""
    return np.ones((2 * radius + 1,) * 2, np.uint8)


def _compute_orientation(core: Array) -> complex:
    moments = cv2.moments(core.view(np.uint8), True)
    axis = complex(moments["mu20"] - moments["mu02"], 2 * moments["mu11"])
    total = moments["mu20"] + moments["mu02"] + moments["m00"] / 6
    is_streak = total + abs(axis) > _MIN_STREAK_ASPECT**2 * (total - abs(axis))
    return axis / abs(axis) if is_streak else 0


def _measure_transient(
    window: Window, core: Array, frames: tuple[Array, ...], sensitivity: float
) -> Transient:
    current, first, second = (frame[window] for frame in frames)
    dilated = cv2.dilate(core.view(np.uint8), make_kernel(2)) != 0
    changes = cv2.subtract(current, cv2.max(first, second))
    # Around dirt, all three frames agree.
    errors = cv2.min(cv2.absdiff(current, first), cv2.absdiff(current, second))
    noise = cv2.mean(cv2.absdiff(first, second))[0] + cv2.mean(errors, np.uint8(~dilated))[0]
    contrast = cv2.mean(changes, core.view(np.uint8))[0]
    mask: Array = np.uint8(core | (dilated & (changes > max(0.12 * contrast, noise))))
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, make_kernel(1))
    width = 2 * float(cv2.distanceTransform(mask, cv2.DIST_L2, 3).max()) - 1
    # Background that shows through a gap for one frame is no brighter than its surrounding ring.
    ring = current[(cv2.dilate(mask, make_kernel(2)) > 0) & (cv2.dilate(mask, make_kernel(1)) == 0)]
    level = cv2.mean(current, core.view(np.uint8))[0]
    darker_fraction = int(np.count_nonzero(ring < level - contrast / 2)) / max(ring.size, 1)
    excess = contrast * sensitivity**0.5 - _MIN_CONTRAST
    is_strong = darker_fraction > 0.8 and excess > 3 * noise + 1.5 * width
    is_weak = darker_fraction > 0.5 and excess > 2 * noise
    return Transient(window, mask != 0, width, is_strong, is_weak)


def find_transients(current: Array, first: Array, second: Array, sensitivity: float) -> Transients:
    """Find bright transients. The frames are 8-bit gray, and the neighbors are aligned already."""
    excess = cv2.subtract(current, cv2.dilate(cv2.max(first, second), make_kernel(1)))
    threshold = _MIN_CONTRAST / sensitivity**0.5
    mask = (excess > threshold / 2).view(np.uint8)
    _, labels, boxes, centroids = cv2.connectedComponentsWithStats(mask)
    selected = np.unique(labels[excess > 1.5 * threshold])
    selected = selected[: len(selected) * (len(selected) <= _MAX_TRANSIENTS)]
    items, orientations = [], []
    for label in selected.tolist():
        x, y, w, h, area = boxes[label].tolist()
        window = expand_window(np.s_[y : y + h, x : x + w], max(8, round(area**0.5)), current.shape)
        core = labels[window] == label
        items.append(_measure_transient(window, core, (current, first, second), sensitivity))
        orientations.append(_compute_orientation(core))
    positions = centroids[selected] @ [1, 1j]
    return Transients(items, positions, boxes[selected, -1], np.array(orientations, complex))


def _is_fast_object(
    current: Transients, index: int, others: dict[int, Transients], side: int
) -> bool:
    """Return whether similar transients in two other frames imply a nearly constant velocity."""
    velocities = {}
    for offset, other in others.items():
        candidates = (other.centroids - current.centroids[index]) / offset
        has_similar_area = np.abs(np.log((other.areas + 4) / (current.areas[index] + 4))) < 1
        is_reachable = np.abs(candidates) < max(_MAX_SPEED * side, 40)
        velocities[offset] = candidates[has_similar_area & is_reachable]
    for first, second in ((-1, 1), (1, 2), (-1, -2)):
        if first in velocities and second in velocities:
            accelerations = np.abs(velocities[first][:, None] - velocities[second])
            if (accelerations < 1.5 + 0.1 * np.abs(velocities[second])).any():
                return True
    return False


def select_dirt(
    current: Transients, others: dict[int, Transients], shape: tuple[int, ...]
) -> Iterator[Transient]:
    """Yield the transients that are dirt. `others` maps a frame offset to its transients."""
    frames = (current, *others.values())
    centroids = np.concatenate([frame.centroids for frame in frames])
    orientations = np.concatenate([frame.orientations for frame in frames])
    radius = _CLUSTER_RADIUS * max(shape)
    uniform_count = len(centroids) * np.pi * radius**2 / np.prod(shape)
    strong_count = sum(transient.is_strong for frame in frames for transient in frame.items)
    is_dirty = strong_count >= _DIRTY_FILM_RATE * len(frames)
    for index, transient in enumerate(current.items):
        if not (transient.is_weak if is_dirty else transient.is_strong):
            continue
        nearby_count = np.count_nonzero(np.abs(centroids - current.centroids[index]) < radius) - 1
        cosines = (orientations * np.conj(current.orientations[index])).real
        is_glint = nearby_count > 3 + 2 * uniform_count
        is_rain = np.count_nonzero(cosines > 0.85) - 1 > 4 + 0.3 * len(orientations)
        if not (is_glint or is_rain or _is_fast_object(current, index, others, max(shape))):
            yield transient
