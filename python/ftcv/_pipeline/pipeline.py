"""The steps for every file: open, mask, fill, write, verify and replace."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _formats
from .._base.runtime import limit_threads
from .._formats import dicom, geotiff
from .._formats.errors import wrap_file_errors
from .._formats.format import Format, Source
from .._formats.limits import STREAMING_THRESHOLD
from .._formats.numbering import parse_pattern
from .._methods.auto import AUTO
from .._methods.base import resolve_method
from . import mask_directories, saved_masks, sequences
from .destinations import check_destination, check_directory_destination
from .detection import DetectionSummary
from .multipage import repair_document
from .options import OPTION_SPECS, FileRole, Options, Route
from .outputs import Outputs, open_outputs
lazy from .._formats.dicom.writing import assign_series_uid
lazy from .chunks import ChunkedFill
lazy from .clips.filling import ClipFill

INPUT_OPTIONS = ("within", *(k for k, v in OPTION_SPECS.items() if v.value_type is FileRole.INPUT))


def load_input_files(options: Options, names: Iterable[str] = INPUT_OPTIONS) -> Options:
    """Replace the file paths in the options `names` with documents. Directories remain paths."""

    def load(value: Any, is_repeatable: bool) -> Any:
        if isinstance(value, str | os.PathLike) and not Path(value).is_dir():
            return _formats.read_auxiliary(Path(value), options.max_bytes)
        if is_repeatable and isinstance(value, list | tuple):
            return [load(item, False) for item in value]
        return value

    loaded = {name: load(getattr(options, name), OPTION_SPECS[name].repeatable) for name in names}
    return replace(options, **loaded)


def _try_open_streamed(input_format: Format, source: Source, options: Options) -> Any:
    """Return a raster if `source` is a large tiled TIFF and `options` permit streaming."""
    method = resolve_method(AUTO if options.method is None else options.method)
    if options.list_unsupported(Route.STREAMED) or method._capabilities.chunking_error:
        return None
    threshold = min(STREAMING_THRESHOLD, options.max_bytes)
    raster = geotiff.open_streamed(input_format, source, threshold)
    return raster if raster and raster.page.is_tiled else None


def _process_clip(
    input_format: Format, source: Source, output: Path, options: Options, writer: Outputs
) -> DetectionSummary | None:
    pattern = sequences.find_output_pattern(output, input_format, source)
    is_video = pattern is None and not input_format.is_animation
    options.check_route(Route.VIDEO if is_video else Route.ANIMATION)
    with ExitStack() as files:
        clip_fill = ClipFill(input_format, source, load_input_files(options, ["within"]), files)
        clip_fill.write(writer, output)
    with wrap_file_errors("write", output):
        before, after = clip_fill.read_back()
        if pattern is None:
            writer.record(output, before, after, source.sidecars, input_format)
        else:
            writer.record_losses(pattern.path, before | source.sidecars, after)
    return clip_fill.summarize()


def _process_streamed(
    raster: Any, source: Source, output: Path, options: Options, writer: Outputs
) -> DetectionSummary | None:
    with wrap_file_errors("read", source.path):
        metadata, _ = raster.metadata, raster.template
    raster_fill, staged_path = ChunkedFill(raster, source, options), writer.allocate_path(output)
    raster_fill.write(staged_path, output)
    with wrap_file_errors("write", output):
        output_metadata = raster_fill.read_back(staged_path)
        writer.record(output, metadata, output_metadata, source.sidecars, geotiff.FORMAT)
    return raster_fill.summarize()


def _process_loaded(
    input_format: Format, source: Source, output: Path, options: Options, writer: Outputs
) -> DetectionSummary | None:
    document, slice_names = _formats.read_document(input_format, source), None
    if input_format is dicom.SERIES:
        slice_names = [item.path.name for item in document.source]
        check_directory_destination(output, set(slice_names), options.overwrite)
    elif input_format is dicom.FORMAT:
        document = assign_series_uid(document, options.new_series)
    options = load_input_files(options)
    for name in INPUT_OPTIONS:
        if isinstance(directory := getattr(options, name), Path):
            volume: Any = mask_directories.read_volume(directory, slice_names, options.max_bytes)
            options = replace(options, **{name: volume})
    repaired, masks, detected_fraction = repair_document(document, options)
    writer.add(repaired, output, input_format, source.sidecars)
    if options.save_mask is not None:
        mask_document = saved_masks.encode_masks(masks, options.save_mask, document)
        writer.add(mask_document, options.save_mask, _formats.find_suffix_format(options.save_mask))
    return None if detected_fraction is None else DetectionSummary(detected_fraction)


def _check_outputs(input_format: Format, source: Source, output: Path, options: Options) -> None:
    """Raise before the work is done if an output exists, or has an unsuitable format."""
    if pattern := sequences.find_output_pattern(output, input_format, source):
        sequences.check_frame_destinations(pattern, source, options.overwrite)
    elif source.path.is_dir():
        sequences.reject_clip_output(source.path, output)
    else:
        if parse_pattern(output):  # an unsuitable suffix explains more than a missing directory
            _formats.select_output_format(output, input_format)
        check_destination(output, options.overwrite)
        _formats.select_output_format(output, input_format)
    if options.save_mask is not None:
        mask_path = options.save_mask
        saved_masks.check_mask_path(mask_path, options.overwrite, input_format, source, output)


def process_file(path: Path, output: Path, options: Options) -> DetectionSummary | None:
    """Inpaint a file, numbered frames or a DICOM series. Return None without a detector."""
    with (
        limit_threads(options.threads),
        open_outputs(options.overwrite, path) as writer,
        _formats.open_source(path, options.max_bytes) as (input_format, source),
    ):
        _check_outputs(input_format, source, output, options)
        if input_format.read_clip is not None:
            return _process_clip(input_format, source, output, options, writer)
        options.check_route(Route.LOADED)
        target = _formats.select_output_format(output, input_format)
        if target is input_format and (raster := _try_open_streamed(target, source, options)):
            return _process_streamed(raster, source, output, options, writer)
        return _process_loaded(input_format, source, output, options, writer)
