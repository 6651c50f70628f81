"""Pairs the mask files in a directory with images, slices or frames."""

import re
from collections.abc import Sequence
from pathlib import Path

from .. import _formats
from .._base.diagnostics import InvalidValueError, MaskWarning, warn
from .._formats.document import Document, join_documents
from .._formats.sidecars import is_hidden


def _make_natural_sort_key(name: str) -> list[int | str]:
    tokens = re.split(r"([0-9]+)", name)
    return [int(token) if index % 2 else token for index, token in enumerate(tokens)]


def list_mask_files(directory: Path) -> list[Path]:
    """Return the visible files that have an image or archive suffix, in natural order."""
    visible = (path for path in directory.iterdir() if not is_hidden(path))
    files = (p for p in visible if _formats.find_suffix_format(p) or _formats.is_archive(p))
    return sorted(files, key=lambda path: _make_natural_sort_key(path.name))


def _list_token_runs(name: str) -> set[str]:
    """Return the substrings of whole words and numbers: IM1_mask has IM1, but IM12 does not."""
    tokens = list(re.finditer(r"\d+|[^\W\d_]+", name))
    starts, ends = {0, *(t.start() for t in tokens)}, {len(name), *(t.end() for t in tokens)}
    return {name[start:end] for start in starts for end in ends if start < end}


def match_by_name(names: Sequence[str], files: Sequence[Path]) -> dict[str, list[Path]]:
    """Map each image name to the mask `files` that match it best.

    An equal name or stem outranks one that only contains it, as IM1_mask.png does for IM1.dcm.
    """
    names_by_key: dict[str, list[str]] = {}
    for name in names:
        for key in {name, _formats.get_stem(Path(name)), Path(name).stem}:
            names_by_key.setdefault(key, []).append(name)
    ranked: dict[str, dict[int, list[Path]]] = {}
    for file in files:
        stem = _formats.get_stem(_formats.strip_archive_suffix(file))
        contained = _list_token_runs(stem) & names_by_key.keys()
        longest = max(contained, key=lambda key: (len(key), key), default="")
        for rank, key in enumerate((file.name, stem, longest)):
            for name in names_by_key.get(key, ()):
                ranked.setdefault(name, {}).setdefault(2 * rank + (key != name), []).append(file)
    return {name: files_by_rank[min(files_by_rank)] for name, files_by_rank in ranked.items()}


def read_volume(directory: Path, names: list[str] | None, max_bytes: int) -> Document:
    """Read one mask for each of the slices `names`, paired by name if possible or else by order."""
    if names is None:
        raise InvalidValueError(f"the mask directory {directory} needs a series or a clip")
    files = list_mask_files(directory)
    matches = match_by_name(names, files)
    paired = [matches[name][0] for name in names if len(matches.get(name, ())) == 1]
    is_reordered = sorted(names, key=_make_natural_sort_key) != names
    if len(set(paired)) == len(names):
        files = paired
    elif len(files) != len(names):
        raise InvalidValueError(f"{directory} has {len(files)} masks for {len(names)} slices")
    elif is_reordered and re.search(r"\d", Path(names[0]).stem):
        problem = "the masks are not named after the slices, so they are paired by position"
        warn(MaskWarning(f"{problem}: {files[0].name} is for {names[0]}"))
    return join_documents([_formats.read_auxiliary(path, max_bytes) for path in files])
