"""Fills the frames of a clip between its reader and its writer."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path

from ... import _formats, video
from ..._base.arrays import Array, as_bool
from ..._base.diagnostics import InvalidValueError, MaskWarning, warn
from ..._base.messages import Parameter
from ..._engine.options import InpaintOptions
from ..._engine.request import FillRequest
from ..._formats.errors import wrap_file_errors
from ..._formats.format import Format, Source
from ..._formats.frames import ClipWriter, EncoderOptions, Frame
from ..._formats.metadata import Metadata
from ..._methods.auto import AUTO
from ..detection import DetectionSummary
from ..options import Options
from ..outputs import Outputs
from ..sequences import find_output_pattern
from ..time_ranges import TimeRange, is_in_ranges
from .detection import ClipDetector
from .frame_masks import MarkedFrame, mark_frames
from .mask_writer import MaskWriter
from .sequence_writer import SequenceWriter

type _Frames = Iterator[MarkedFrame]


def get_source_time_ranges(options: Options, rate: Fraction) -> list[TimeRange]:
    """Return the time ranges whose frames a fill may read. An empty list is the whole clip.

    Frames outside `during` are not searched, so with a detector they may hold unmarked damage.
    """
    margin = 0 if options.detectors else (video.DELAY + 0.5) / float(rate)
    return [TimeRange(start - margin, end + margin) for start, end in options.during]


def _group_by_time(frames: _Frames, ranges: Sequence[TimeRange]) -> Iterator[tuple[bool, _Frames]]:
    return itertools.groupby(frames, lambda marked: is_in_ranges(ranges, marked.time))


def _require_marks(options: Options, first: Frame) -> None:
    """Raise if no option marks damage, unless the frames are floats, in which NaN does."""
    has_marks = options.mask is not None or options.boxes or options.detectors
    if not has_marks and first.to_document().pixels.dtype.kind != "f":
        raise InvalidValueError(
            t"nothing marks the damage in this clip: pass a mask, {Parameter('boxes')}, "
            t"{Parameter('mask_color')} or {Parameter('find')}"
        )


class ClipFill:
    """The fill of one clip. Call `write`, `read_back` and `summarize` in that order."""

    def __init__(self, format: Format, source: Source, options: Options, files: ExitStack) -> None:
        self._format, self._source, self._options, self._files = format, source, options, files
        self._open_clip = partial(_formats.open_clip, format, source)
        self._clip = self._open_clip()
        self._detector: ClipDetector | None = None
        self._has_damage = False

    def _mark_frames(self, output: Path) -> _Frames:
        options = self._options

        def start(first: Frame) -> None:
            _require_marks(options, first)
            with wrap_file_errors("write", output):
                self._writer.start(first)
            if options.detectors:
                self._detector = ClipDetector(options, first.view, self._open_clip)

        frames = mark_frames(self._clip, options, start, self._files)
        for is_selected, group in _group_by_time(frames, options.during):
            detect = self._detector.detect if is_selected and self._detector else iter
            yield from detect(group)

    def _dilate(self, marked: MarkedFrame) -> Array:
        dilate, threads = self._options.dilate or 0, self._options.threads
        options = InpaintOptions(dilate=dilate, threads=threads, requires_known_pixel=False)
        request = FillRequest(marked.samples, marked.holes, options)
        return as_bool(request.mask[:, 0, :, 0])

    def _fill_frames(self, frames: _Frames) -> Iterator[Frame]:
        """Fill consecutive frames. Outside `during`, unmarked pixels only serve as sources."""
        options, pending = self._options, deque[tuple[Frame, float, Array, Array]]()

        def read_samples() -> Iterator[Array]:
            for marked in frames:
                holes = self._dilate(marked)
                pending.append((marked.frame, marked.time, holes, holes | marked.marks))
                yield marked.samples

        keywords = options.get_inpaint_keywords()
        if keywords.pop("dilate", 0) == "auto":  # `_dilate` adds the rim before chroma is marked
            keywords["trust_rim"] = True
        for filled in video.stream(
            read_samples(),
            (pending[-1][0].align_mask(pending[-1][2]) for _ in itertools.count()),
            method=AUTO if options.method is None else options.method,
            **keywords,
        ):
            frame, time, _, changed = pending.popleft()
            if is_in_ranges(options.during, time):
                frame.store_fill(filled, changed)
                self._has_damage |= bool(changed.any())
            yield frame

    def _record_marks(self, frames: _Frames, mask_writer: MaskWriter | None) -> _Frames:
        """Pass `frames` through, reporting progress and saving their masks."""
        clip, options = self._clip, self._options
        for marked in frames:
            if options.progress is not None:
                options.report_progress(min(marked.time / (clip.duration or math.inf), 0.999))
            if mask_writer is not None:
                marks = marked.marks & is_in_ranges(options.during, marked.time)
                mask_writer.add(marked.frame.view.orient(marks), marked.time, clip.rate)
            yield marked

    def _open_writer(self, outputs: Outputs, output: Path) -> ClipWriter:
        if pattern := find_output_pattern(output, self._format, self._source):
            return SequenceWriter(pattern, self._clip, outputs)
        encoder_options = EncoderOptions(self._options.codec, self._options.quality)
        with wrap_file_errors("write", output):
            staged_path = outputs.allocate_path(output)
            return self._clip.open_writer(staged_path, encoder_options, self._files)

    def _open_mask_writer(self, outputs: Outputs, path: Path) -> MaskWriter:
        pattern = find_output_pattern(path, self._format, self._source)
        sequence = None if pattern is None else SequenceWriter(pattern, self._clip, outputs)
        return MaskWriter(path, outputs, self._files, sequence)

    def write(self, outputs: Outputs, output: Path) -> None:
        options, mask_path = self._options, self._options.save_mask
        self._writer = self._open_writer(outputs, output)
        mask_writer = None if mask_path is None else self._open_mask_writer(outputs, mask_path)
        sources = get_source_time_ranges(options, self._clip.rate)
        frames = self._record_marks(self._mark_frames(output), mask_writer)
        for is_source, group in _group_by_time(frames, sources):
            for frame in self._fill_frames(group) if is_source else (m.frame for m in group):
                with wrap_file_errors("write", output):
                    self._writer.write(frame)
        with wrap_file_errors("write", output):
            self._writer.finish()
        if mask_writer is not None:
            mask_writer.finish()
        options.report_progress(1.0)

    def read_back(self) -> tuple[Metadata, Metadata]:
        """Verify the output. Return the metadata of the input and of the output."""
        return self._writer.metadata, self._writer.read_back()

    def summarize(self) -> DetectionSummary | None:
        if self._detector is not None:
            return self._detector.summarize()
        if not self._has_damage:
            warn(MaskWarning("no frame has a damaged pixel, so nothing was filled"))
        return None
