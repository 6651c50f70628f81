"""The editing state of an open clip: one mask, one time range, and the current frame.

The current frame is first filled alone. Its refinement uses the neighboring frames, as a save does.
"""

import math
import os
import re
import shlex
import subprocess
import weakref
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._base.runtime import Progress
from .._formats.document import Document
from .._formats.format import Source
from .._formats.frames import Frame
from .._pipeline import pipeline
from .._pipeline.clips.coordinates import convert_box_to_display
from .._pipeline.destinations import check_destination, resolve_links
from .._pipeline.options import Options, get_cli_flag
from .._pipeline.staging import Snapshot
from .._pipeline.time_ranges import TimeRange, is_in_ranges
from .detection import DETECTOR_KINDS
from .image_editor import ImageEditor
from .settings import AUTO, UNMARKED, SearchSettings, Settings
lazy from .. import video
lazy from .._pipeline.clips.filling import get_source_time_ranges


class _Preview(NamedTuple):
    key: tuple[float, int]  # the frame's time, and the history's step ID
    pixels: Array
    marks: Array


def _format_path(path: Path) -> str:
    """Prefix a path that starts with a hyphen, so that it is not parsed as an option."""
    return os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)  # noqa: PTH118


def _quote_argument(argument: str) -> str:
    """Quote for a POSIX shell on one line, since a text field drops line breaks."""
    if argument.isprintable():
        return shlex.quote(argument)
    is_literal = re.compile(r"[\w ./-]", re.ASCII).match
    escaped = (chr(b) if is_literal(chr(b)) else f"\\{b:03o}" for b in os.fsencode(argument))
    return f"$'{''.join(escaped)}'"


def _format_value(value: Any) -> str:
    if isinstance(value, TimeRange):
        return "-".join("" if time == math.inf else f"{round(time, 3):.10g}" for time in value)
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


