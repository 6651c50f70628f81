"""Pairs mask files with the frames of a clip, by number or by order."""

from pathlib import Path

from ..._base.diagnostics import InvalidValueError, MaskWarning, warn
from ..._formats.numbering import FramePattern, find_pattern, infer_pattern
from ..mask_directories import list_mask_files


def _describe_range(numbers: range) -> str:
    return f"{numbers[0]} to {numbers[-1]}"


def _select_numbers(pattern: FramePattern, frame_numbers: range) -> range:
    """Return the number of each frame's mask. Warn unless masks and frames have equal numbers."""
    mask_numbers = pattern.find_range()
    if mask_numbers == frame_numbers:
        return mask_numbers
    mismatch = (
        f"the masks are numbered {_describe_range(mask_numbers)}, and the frames "
        f"{_describe_range(frame_numbers)}"
    )
    missing = next((number for number in frame_numbers if number not in mask_numbers), None)
    if missing is not None and len(mask_numbers) != len(frame_numbers):
        raise InvalidValueError(f"{pattern.get_path(missing)} is missing: {mismatch}")
    key, selected = ("number", frame_numbers) if missing is None else ("order", mask_numbers)
    first_pair = f"{pattern.get_path(selected[0])} is for frame {frame_numbers[0]}"
    warn(MaskWarning(f"{mismatch}, so they are paired by {key}: {first_pair}"))
    return selected


def list_frame_masks(mask: object, frame_numbers: range | None) -> list[Path] | None:
    """Return the mask file of each frame, or None if `mask` is no pattern and no directory."""
    if not isinstance(mask, Path):
        return None
    if mask.is_dir():
        paths = list_mask_files(mask)
        pattern = infer_pattern(paths)
        if frame_numbers is None or pattern is None or len(pattern.list_numbers()) != len(paths):
            return paths
    elif (pattern := find_pattern(mask)) is None:
        return None
    numbers = _select_numbers(pattern, frame_numbers) if frame_numbers else pattern.find_range()
    return [pattern.get_path(number) for number in numbers]
