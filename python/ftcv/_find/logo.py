"""Detects static overlays in a clip whose scene moves."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.checks import check_frame_format
from .._base.diagnostics import InvalidTypeError, InvalidValueError, MaskWarning, warn
from .._base.runtime import create_executor
from .images import Levels, as_core_view, as_hwc_image, crop_with_levels
from .roi import LocalMask, crop_to_bounds, parse_roi, split_at_gaps

_MAX_FRAMES = 48
MIN_LOGO_FRAMES = 5
_SUFFICIENT_MOTION = 0.5  # a fraction of the pixels
_MARGIN = 16
_MAX_MAGNITUDE = 1e6  # of a frame's values, normalized by the levels of the first frame


class LogoSampler:
    """Accumulates logo statistics from frames that are sampled evenly from a stream."""

    def __init__(self, within: Any, threads: int | None) -> None:
        self._within, self._threads = within, threads
        self._statistics: _core.FrameStatistics | None = None
        self.shape: tuple[int, ...] = ()
        self._index, self._stride, self._count = -1, 1, 0
        self._levels, self._range = Levels(0, 1), 1.0

    def advance(self) -> bool:
        """Advance to the next frame, and return whether it should be passed to `add`."""
        self._index += 1
        return self._index % self._stride == 0

    def add(self, frame: Any) -> Array:
        """Accumulate `frame`, and return it as (H, W, C)."""
        image = as_hwc_image(frame, f"frame {self._index}")
        if not self.shape:
            self.shape, self._dtype = image.shape, image.dtype
            self._roi = parse_roi(self._within, image.shape).pad(_MARGIN, image.shape)
        check_frame_format(self._index, image, self.shape, self._dtype)
        crop = image[self._roi.window]
        if not self._roi.mask.any() or crop.min() == crop.max():
            return image  # a constant frame has no information
        crop, levels = crop_with_levels(image, self._roi.window)
        low, high = map(self._levels.normalize, levels)
        # If this frame's values are far larger, the earlier frames are effectively constant.
        if self._statistics is None or max(-low, high) > _MAX_MAGNITUDE:
            self._statistics = _core.FrameStatistics(crop.shape[1], crop.shape[0], crop.shape[2])
            self._levels, self._range, self._count = levels, 1.0, 0
        else:
            self._range = max(self._range, high - low)
        if self._count == _MAX_FRAMES:
            self._statistics.halve()
            self._stride, self._count = 2 * self._stride, self._count // 2
        executor = create_executor(self._threads)
        self._statistics.add(executor, as_core_view(crop), self._levels, self._range)
        self._count += 1
        return image

    def detect(self, presence: float = 1) -> Array:
        """Return the mask of the logos that are visible in at least that fraction of the frames."""
        if not self.shape:
            raise InvalidValueError("frames is empty: expected at least one frame")
        mask = np.zeros(self.shape[:2], np.bool_)
        if self._statistics is not None and self._count >= MIN_LOGO_FRAMES:
            executor, has_roi = create_executor(self._threads), self._within is not None
            logos = self._statistics.detect_logo(executor, has_roi, presence)
            mask[self._roi.window] = logos & self._roi.mask
        return mask

    def detect_or_warn(self) -> Array:
        if not (mask := self.detect()).any():
            self.warn_if_static()
        return mask

    def warn_if_static(self) -> None:
        """Warn if the clip has too few frames or too little motion for logo detection."""
        motion = 0.0
        if self._statistics is not None and self._count >= MIN_LOGO_FRAMES:
            motion = self._statistics.compute_moving_fraction()
        if motion < _SUFFICIENT_MOTION and self._roi.mask.any():
            message = (
                "no logo was found: most of the image never moves, or the clip is too short, so a "
                "logo cannot be distinguished from the scene; detect text in a box instead"
            )
            warn(MaskWarning(message))


def split_logos(mask: Array, margin: int) -> list[LocalMask]:
    """Return each separate logo in a window whose `margin` contains no other logo."""
    logos = split_at_gaps(crop_to_bounds(mask), (2 * margin, 2 * margin))
    return [logo.pad(margin, mask.shape) for logo in logos]


def iterate_frames(frames: Any) -> Iterator[Any]:
    """Iterate over `frames`. If they can be indexed, read only an evenly spaced sample."""
    shape = getattr(frames, "shape", None)
    if shape is not None and (len(shape) not in (3, 4) or (len(shape) == 3 and shape[2] <= 4)):
        raise InvalidValueError(f"frames must be a clip, (T, H, W[, C]), got {tuple(shape)}")
    if isinstance(frames, str | bytes) or not (isinstance(frames, Iterable) or shape):
        raise InvalidTypeError(f"frames must be an array or an iterable of frames, got {frames!r}")
    if shape is None and not isinstance(frames, list | tuple):
        iterator: Iterator[Any] = iter(frames)
        return iterator
    indices = np.linspace(0, len(frames) - 1, min(len(frames), _MAX_FRAMES)).round()
    return (frames[int(index)] for index in indices)


def detect_logo(loaders: Iterable[Callable[[], Any]], within: Any, threads: int | None) -> Array:
    """Return the logo mask. Each loader returns one frame, and is called only if it is sampled."""
    sampler = LogoSampler(within, threads)
    for load_frame in loaders:
        if sampler.advance():
            sampler.add(load_frame())
    return sampler.detect_or_warn()


def detect_logo_in_frames(frames: Any, within: Any) -> Array:
    loaders = (partial(lambda item: item, frame) for frame in iterate_frames(frames))
    return detect_logo(loaders, within, None)
