"""Patterns such as frames/%05d.png, which name numbered files as FFmpeg does."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .errors import FileError

# A width of two digits needs a leading zero, since "my%20dog.png" is a URL-encoded name.
_FIELD = re.compile(r"%%|%(0[0-9]{0,2}|[1-9]?)d")
_LAST_NUMBER = re.compile(r"(.*?)([0-9]+)([^0-9]*\.[^.]+)", re.DOTALL)


class FramePattern(NamedTuple):
    directory: Path
    prefix: str
    width: int  # the minimum number of digits
    suffix: str

    @property
    def path(self) -> Path:
        """The pattern as a user writes it."""
        prefix, suffix = (text.replace("%", "%%") for text in (self.prefix, self.suffix))
        return self.directory / f"{prefix}%{f'0{self.width}' * (self.width > 1)}d{suffix}"

    def get_path(self, number: int) -> Path:
        return self.directory / f"{self.prefix}{number:0{self.width}}{self.suffix}"

    def _scan_digits(self) -> set[str]:
        """Return the digits of each name that has the prefix and the suffix, with any padding."""
        expression = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        paths = self.directory.iterdir() if self.directory.is_dir() else ()
        return {match[1] for path in paths if (match := expression.fullmatch(path.name))}

    def list_numbers(self) -> list[int]:
        """Return the numbers of the existing files, in ascending order."""
        return sorted(int(n) for n in self._scan_digits() if n == f"{int(n):0{self.width}}")

    def find_range(self) -> range:
        """Return the numbers of the existing files. Raise if there is none, or a gap."""
        numbers, all_digits = self.list_numbers(), self._scan_digits()
        # %d matches 100.png, but not 099.png, and would silently skip the first frames.
        is_partial = not numbers or numbers[0] - 1 in map(int, all_digits)
        if all_digits and is_partial:
            padded = self._replace(width=min(map(len, all_digits)))
            advice = "give them one width" if padded == self else f"pass {padded.path}"
            raise FileError("read", self.path, f"the numbers have another zero padding; {advice}")
        if not numbers:
            raise FileError("read", self.path, "there is no such file, and none matches it")
        for expected, actual in enumerate(numbers, numbers[0]):
            if actual != expected:
                span = f"{numbers[0]} to {numbers[-1]}"
                reason = f"{self.get_path(expected)} is missing from the numbers {span}"
                raise FileError("read", self.path, reason)
        return range(numbers[0], numbers[-1] + 1)


def parse_pattern(path: Path) -> FramePattern | None:
    """Return the pattern if the name of `path` has exactly one number field."""
    fields = [match for match in _FIELD.finditer(path.name) if match[0] != "%%"]
    if len(fields) != 1:
        return None
    texts = path.name[: fields[0].start()], path.name[fields[0].end() :], str(path.parent)
    prefix, suffix, unescaped = (text.replace("%%", "%") for text in texts)
    directory = path.parent if path.parent.is_dir() else Path(unescaped)
    return FramePattern(directory, prefix, max(int(fields[0][1] or 1), 1), suffix)


def find_pattern(path: Path) -> FramePattern | None:
    """Like `parse_pattern`, but an existing file or directory is never a pattern."""
    pattern = parse_pattern(path)
    return None if pattern is None or os.path.lexists(path) else pattern


def infer_pattern(paths: Iterable[Path]) -> FramePattern | None:
    """Return the pattern of more than half of `paths`, whose last numbers may have gaps."""
    paths, widths = list(paths), defaultdict[tuple[Path, str, str], list[int]](list)
    for path in paths:
        if match := _LAST_NUMBER.fullmatch(path.name):
            widths[path.parent, match[1], match[3]].append(len(match[2]))
    for (directory, prefix, suffix), group in widths.items():
        if 2 * len(group) > len(paths):
            return FramePattern(directory, prefix, min(group), suffix)
    return None
