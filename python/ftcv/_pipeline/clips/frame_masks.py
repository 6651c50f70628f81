"""Applies `mask` and `boxes`, which are in display coordinates, to each frame of a clip."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _formats
from ..._base.arrays import Array, any_channel
from ..._base.diagnostics import InvalidValueError, MaskWarning, warn
from ..._formats.document import Document
from ..._formats.frames import Clip, Frame
from ..._video.frames import iterate_frame_masks
from ..anchors import mirror_to_anchor
from ..masking import decode_mask, rasterize_boxes
from ..options import Options
from ..time_ranges import check_time_ranges
from .coordinates import fit_mask
from .numbered_masks import list_frame_masks

_NOISE_LEVEL = 48  # a lossy 8-bit frame with no higher value holds only codec noise
_EXHAUSTED = sentinel("_EXHAUSTED")
_TIME_TOLERANCE = 0.25  # in frame durations; it allows for rounded timestamps

# `next` returns the first frame's mask, and `send(seconds)` each later one. `send(None)` ends it.
_MaskSource = Generator[Array | None, float | None]


def _decode_frame(frame: Frame, invert: bool) -> Array:
    image = frame.to_document()
    mask = decode_mask(image, invert)
    if image.lossy and image.pixels.dtype == np.uint8 and image.pixels.shape[2:] == (3,):
        mask &= (~image.pixels if invert else image.pixels).max() > _NOISE_LEVEL
    return mask


def _pair_by_time(clip: Clip, invert: bool, time: float | None) -> _MaskSource:
    """Yield the mask frame that a player would display at each time that is sent."""
    frames, period = clip.iterate_frames(), 1 / float(clip.rate)
    current = next(frames)
    following: Frame | None = current
    start, mask = current.time, None
    while time is not None:
        while following is not None and following.time - start <= time + _TIME_TOLERANCE * period:
            current, following, mask = following, next(frames, None), None
        duration = max(current.duration, period)
        if following is None and time > current.time - start + (1 - _TIME_TOLERANCE) * duration:
            raise InvalidValueError(f"the mask clip ends before {time:.2f} s of the clip")
        mask = _decode_frame(current, invert) if mask is None else mask
        last_time, time = time, (yield mask)
    if following is not None and clip.duration > 1.05 * last_time + 0.5:
        warn(MaskWarning("the mask clip is longer than the clip; they are paired by time"))


def _pair_by_index(values: Iterator[Any], invert: bool) -> _MaskSource:
    for index in itertools.count():
        if (value := next(values, _EXHAUSTED)) is _EXHAUSTED:
            raise InvalidValueError(f"frame {index} has no mask; pass one per frame or one for all")
        if (yield None if value is None else decode_mask(value, invert)) is None:
            return


def _pair_all_by_index(values: Iterator[Any], invert: bool) -> _MaskSource:
    """Like `_pair_by_index`, but warn of unused masks, since all pairs may then be shifted."""
    yield from _pair_by_index(values, invert)
    if next(values, _EXHAUSTED) is not _EXHAUSTED:
        warn(MaskWarning("there are more masks than frames; the first mask is for the first frame"))


def _open_mask_source(
    options: Options, paths: list[Path] | None, shape: tuple[int, ...], has_timestamps: bool
) -> _MaskSource:
    """`paths` are the files of `options.mask`, if it has one for each frame."""
    mask, invert, max_bytes = options.mask, options.invert_mask, options.max_bytes
    if paths is not None:
        documents = (_formats.read_auxiliary(path, max_bytes) for path in paths)
        yield from _pair_all_by_index(documents, invert)
        return
    if isinstance(mask, Path):
        with _formats.open_auxiliary(mask, max_bytes) as (mask_format, source):
            if mask_format.read_clip is not None:
                clip = _formats.open_clip(mask_format, source)
                if has_timestamps:
                    yield from _pair_by_time(clip, invert, 0.0)
                else:
                    masks = (_decode_frame(frame, invert) for frame in clip.iterate_frames())
                    yield from _pair_all_by_index(masks, False)
                return
            mask = _formats.read_document(mask_format, source)
    if isinstance(mask, Document):
        mask, invert = decode_mask(mask, invert), False
    yield from _pair_by_index(iterate_frame_masks(mask, shape), invert)


class MarkedFrame(NamedTuple):
    """A frame with its masks, which are in the stored orientation and set outside `during` too."""

    frame: Frame
    time: float  # seconds since the first frame
    samples: Array  # with translucent logos unblended
    marks: Array
    holes: Array  # the marks that are still to be filled


def read_timed_frames(clip: Clip) -> Iterator[tuple[float, Frame]]:
    """Yield each frame with its time in seconds since the first."""
    start = None
    for frame in clip.iterate_frames():
        start = frame.time if start is None else start
        yield frame.time - start, frame


def mark_frames(
    clip: Clip, options: Options, on_first: Callable[[Frame], None], files: ExitStack
) -> Iterator[MarkedFrame]:
    """Yield marked frames. `on_first` runs before `get_samples` frees the first one's side data."""
    if options.during:
        check_time_ranges(options.during, clip.duration)
    source: _MaskSource | None = None
    mask_paths = list_frame_masks(options.mask, clip.numbers)
    for index, (time, frame) in enumerate(read_timed_frames(clip)):
        view = frame.view
        if source is None:
            on_first(frame)
            boxes = rasterize_boxes(options.boxes, view.get_shape(square_pixels=True))
            boxes = fit_mask(view, mirror_to_anchor(boxes, options.anchor), None, "a box")
            source = _open_mask_source(options, mask_paths, view.get_shape(), clip.numbers is None)
            files.enter_context(closing(source))
        marks = boxes.copy()
        if (mask := source.send(time) if index else next(source)) is not None:
            name = f"the mask {mask_paths[index] if mask_paths else f'of frame {index}'}"
            marks |= fit_mask(view, mask, options.anchor, name)
        if (samples := frame.get_samples()).dtype.kind == "f":
            marks |= any_channel(~np.isfinite(samples))
        yield MarkedFrame(frame, time, samples, marks, marks)
    if source is not None:
        with suppress(StopIteration):
            source.send(None)
