"""Inpaints each image of an input directory into an output directory."""

import functools
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _formats
from .._base.diagnostics import InvalidValueError
from .._base.messages import Message, Parameter
from .._base.runtime import Progress, resolve_thread_count
from .._formats import sidecars
from .._formats.numbering import FramePattern, infer_pattern
from .._formats.sidecars import is_hidden
from .._pipeline import mask_directories
from .._pipeline.destinations import resolve_links
from .._pipeline.options import Options
from .._pipeline.permissions import create_directory
from .._pipeline.pipeline import INPUT_OPTIONS, load_input_files, process_file
from .._pipeline.saved_masks import select_mask_suffix
from .._pipeline.sequences import reject_clip_output
from .._pipeline.shared_logos import SharedLogos
from .concurrency import process_in_order
from .progress import print_stderr, track_files
from .reporting import MessageGroups, format_for_terminal

_MIN_SEQUENCE_LENGTH = 3
_CAMERA_FILE_NAME = re.compile(r"[A-Z_][A-Z0-9_]{3}[0-9]{4}\.(?i:jpg|heic)")  # as in IMG_0001.JPG


def _get_skip_reason(path: Path) -> Message | None:
    """Return None for an image, a reason to print, or "" for a file that is skipped silently.

    Unreadable and misnamed files count as images, so that they are reported as failures.
    """
    try:
        if is_hidden(path) or not path.is_file() or sidecars.is_gdal_sidecar(path):
            return ""
        file_format = _formats.find_suffix_format(path) or _formats.detect_format(path)
    except OSError, ValueError:
        return None
    if file_format is None:
        return "unsupported format" if _formats.has_image_suffix(path) else ""
    if file_format is _formats.clip.FORMAT:
        return "a clip needs a separate run"
    return file_format.unsupported_reason or None


def list_images(directory: Path) -> list[Path]:
    return [path for path in sorted(directory.iterdir()) if _get_skip_reason(path) is None]


def _walk(directory: Path, recursive: bool, excluded: set[Path]) -> Iterator[Path]:
    """Yield the entries in sorted order. Links to directories may loop, and are not followed."""
    for path in sorted(directory.iterdir()):
        is_subdirectory = path.is_dir() and not path.is_symlink() and not path.name.startswith(".")
        if recursive and is_subdirectory and resolve_links(path) not in excluded:
            yield from _walk(path, recursive, excluded)
        else:
            yield path


def _is_animation(image: Path) -> bool:
    try:
        return (actual := _formats.detect_format(image)) is not None and actual.is_animation
    except OSError, ValueError:
        return False


def _get_output_name(image: Path) -> Path:
    """Return `image`, with .png appended if ftcv cannot write its format."""
    file_format = _formats.find_suffix_format(image)
    if file_format is None or file_format.write or file_format.read_clip or _is_animation(image):
        return image
    return image.with_name(f"{image.name}.png")


def pair_with_outputs(path: Path, output: Path | None) -> list[tuple[Path, Path]]:
    """Return (input, output) paths for the brush, for a file or for each image of a directory."""
    if not path.is_dir():
        name, stem = _get_output_name(path).name, _formats.get_stem(path)
        return [(path, output or path.with_name(f"{stem}-clean{name[len(stem) :]}"))]
    if output is not None and output.is_file():
        raise InvalidValueError(f"the output {output} is a file, but {path} is a directory")
    if not (images := list_images(path)):
        raise InvalidValueError(f"{path} holds no image")
    return [(image, (output or path / "clean") / _get_output_name(image).name) for image in images]


def _get_file_key(path: Path) -> Hashable:
    """Return a key that equates two spellings of a name on a case-insensitive file system."""
    real = resolve_links(path)
    return (real.parent, real.name.casefold(), real.stat().st_ino) if real.exists() else real


