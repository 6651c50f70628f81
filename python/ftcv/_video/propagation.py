"""Propagates pixels along the optical flow, in a sliding window of frames."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.arrays import Array, any_channel, saturate_cast
from .._base.diagnostics import create_unfilled_warning, warn
from .._base.runtime import create_executor
from .flow import FlowEstimator, make_flow_patch
from .frames import FieldPatch, Frame
from .holes import MAX_GROUP_SIDE, HoleGroup

RADIUS = 12  # frames on each side


def _apply_changes(values: Array, changes: Array) -> Array:
    """Return `values + changes`. Unchanged values are preserved exactly, for any dtype."""
    with np.errstate(all="ignore"):
        result = values + changes
        is_changed = (changes != 0) & np.isfinite(result)
        return np.where(is_changed, saturate_cast(result, values.dtype), values)


class FlowPropagator:
    """Links consecutive frames by their flow. The chain skips frames without any known pixel."""

    def __init__(self, threads: int | None) -> None:
        self._threads = threads
        self._estimator = FlowEstimator()
        self._chain: deque[Frame] = deque()
        self._pending: deque[Frame] = deque()
        self._unfilled_count = 0

    def propagate(self, frames: Iterable[Frame], results: Iterable[Array] = ()) -> Iterator[Array]:
        """Yield each frame in the next array of `results`, or in a new one once they run out."""
        outputs = iter(results)
        for frame in frames:
            self._pending.append(frame)
            if frame.pixels.size and not frame.is_blank:
                self._estimator.add(frame, self._chain[-1] if self._chain else None)
                self._chain.append(frame)
            if len(self._pending) > RADIUS:
                yield self._finish_frame(next(outputs, None))
        while self._pending:
            yield self._finish_frame(next(outputs, None))
        if self._unfilled_count:
            warn(create_unfilled_warning(self._unfilled_count))

    def _finish_frame(self, result: Array | None) -> Array:
        frame = self._pending.popleft()
        while len(self._chain) > 1 and self._chain[0].index < frame.index - RADIUS:
            self._chain.popleft()
        earlier = [other for other in self._chain if other.index < frame.index]
        later = [other for other in self._chain if other.index > frame.index]
        if frame.is_blank and (earlier or later):
            earlier, frame, later = self._interpolate_blank(earlier[-1:], frame, later[:1])
        if frame.unfilled is not None:
            self._unfilled_count += int(np.count_nonzero(any_channel(frame.unfilled)))
        result = np.empty(frame.shape, frame.pixels.dtype) if result is None else result
        result[...] = frame.pixels.reshape(frame.shape)
        if frame.errors:
            self._fill_holes(earlier, frame, later, result.reshape(-1, frame.pixels.shape[2]))
        if frame.rim is not None:
            np.atleast_3d(result)[frame.rim[0]] = frame.rim[1]
        return result

    def _fill_holes(
        self, earlier: Sequence[Frame], frame: Frame, later: Sequence[Frame], result: Array
    ) -> None:
        """Update the damaged pixels of `result`, which has shape (H * W, C)."""
        holes = frame.holes.indices

        def gather(array: Array) -> Array:
            return array.reshape(len(result), -1).take(holes, axis=0)

        arguments = [
            (other.pixels[:, None], other.errors, other.backward_flow, other.forward_flow)
            for other in (*earlier, frame, *later)
        ]
        executor = create_executor(self._threads)
        changes = _core.propagate_along_flow(executor, arguments, len(earlier), RADIUS, holes)
        if frame.damaged.shape[2] > 1:
            changes[~gather(frame.damaged)] = 0
        if frame.unfilled is not None:
            changes = np.where(gather(frame.unfilled), 0, changes)
        result[holes] = _apply_changes(gather(result), changes)

    def _interpolate_blank(
        self, earlier: list[Frame], blank: Frame, later: list[Frame]
    ) -> tuple[list[Frame], Frame, list[Frame]]:
        """Initialize a blank frame from the nearest one, and give it flow to both neighbors."""
        nearest = min((*earlier, *later), key=lambda other: abs(other.index - blank.index))
        pixels = np.where(blank.damaged, nearest.pixels, blank.pixels)
        frame = replace(blank, pixels=pixels, unfilled=None, rim=None)
        if not (earlier and later) or max(pixels.shape[:2]) > MAX_GROUP_SIDE:
            return [], frame, []
        (before,), (after,) = earlier, later
        window = (slice(0, pixels.shape[0]), slice(0, pixels.shape[1]))
        group = HoleGroup((before.holes | after.holes).mask, window)
        if (flow := self._estimator.estimate_flow(before, after, group)) is None:
            return [], frame, []

        def scale_flow(factor: float) -> list[FieldPatch]:
            scaled = np.float32(factor) * flow
            scaled[..., 2] = abs(factor) ** 0.25  # so that the weights are linear in time
            return [make_flow_patch(window, scaled)]

        fraction = (blank.index - before.index) / (after.index - before.index)
        frame.errors = [FieldPatch(0, 0, np.full((*pixels.shape[:2], 1), 1e3, np.float32))]
        frame.backward_flow, frame.forward_flow = scale_flow(-fraction), scale_flow(1 - fraction)
        return [replace(before, errors=[])], frame, [replace(after, errors=[])]
