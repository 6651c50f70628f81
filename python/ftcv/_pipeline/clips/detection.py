"""Runs the detectors that the options select on the frames of a clip."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import islice
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._find.registry import Detector
from ..._find.roi import rasterize_roi
from ..._formats.document import Document
from ..._formats.frames import Clip, Frame, View
from ..detection import DetectionSummary, split_within, warn_undetected
from ..options import Options
from ..time_ranges import is_in_ranges, sum_seconds
from .coordinates import fit_mask
from .frame_masks import MarkedFrame, read_timed_frames


def _get_search_mask(options: Options, view: View) -> Array | None:
    """Return `options.within` as a mask in the stored frame's coordinates."""
    if options.within is None:
        return None
    within = options.within
    items = within if isinstance(within, list | tuple) else [within]
    arrays = (item.pixels if isinstance(item, Document) else item for item in items)
    is_mask = all(getattr(array, "shape", ())[:2] == view.get_shape() for array in arrays)
    shape = view.get_shape(square_pixels=not is_mask)
    masks, shapes = split_within(options, None, shape)
    if shapes is not None:
        masks.append(rasterize_roi(shapes, shape))
    return reduce(np.logical_or, (fit_mask(view, m, None, "within") for m in masks))


def _tee[Item](items: Iterator[Item], count: int) -> list[Iterator[Item]]:
    """Like `itertools.tee`, but release each item at once, and not in blocks of dozens."""
    queues: list[deque[Item]] = [deque() for _ in range(count)]

    def consume(pending: deque[Item]) -> Iterator[Item]:
        while True:
            for item in islice(items, 0 if pending else 1):
                for queue in queues:
                    queue.append(item)
            if not pending:
                return
            yield pending.popleft()

    return [consume(queue) for queue in queues]


def _detect_in_frames(
    detector: Detector, images: Iterator[Array], **keywords: Any
) -> Iterator[Array]:
    if detector.detect_in_clip is not None:
        return detector.detect_in_clip(images, **keywords)
    assert detector.detect_in_image is not None
    return map(partial(detector.detect_in_image, **keywords), images)


class ClipDetector:
    """Adds detections to a clip's masks. Logos are estimated first, in separate passes."""

    def __init__(self, options: Options, view: View, open_clip: Callable[[], Clip]) -> None:
        self._options, self._view, self._within = options, view, _get_search_mask(options, view)
        self._successful: set[str] = set()  # the detectors that have marked any pixel
        self._fraction_sum, self._marked_count, self._frame_count = 0.0, 0, 0

        def read_frames() -> Iterator[Frame]:
            timed = read_timed_frames(open_clip())
            return (frame for time, frame in timed if is_in_ranges(options.during, time))

        def count_frames() -> int:
            clip = open_clip()
            return round(sum_seconds(options.during, clip.duration) * clip.rate)

        self._logos = {
            d.name: d.remover(read_frames, count_frames(), self._within, options.threads)
            for d in options.detectors
            if d.remover is not None
        }

    def _add_detections(self, marked: MarkedFrame, masks: dict[str, Array]) -> MarkedFrame:
        """Merge the detectors' `masks`, which are in display orientation, and unblend logos."""
        samples, holes, detected = marked.samples, marked.holes.copy(), {}
        for name, mask in masks.items():
            detected[name] = self._view.orient(mask, inverse=True)
            holes |= detected[name]
        for name, logos in self._logos.items():
            samples = samples.copy()
            detected[name], logo_holes = logos.remove(samples)
            holes |= logo_holes
        union = reduce(np.logical_or, detected.values())
        self._successful |= {name for name, mask in detected.items() if mask.any()}
        self._fraction_sum += np.count_nonzero(union) / union.size
        self._marked_count += bool(union.any())
        self._frame_count += 1
        return marked._replace(samples=samples, marks=marked.marks | union, holes=holes)

    def detect(self, frames: Iterator[MarkedFrame]) -> Iterator[MarkedFrame]:
        """Add detections to the masks of `frames`, which must be consecutive."""
        detectors = [detector for detector in self._options.detectors if detector.remover is None]
        within = None if self._within is None else self._view.orient(self._within)
        frames, to_search = _tee(frames, 2) if detectors else (frames, iter(()))
        images = (self._view.orient(marked.frame.get_colors()) for marked in to_search)
        masks = {}
        for detector, inputs in zip(detectors, _tee(images, len(detectors)), strict=True):
            keywords = self._options.get_detector_keywords(detector)
            masks[detector.name] = _detect_in_frames(detector, inputs, within=within, **keywords)
        for marked in frames:
            yield self._add_detections(marked, {name: next(masks[name]) for name in masks})

    def summarize(self) -> DetectionSummary:
        warn_undetected(d for d in self._options.detectors if d.name not in self._successful)
        fraction = self._fraction_sum / max(self._frame_count, 1)
        return DetectionSummary(fraction, (self._marked_count, self._frame_count))