class _Batch:
    """Loads shared inputs once, and prevents an output from replacing another file of the run."""

    def __init__(self, directory: Path, images: list[Path], output: Path, options: Options) -> None:
        self._directory, self._images, self._output = directory, images, output
        series: Any = {} if options.new_series else False
        self._options = load_input_files(replace(options, new_series=series, is_batch=True))
        for remover_type in (d.remover for d in options.detectors if d.remover):
            logos = SharedLogos(images, self._options, remover_type)
            self._options = replace(self._options, unblend_logos=logos.unblend)
        self._get_matches = functools.cache(self._match_masks)
        self._stem_counts = Counter(image.with_name(_formats.get_stem(image)) for image in images)
        self._owners: dict[Hashable, Path] = {}  # the input that each file belongs to
        for image in images:
            with suppress(OSError):  # the error is reported when the image is filled
                self._owners.setdefault(_get_file_key(image), image)
        for image in images:  # an output that retains its input's name has priority
            if _get_output_name(image) == image:
                self._owners.setdefault(self._get_output_path(image), image)

    def _get_output_path(self, image: Path) -> Path:
        return self._output / _get_output_name(image).relative_to(self._directory)

    def _match_masks(self, parent: Path, directory: Path) -> dict[str, list[Path]]:
        names = [image.name for image in self._images if image.parent == parent]
        archives = filter(_formats.is_archive, mask_directories.list_mask_files(directory))
        return mask_directories.match_by_name(names, sorted({*list_images(directory), *archives}))

    def _get_mask_path(self, image: Path, directory: Path) -> Path:
        paths = self._get_matches(image.parent, directory).get(image.name, [])
        if len(paths) != 1:
            stem = _formats.get_stem(image)
            raise InvalidValueError(f"{directory} has {len(paths)} masks for {stem}, expected 1")
        return paths[0]

    def _claim(self, path: Path, image: Path) -> None:
        for key in (path, _get_file_key(path)):
            if (owner := self._owners.setdefault(key, image)) != image:
                raise FileExistsError(f"the output {path} belongs to {owner} too; rename one input")

    def fill(self, image: Path, progress: Progress) -> float | None:
        """Inpaint one image. Return the fraction that the detectors marked, if there are any."""
        options, relative = self._options, image.relative_to(self._directory)
        if isinstance(options.mask, Path):
            mask = self._get_mask_path(image, options.mask / relative.parent)
            options = replace(options, mask=mask)
        targets = [(self._output, output := self._get_output_path(image))]
        if options.save_mask is not None:
            stem = _formats.get_stem(image)
            name = stem if self._stem_counts[image.with_name(stem)] == 1 else image.name
            mask_output = options.save_mask / relative.with_name(name + select_mask_suffix(image))
            targets.append((options.save_mask, mask_output))
            options = replace(options, save_mask=mask_output)
        for root, path in targets:
            self._claim(path, image)
            for parent in reversed(relative.parents):
                create_directory(root / parent, self._directory / parent)
        summary = process_file(image, output, replace(options, progress=progress))
        self._owners |= {_get_file_key(path): image for _, path in targets}
        return None if summary is None else summary.fraction


def _find_sequence(images: list[Path]) -> FramePattern | None:
    """Return the pattern of `images` if they look like the frames of a video."""
    if (pattern := infer_pattern(images)) is None:
        return None
    numbers, file_format = pattern.list_numbers(), _formats.find_suffix_format(pattern.path)
    if len(numbers) < _MIN_SEQUENCE_LENGTH or numbers[-1] - numbers[0] >= len(numbers):
        return None
    is_photograph = _CAMERA_FILE_NAME.fullmatch(pattern.get_path(numbers[0]).name)
    return None if is_photograph or file_format is None or file_format.is_medical else pattern


def _format_summary(fractions: dict[Path, float]) -> str:
    path, mean = max(fractions, key=fractions.__getitem__), sum(fractions.values()) / len(fractions)
    marked_count = sum(map(bool, fractions.values()))
    line = f"Marked {mean:.2%} of the pixels, in {marked_count} of {len(fractions)} files"
    maximum = f", and most in {path}: {fractions[path]:.2%}" if mean else ""
    return format_for_terminal(line + maximum)


def inpaint_directory(
    directory: Path, output: Path, recursive: bool, options: Options
) -> tuple[str | None, bool]:
    """Return a summary of the detections, if any, and whether every image was written."""
    masks, image_directories = options.save_mask, (directory, output)
    for target in filter(None, (output, masks)):
        reject_clip_output(directory, target)
    inputs = (*(getattr(options, name) for name in INPUT_OPTIONS), *(options.within or ()))
    excluded = {resolve_links(path) for path in (output, masks, *inputs) if isinstance(path, Path)}
    if masks and (masks.is_file() or resolve_links(masks) in map(resolve_links, image_directories)):
        raise InvalidValueError(t"{Parameter('save_mask', masks)} must be a separate directory")
    reasons = {path: _get_skip_reason(path) for path in _walk(directory, recursive, excluded)}
    images = [p for p in reasons if reasons[p] is None and resolve_links(p) not in excluded]
    skipped = MessageGroups()
    for path, reason in reasons.items():
        skipped.add(path.relative_to(directory), [reason] if reason else [])
    for line in skipped.format_lines(max_paths=20):
        print_stderr(f"Skipped {line}")
    if not images:
        advice = "" if recursive else "; --recursive searches subdirectories"
        raise InvalidValueError(f"{directory} holds no image{advice}")
    if pattern := _find_sequence(images):
        problem = "the images are numbered like frames, but each is filled separately"
        advice = f"to fill them as a video, pass {pattern.path}, and a pattern or a video as -o"
        print_stderr(format_for_terminal(f"Notice: {problem}; {advice}"))

    batch, warnings, failed = _Batch(directory, images, output, options), MessageGroups(), 0
    fractions: dict[Path, float] = {}
    outcomes = process_in_order(batch.fill, images, resolve_thread_count(options.threads))
    try:
        with closing(outcomes):
            for image, outcome in zip(track_files(images), outcomes, strict=True):
                if outcome.error is not None:
                    failed += 1
                    print_stderr(f"Error: {format_for_terminal(outcome.error, image)}")
                    continue
                warnings.add(image, outcome.warnings)
                if outcome.result is not None:
                    fractions[image.relative_to(directory)] = outcome.result
    finally:
        for line in warnings.format_lines(max_paths=3):
            print_stderr(f"Notice: {line}")
    print(f"{len(images) - failed} written, {failed} failed, {len(reasons) - len(images)} skipped")
    return _format_summary(fractions) if fractions else None, failed == 0