class ClipEditor(ImageEditor):
    _preview: _Preview | None = None

    def _read_document(self, source: Source) -> Document:
        clip = _formats.open_clip(self._format, source)
        first, self._rate, self.duration = next(clip.iterate_frames()), clip.rate, clip.duration
        self._period, self._view = 1 / float(clip.rate), first.view
        self._start_time, self.time = first.time, 0.0
        self._frame_duration = first.duration or self._period
        self._original_path = source.path  # a snapshot, once a save has replaced the input
        return first.to_document()

    def restrict_styles(self, labels: Array, settings: Settings) -> tuple[Array, Settings]:
        return np.minimum(labels, AUTO), settings._replace(grain=False)

    def check_search(self, search: SearchSettings) -> None:
        """Raise ValueError if one command cannot combine `search` with the accepted searches."""
        for other in self.workspace.settings.searches:
            if (other.within is None) != (search.within is None):
                raise InvalidValueError(
                    f"each frame is already searched for {other.kind}, and a search in a box "
                    "cannot be combined with a full-frame search; save the clip, and search the "
                    f"result for {search.kind}"
                )
        for box in search.within or ():
            convert_box_to_display(self._view, box)

    def _iterate_frames_from(self, time: float) -> Iterator[tuple[float, Frame]]:
        """Yield (seconds since the first frame, frame), starting at `time` or earlier."""
        with _formats.open_source(self._original_path, self.max_bytes) as (file_format, source):
            clip = _formats.open_clip(file_format, source)
            clip.seek_before(self._start_time + time)
            for frame in clip.iterate_frames():
                yield frame.time - self._start_time, frame

    def seek(self, target_time: float) -> None:
        current, next_time = None, self.duration
        for time, frame in self._iterate_frames_from(target_time):
            if current is not None and time > target_time + self._period / 4:
                next_time = time
                break
            current = time, frame
        assert current is not None
        time, frame = current
        document, shape = frame.to_document(), self.workspace.original.shape
        if document.pixels.shape != shape:
            raise InvalidValueError(
                f"the frame at {time:.2f} s has shape {document.pixels.shape}, expected {shape}; "
                "cut the clip where its size changes"
            )
        self.workspace.replace_document(document)
        self.time, self._frame_duration, self.proposal = time, next_time - time, None

    def compute_time_range(self, end: str) -> TimeRange:
        """Make the current frame the "first" or "last" of the time range, or remove the limits."""
        (start, stop), half_frame = self.workspace.settings.time_range, self._frame_duration / 2
        if end == "first":
            return TimeRange(self.time, stop if stop > self.time + half_frame else math.inf)
        if end == "last":
            stop = self.time + self._frame_duration
            stop = stop if stop < self.duration - half_frame else math.inf
            return TimeRange(start if start <= self.time else 0, stop)
        return TimeRange(0, math.inf)

    @property
    def _is_in_range(self) -> bool:
        return is_in_ranges([self.workspace.settings.time_range], self.time)

    def _get_current_preview(self) -> _Preview | None:
        key = self.time, self.workspace.history.step_id
        return self._preview if self._preview and self._preview.key == key else None

    @property
    def result(self) -> Array:
        if preview := self._get_current_preview():
            return preview.pixels
        return self.workspace.result if self._is_in_range else self.workspace.original

    @property
    def marks(self) -> Array:
        return preview.marks if (preview := self._get_current_preview()) else self.workspace.labels

    @property
    def has_drafts(self) -> bool:
        has_edits = bool(self.workspace.labels_in_use or self.workspace.settings.searches)
        return has_edits and self._is_in_range and not self._get_current_preview()

    def _get_boxes(self) -> list[tuple[int, int, int, int]]:
        """Return the boxes of all searches, in the pixels of the workspace."""
        return [box for search in self.workspace.settings.searches for box in search.within or ()]

    def _get_keywords(self) -> dict[str, Any]:
        """Return the `inpaint_file` keywords for the time range and the per-frame searches."""
        settings, keywords = self.workspace.settings, {}
        if settings.searches:
            last = settings.searches[-1]
            detector = DETECTOR_KINDS[last.kind]
            tuning = detector.get_level_options(last.level).items() if last.level else ()
            keywords = {name: round(value, 3) for name, value in tuning if name in detector.options}
            names = (DETECTOR_KINDS[search.kind].name for search in settings.searches)
            keywords["find"] = list(dict.fromkeys(names))
            boxes = self._get_boxes()
            keywords["within"] = [convert_box_to_display(self._view, box) for box in boxes]
            keywords["dilate"] = last.dilation
        if settings.time_range != (0, math.inf):
            keywords["during"] = [settings.time_range]
        return {name: value for name, value in keywords.items() if value}

    def compute_refinement(self, progress: Progress) -> Callable[[], Array | None]:
        key = self.time, self.workspace.history.step_id
        options = Options.from_keywords(**self._get_keywords())
        source_ranges = get_source_time_ranges(options, self._rate)
        reach, times, images = video.DELAY * self._period, [], []
        for time, frame in self._iterate_frames_from(self.time - reach):
            progress(0)
            if time > self.time + reach:
                break
            if time >= self.time - reach and is_in_ranges(source_ranges, time):
                times.append(time)
                images.append(frame.to_document().pixels)
        masks = [self.workspace.labels != UNMARKED for _ in times]
        for detector in options.detectors:
            assert detector.detect_in_clip is not None
            color_images = map(np.atleast_3d, images)
            within, keywords = self._get_boxes() or None, options.get_detector_keywords(detector)
            detections = detector.detect_in_clip(color_images, within=within, **keywords)
            for index, mask in enumerate(detections):
                progress(index / len(times) / 2)
                masks[index] |= mask

        def iterate_with_progress() -> Iterator[Array]:
            for index, image in enumerate(images):
                progress((1 + index / len(times)) / 2)
                yield image

        current = int(np.abs(np.subtract(times, key[0])).argmin())
        filled = video.stream(iterate_with_progress(), masks, dilate=options.dilate or 0)
        preview = _Preview(key, next(islice(filled, current, None)), masks[current])
        return lambda: setattr(self, "_preview", preview)

    def _write(self, overwrite: bool, progress: Progress) -> None:
        """Write the clip, and also its mask, which the displayed command refers to."""
        workspace = self.workspace
        if workspace.labels_in_use:
            check_destination(self.mask_output, overwrite)
        elif not (workspace.settings.searches or self._saved_step_id):
            raise InvalidValueError("nothing is marked yet; paint on a frame or run a search")
        if resolve_links(self.output) == resolve_links(self._original_path):
            snapshot = Snapshot(self.path)
            weakref.finalize(self, snapshot.close)
            self._original_path = snapshot.path
        keywords = {"mask": workspace.labels != UNMARKED, "max_bytes": self.max_bytes}
        keywords |= self._get_keywords()
        options = Options.from_keywords(**keywords, overwrite=overwrite, progress=progress)
        pipeline.process_file(self._original_path, self.output, options)
        if workspace.labels_in_use:
            self.save_mask(overwrite)

    def _format_command(self) -> str:
        files = [self.path, self.mask_output] if self.workspace.labels_in_use else [self.path]
        arguments = ["ftcv", "inpaint", *map(_format_path, files)]
        for name, values in self._get_keywords().items():
            for value in values if isinstance(values, list) else [values]:
                arguments += [get_cli_flag(name), _format_value(value)]
        arguments += ["-o", _format_path(self.output)]
        if os.name == "nt":
            return subprocess.list2cmdline(arguments)
        return " ".join(map(_quote_argument, arguments))

    def get_state(self) -> dict[str, Any]:
        start, end = self.workspace.settings.time_range
        clip: dict[str, Any] = {"time": self.time, "start": start, "end": min(end, self.duration)}
        clip |= {"duration": self.duration, "period": self._period, "isInRange": self._is_in_range}
        return super().get_state() | {"clip": clip | {"command": self._format_command()}}
