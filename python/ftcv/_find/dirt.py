"""Detects specks and lines in a clip, using neighboring frames to tell damage from the scene.

Dirt that lasts one frame is detected by temporal differences alone. A mark from the single-image
detector is damage if neighboring frames have it at about the same position, but not at the
motion-compensated one. A scratch is then tracked into frames where it is too faint to detect.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
lazy import cv2

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._inpaint import inpaint
from .._methods.pyramid import PYRAMID
from .images import as_hwc_image
from .logits import LINE, SPECK
from .roi import rasterize_roi
from .search import Polarity, marks_in
from .sliding_window import iterate_with_neighbors
from .transients import Transient, Transients, find_transients, make_kernel, select_dirt

_RADIUS = 2  # frames on each side
_MAX_DRIFT = 4  # pixels that a scratch may move between frames
_MIN_FLOW_SIDE = 64
_MAX_FRAME_SIDE = 32_766  # the limit of cv2.remap
_MAX_FLOW_SIDE = 480  # pixels; at this resolution, dirt does not disturb the flow
_MAX_SCENE_MATCH, _MIN_STATIC_MATCH = 0.5, 0.8  # fractions of a mark's contrast
_MIN_SCRATCH_LENGTH = 51  # pixels
_MIN_SCRATCH_CONTRAST = 4  # out of 255
_HEAVY_DIRT_COUNT = 5  # transients in a frame
_SCENE_CUT_RATIO = 4  # between the alignment errors of the previous and the next frame
_MAX_SPECK_ASPECT = 4  # length / width
_DEFAULT_SIZE_DIVISOR = 12  # of the frame's longer side


class _Frame(NamedTuple):
    gray: Array
    filled: Array  # with `mask` inpainted, since static marks would bias the flow toward zero
    mask: Array  # from the single-image detector
    dilated_mask: Array  # where the marks may be in neighboring frames


def _to_gray8(image: Array) -> Array:
    if image.dtype != np.uint8:
        image = (image * (255 / np.iinfo(image.dtype).max)).astype(np.uint8)
    if image.shape[2] == 1:
        return np.ascontiguousarray(image)[..., 0]
    return np.asarray(cv2.cvtColor(np.ascontiguousarray(image), cv2.COLOR_RGB2GRAY))


class _FrameAligner:
    def __init__(self, shape: tuple[int, ...]) -> None:
        height, width = shape
        if max(shape) > _MAX_FRAME_SIDE:
            raise InvalidValueError(
                "detection of specks and lines in a clip requires frames of at most "
                f"{_MAX_FRAME_SIDE} pixels per side, got {width}x{height}"
            )
        scale = min(_MAX_FLOW_SIDE / max(shape), 1)
        self._size = width, height
        self._flow_size = tuple(max(round(side * scale), _MIN_FLOW_SIDE) for side in self._size)
        self._flow_scale = np.divide(self._size, self._flow_size, dtype=np.float32)
        self._grid = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in self._size)))
        self._dis: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)

    def warp(self, other: _Frame, reference: _Frame) -> Array:
        """Return `other` in gray, warped to `reference` by DIS optical flow."""
        first, second = (
            cv2.resize(gray, self._flow_size, interpolation=cv2.INTER_AREA)
            for gray in (reference.filled, other.filled)
        )
        self._dis.setFinestScale(1)  # DIS changes this setting on a small image
        flow = cv2.medianBlur(self._dis.calc(first, second, None), 5) * self._flow_scale
        grid = cv2.add(cv2.resize(flow, self._size), self._grid)
        image = cv2.remap(other.gray, grid, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(image)


def _remove_scene_marks(
    frame: _Frame, others: list[_Frame], aligned: list[Array], has_hint: bool
) -> Array:
    """Return `frame.mask` without the components that move with the scene.

    With a static camera, persistent marks match the scene too. They are kept only if `has_hint`.
    """
    mask = frame.mask
    if len(aligned) < 2 or not mask.any():
        return mask.copy()
    count, labels = cv2.connectedComponents(mask.view(np.uint8))

    def apply_high_pass(gray: Array) -> Array:
        return np.asarray(gray[mask] - cv2.blur(gray, (21, 21))[mask].astype(np.float32))

    def compute_match(gray: Array) -> Array:
        """Return the fraction of each component's contrast that `gray` has at the same pixels."""
        correlation, energy = (
            np.bincount(labels[mask].astype(np.intp), detail * other, count)
            for other in (apply_high_pass(gray), detail)
        )
        return np.asarray(correlation / (energy + 1))

    detail = apply_high_pass(frame.gray)
    scene_match = np.mean([compute_match(gray) for gray in aligned], 0)
    static_match = np.min([compute_match(other.gray) for other in others[:2]], 0)
    is_damage = (scene_match < _MAX_SCENE_MATCH) | (
        (static_match > _MIN_STATIC_MATCH) & (has_hint | (scene_match < static_match - 0.15))
    )
    return np.asarray(mask & is_damage[labels])


def _compute_ridges(gray: Array) -> Array:
    """Return how far each vertically averaged column lies above or below both of its sides."""
    columns = cv2.blur(gray.astype(np.float32), (1, _MIN_SCRATCH_LENGTH))
    columns = np.pad(columns, [(0, 0), (3, 3)], "edge")
    left, center, right = columns[:, :-6], columns[:, 3:-3], columns[:, 6:]
    return np.asarray(center - np.clip(center, np.minimum(left, right), np.maximum(left, right)))


