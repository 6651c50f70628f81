"""Decides whether an output is numbered frames, and checks its destinations before the run."""

import sys
from pathlib import Path

from .. import _formats
from .._base.diagnostics import InvalidValueError
from .._formats.format import Format, Source
from .._formats.numbering import FramePattern, find_pattern, infer_pattern, parse_pattern
from .destinations import check_destination
from .mask_directories import list_mask_files

_DEFAULT_NUMBERS = range(1, sys.maxsize)  # of a video's frames, as FFmpeg numbers them


def find_output_pattern(path: Path, input_format: Format, source: Source) -> FramePattern | None:
    """Return the pattern if the output `path` names one image for each frame of the input."""
    # An animation named 100%d.png gives its name to the output in a batch, and in the brush.
    is_literal = input_format.is_animation and parse_pattern(source.path) is not None
    target = _formats.find_suffix_format(path)
    if input_format.read_clip is None or is_literal or target is None or target.write is None:
        return None
    return find_pattern(path) if target.is_conversion_target or source.pattern else None


def get_output_numbers(input_numbers: range | None) -> range:
    return input_numbers or _DEFAULT_NUMBERS


def list_replaced_frames(pattern: FramePattern, source: Source) -> list[Path]:
    """Return the existing files that the frames of `source` may replace."""
    numbers = get_output_numbers(source.pattern.find_range() if source.pattern else None)
    return [pattern.get_path(number) for number in pattern.list_numbers() if number in numbers]


def check_frame_destinations(pattern: FramePattern, source: Source, overwrite: bool) -> None:
    if pattern.directory.exists() and not pattern.directory.is_dir():
        raise FileExistsError(f"{pattern.directory} is a file; expected a directory for the frames")
    for path in list_replaced_frames(pattern, source):
        check_destination(path, overwrite)


def reject_clip_output(directory: Path, output: Path) -> None:
    """Raise if `output`, which would be created as a directory, names a video or its frames."""
    target = _formats.find_suffix_format(output)
    if target is _formats.clip.FORMAT or (target is not None and find_pattern(output)):
        pattern = infer_pattern(list_mask_files(directory))
        example = f"a pattern such as {directory / '%05d.png'}" if pattern is None else pattern.path
        raise InvalidValueError(
            f"{output} names a video, but the input {directory} is a directory; to read numbered "
            f"files as a video, pass {example}"
        )
