"""Fills a tiled raster that is too large to load, one chunk and its halo at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.diagnostics import IncompleteFillWarning, InvalidValueError, MaskWarning, warn
from .._base.messages import Parameter
from .._base.windows import Window, get_window_size, to_relative_window
from .._engine.options import InpaintOptions
from .._find.images import as_hwc_image
from .._formats import geotiff
from .._formats.document import Document
from .._formats.errors import wrap_file_errors
from .._formats.format import Source, open_output
from .._formats.geotiff.reading import Raster, open_streamed
from .._formats.geotiff.writing import create_raster, list_chunks
from .._formats.limits import STREAMING_THRESHOLD
from .._formats.metadata import Metadata
from .._formats.verification import compute_checksum, verify_equal, verify_samples
from .._inputs.geometry import validate_wrap
from .._inputs.layout import Layout
from .._methods.auto import resolve_without_texture
from .._methods.base import GRID_PERIOD, plan_chunks
from . import masking
from .detection import DetectionSummary, compute_void_mask, prepare_detector_input, warn_undetected
from .options import Options
from .repair import fill_document, resolve_layout, select_method

DEFAULT_REACH = 64
_MASK_BAND_PIXELS = 1 << 24  # a streamed mask is scanned in bands of about this size
_SETUP_PROGRESS = 0.1  # the fraction of the progress in which detectors scan the raster

MaskReader = Callable[[Window], Array]


def _open_mask(name: str, value: Any, invert: bool, image: Raster, source: Source) -> MaskReader:
    """Return a reader for the mask option `name`. A large TIFF is read on demand."""
    raster = None
    if isinstance(value, Path):
        mask_context = _formats.open_auxiliary(value, source.max_bytes)
        mask_format, file = source.files.enter_context(mask_context)
        threshold = min(STREAMING_THRESHOLD // 8, source.max_bytes)
        raster = geotiff.open_streamed(mask_format, file, threshold)
        value = raster or _formats.read_document(mask_format, file)
    mask: Any = value if raster else masking.decode_mask(value, invert)
    if mask.shape != image.shape:
        raise InvalidValueError(
            t"{Parameter(name)} of shape {mask.shape} does not fit the image's {image.shape}"
        )
    if raster is None:
        return lambda window: np.asarray(mask[window])
    height, width = image.shape
    tile_height, is_geospatial = raster.page.tilelength or 1, mask_format.is_geospatial
    step = tile_height * max(_MASK_BAND_PIXELS // (width * tile_height), 1)
    bands = [np.s_[y : min(y + step, height), 0:width] for y in range(0, height, step)]
    decode = masking.make_mask_decoder(
        lambda: (raster.read_window(b, is_geospatial) for b in bands), invert
    )
    return lambda window: decode(raster.read_window(window, is_geospatial))


def _make_box_reader(boxes: Any, shape: tuple[int, int]) -> MaskReader:
    box_windows = masking.convert_boxes_to_windows(boxes, *shape)

    def read(window: Window) -> Array:
        mask = np.zeros(get_window_size(window), np.bool_)
        for box in box_windows:
            mask[to_relative_window(window, box)] = True
        return mask

    return read


class _DetectorInput:
    """A raster whose windows are converted to the colors that the detectors take."""

    def __init__(self, raster: Raster, valid: MaskReader | None, options: Options) -> None:
        self._raster, self._valid, self._options = raster, valid, options
        self.shape: tuple[int, ...] = raster.shape

    def __getitem__(self, window: Window) -> Array:
        chunk = self._raster.read_window(window)
        options = replace(self._options, valid=self._valid and self._valid(window))
        colors, _ = prepare_detector_input(chunk, resolve_layout(chunk, options), options)
        return as_hwc_image(colors)


def _concatenate_blocks(rows: list[list[Array]]) -> Array:
    if len(rows) == len(rows[0]) == 1:
        return rows[0][0]
    return np.concatenate([np.concatenate(row, axis=1) for row in rows])


class _PaddedChunk:
    """A chunk with its halo, which wraps around the `periodic` axes. `inner` selects the chunk."""

    def __init__(self, chunk: Window, halo: int, shape: Sequence[int], periodic: list[int]) -> None:
        self._spans: list[list[slice]] = []  # for each axis, one slice per period that is crossed
        self.origin, inner = [], []
        for axis, (span, length) in enumerate(zip(chunk, shape, strict=True)):
            start, stop = span.start - halo, span.stop + halo
            if axis not in periodic:
                start, stop = max(start, 0), min(stop, length)
            offsets = range(start // length * length, stop, length)
            self._spans.append([slice(max(start - n, 0), min(stop - n, length)) for n in offsets])
            self.origin.append(start + GRID_PERIOD * (axis in periodic))
            inner.append(slice(span.start - start, span.stop - start))
        self.inner = tuple(inner)

    def _read_blocks(self, read: Callable[[Window], Any]) -> list[list[Any]]:
        return [[read((rows, columns)) for columns in self._spans[1]] for rows in self._spans[0]]

    def read_mask(self, read: MaskReader) -> Array:
        return _concatenate_blocks(self._read_blocks(read))

    def read_document(self, raster: Raster) -> Document:
        rows: list[list[Document]] = self._read_blocks(raster.read_window)
        arrays: dict[str, Any] = {
            name: _concatenate_blocks([[getattr(block, name) for block in row] for row in rows])
            for name in ("pixels", "missing")
            if getattr(rows[0][0], name) is not None
        }
        return replace(rows[0][0], **arrays)


class ChunkedFill:
    """The fill of one streamed raster. Call `write`, `read_back` and `summarize` in that order."""

    def __init__(self, raster: Raster, source: Source, options: Options) -> None:
        self._raster, self._chunks = raster, list_chunks(raster.template)
        self._checksums: list[int] = []  # one per chunk
        self._counts = np.zeros(4, np.int64)  # pixels: in `mask`, detected, marked, and unfilled
        self._mask = self._valid = None
        if options.mask is not None:
            self._mask = _open_mask("mask", options.mask, options.invert_mask, raster, source)
        if options.valid is not None:
            self._valid = _open_mask("valid", options.valid, False, raster, source)
        self._boxes = _make_box_reader(options.boxes, raster.shape) if options.boxes else None
        image = _DetectorInput(raster, self._valid, options)
        progress = options.scale_progress(0, _SETUP_PROGRESS).progress
        self._detections = [
            detector.detect_by_window(
                image, progress=progress, **options.get_detector_keywords(detector)
            )
            for detector in options.detectors
            if detector.detect_by_window
        ]
        self._options = options.scale_progress(_SETUP_PROGRESS, 1) if self._detections else options

        corner = raster.read_window(np.s_[0:1, 0:1])
        method = resolve_without_texture(select_method(corner, options.method))
        self._requested_reach = DEFAULT_REACH if options.reach is None else options.reach
        keywords: dict[str, Any] = options.get_inpaint_keywords() | {"reach": self._requested_reach}
        self._halo, reach = plan_chunks(method, 2, InpaintOptions(**keywords))
        layout = Layout((*raster.shape, *corner.pixels.shape[2:]), (0, 1), corner.channel_axis)
        wrapped = validate_wrap(options.wrap, layout)
        # The halo wraps an axis that is split into chunks, and the method wraps any other.
        self._periodic = [a for a in wrapped if self._chunks[0][a].stop < raster.shape[a]]
        wrap = [axis for axis in wrapped if axis not in self._periodic] or None
        self._chunk_options = replace(options, method=method, reach=reach, wrap=wrap, progress=None)

    def _fill_chunk(self, chunk: Window) -> tuple[Array, Array | None]:
        """Return the filled pixels of `chunk`, and their nodata mask if the raster has one."""
        padded = _PaddedChunk(chunk, self._halo, self._raster.shape, self._periodic)
        document, inner = padded.read_document(self._raster), padded.inner
        marks = [padded.read_mask(read) for read in (self._mask, self._boxes) if read]
        if self._options.mask_transparent:
            marks.append(masking.compute_transparency_mask(document))
        options = replace(self._chunk_options, valid=self._valid and padded.read_mask(self._valid))
        detected = np.zeros(document.pixels.shape[:2], np.bool_)
        if self._detections:
            detected = np.logical_or.reduce([padded.read_mask(read) for read in self._detections])
            voids = compute_void_mask(document, resolve_layout(document, options), options)
            marks.append(detected := detected if voids is None else detected & ~voids)
        result, marked, unfilled = fill_document(document, marks, options, padded.origin)
        self._counts[0] += np.count_nonzero(marks[0][inner]) if self._mask else 0
        self._counts[1:] += [np.count_nonzero(m[inner]) for m in (detected, marked, unfilled)]
        pixels = np.atleast_3d(result.pixels[inner])
        self._checksums.append(compute_checksum(pixels))
        return pixels, None if result.missing is None else np.atleast_3d(result.missing[inner])

    def write(self, staged_path: Path, output: Path) -> None:
        """Fill every chunk and write it to `staged_path`. Errors name `output`."""
        with ExitStack() as files:
            with wrap_file_errors("write", output):
                write_chunk = files.enter_context(create_raster(self._raster.template, staged_path))
            for index, chunk in enumerate(self._chunks):
                self._options.report_progress(0.95 * index / len(self._chunks))
                filled = self._fill_chunk(chunk)
                with wrap_file_errors("write", output):
                    write_chunk(chunk, *filled)
            with wrap_file_errors("write", output):
                files.close()
        self._options.report_progress(1.0)

    def read_back(self, path: Path) -> Metadata:
        """Verify the shape, geometry and samples of the file at `path`, and return its metadata."""
        expected = self._raster
        with open_output(path) as source:
            if (actual := open_streamed(source)) is None:
                raise InvalidValueError("the written file is not one raster; nothing was replaced")
            verify_equal("shape", *((r.shape, r.page.size) for r in (expected, actual)))
            for name, value in expected.geometry.items():
                verify_equal(name, value, actual.geometry[name])
            for chunk, checksum in zip(self._chunks, self._checksums, strict=True):
                verify_samples(compute_checksum(actual.read_window(chunk).pixels) == checksum)
            with wrap_file_errors("read", path):
                actual.verify_overviews()
            return actual.metadata

    def summarize(self) -> DetectionSummary | None:
        """Warn about the totals over all chunks. Return None if there are no detectors."""
        (masked, detected, marked, unfilled), options = self._counts.tolist(), self._options
        size = math.prod(self._raster.shape)
        if isinstance(options.mask, Path | Document):
            masking.warn_of_mask_coverage(masked, size, options.invert_mask)
        elif not marked and not self._detections:
            warn(MaskWarning("nothing was filled: no pixel is marked, NaN or exactly nodata"))
        warn_undetected(() if detected else options.detectors)
        if unfilled:
            message = (
                t"{unfilled} damaged pixels were left unfilled; if holes are wider than "
                t"{2 * self._requested_reach} pixels, raise {Parameter('reach')}"
            )
            warn(IncompleteFillWarning(message))
        return DetectionSummary(detected / size) if self._detections else None