def _track_scratches(expected: Array, gray: Array, aligned: list[Array]) -> Array:
    """Return the vertical ridges in the mask `expected`. Averaging reveals even faint ones."""
    ridges = _compute_ridges(gray)
    is_scene = np.minimum(*(_compute_ridges(other) * ridges for other in aligned)) > 0.2 * ridges**2
    heights = np.abs(ridges)
    peaks = cv2.dilate(heights, np.ones((1, 4 * _MAX_DRIFT + 1), np.uint8))  # to reject side lobes
    mask = expected & (heights > np.maximum(peaks / 3, _MIN_SCRATCH_CONTRAST)) & ~is_scene
    column = np.ones((_MIN_SCRATCH_LENGTH, 1), np.uint8)
    opened = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, column)
    return np.asarray(cv2.dilate(opened, make_kernel(1)) != 0)


def _align_neighbors(
    aligner: _FrameAligner, frame: _Frame, earlier: list[_Frame], later: list[_Frame]
) -> tuple[list[_Frame], list[Array]]:
    """Return the neighbors in the same shot, and the first two of them warped to `frame`.

    Those two are the previous and the next frame, or both on one side at the end of a shot.
    """
    sides = [side for side in (earlier, later) if side]
    aligned = [aligner.warp(side[0], frame) for side in sides]
    errors = [cv2.norm(frame.gray, other, cv2.NORM_L1) / other.size for other in aligned]
    if len(sides) == 2 and max(errors) < _SCENE_CUT_RATIO * (min(errors) + 2):
        return [earlier[0], later[0], *earlier[1:], *later[1:]], aligned
    if not sides:
        return [], []
    side = sides[best := int(np.argmin(errors))]
    return side, [aligned[best], *(aligner.warp(other, frame) for other in side[1:2])]


def _compare_frames(
    frames: Iterable[_Frame], polarity: Polarity, sensitivity: float, has_hint: bool, lines: bool
) -> Iterator[tuple[Array, Array, dict[str, Transients]]]:
    """Yield each frame's persistent marks, all its non-scene marks, and transients by polarity."""
    aligner = previous = None
    for earlier, frame, later in iterate_with_neighbors(frames, _RADIUS):
        aligner = aligner or _FrameAligner(frame.gray.shape)
        others, aligned = _align_neighbors(aligner, frame, earlier, later)
        transients = {}
        for name in ("bright", "dark"):
            if polarity in (name, "both") and len(aligned) == 2 and sensitivity > 0:
                grays = [gray if name == "bright" else ~gray for gray in (frame.gray, *aligned)]
                transients[name] = find_transients(grays[0], grays[1], grays[2], sensitivity)
        candidates = _remove_scene_marks(frame, others, aligned, has_hint)
        mask = candidates & (len(aligned) < 2 or sum(other.dilated_mask for other in others) >= 2)
        if lines and len(aligned) == 2:
            masks = [other.dilated_mask for other in others]
            expected = np.any(masks if previous is None else [*masks, previous], 0)
            if expected.any():
                mask |= (scratches := _track_scratches(expected, frame.gray, aligned))
                previous = cv2.dilate(scratches.view(np.uint8), make_kernel(_MAX_DRIFT))
        yield mask, candidates, transients


def _classify_transient(transient: Transient) -> int:
    is_short = np.count_nonzero(transient.mask) < _MAX_SPECK_ASPECT * (transient.width + 1) ** 2
    return SPECK if is_short else LINE


def detect_dirt(
    kinds: Sequence[int],
    frames: Iterable[Array],
    within: Any,
    threads: int | None,
    polarity: Polarity = "both",
    size: float | None = None,
    sensitivity: float = 1.0,
) -> Iterator[Array]:
    """Yield the mask of `kinds` (`SPECK`, `LINE`) for each frame."""
    options: dict[str, Any] = {"polarity": polarity, "size": size, "sensitivity": sensitivity}

    def analyze_frame(image: Array) -> _Frame:
        gray = _to_gray8(image)
        mask = marks_in(kinds, image, within=within, threads=threads, **options)
        filled = inpaint(gray, mask, method=PYRAMID, trust_rim=True) if not mask.all() else gray
        element = make_kernel(_MAX_DRIFT if LINE in kinds else 1)
        return _Frame(gray, filled, mask, cv2.dilate(mask.view(np.uint8), element))

    analyzed = map(analyze_frame, map(as_hwc_image, frames))
    has_hint = within is not None or polarity != "both"
    results = _compare_frames(analyzed, polarity, sensitivity, has_hint, lines=LINE in kinds)
    for earlier, (mask, candidates, transients), later in iterate_with_neighbors(results, _RADIUS):
        neighbors = {-k: result for k, result in enumerate(earlier, 1)} | dict(enumerate(later, 1))
        # A transient's width includes 2 pixels of rim.
        max_width = max(mask.shape) / _DEFAULT_SIZE_DIVISOR if size is None else size + 2
        for name, current in transients.items():
            others = {k: other[name] for k, (*_, other) in neighbors.items() if other}
            dirt = list(select_dirt(current, others, mask.shape))
            if len(dirt) >= _HEAVY_DIRT_COUNT:  # so the other marks are not rain or glints
                mask |= candidates
            for transient in dirt:
                if _classify_transient(transient) in kinds and transient.width <= max_width:
                    mask[transient.window] |= transient.mask
        yield mask if within is None else mask & rasterize_roi(within, mask.shape)
