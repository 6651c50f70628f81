"""The time ranges of a clip that the option `during` selects."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter

_SYNTAX = "START-END, in seconds, M:SS or H:MM:SS, such as 0:05-1:10; either may be omitted"
_TIME_PATTERN = re.compile(
    r"(?:(?:(\d+):(?=[0-5]?\d:))?(\d+):(?=[0-5]?\d(?:\.|$)))?(\d+\.?\d*|\.\d+)", re.A
)
_ROUNDING_TOLERANCE = 1e-3  # seconds; a container may round a frame's timestamp down
_END_TOLERANCE = 0.1  # seconds by which a range may end after the clip


class TimeRange(NamedTuple):
    """A half-open interval, in seconds since the first frame."""

    start: float
    end: float


def _parse_seconds(text: str, default: float) -> float:
    if not text:
        return default
    if (match := _TIME_PATTERN.fullmatch(text)) is None:
        return math.nan
    hours, minutes, seconds = (float(field or 0) for field in match.groups())
    return 3600 * hours + 60 * minutes + seconds


def parse_time_range(value: Any) -> TimeRange:
    """Convert a "START-END" string or a pair of numbers in seconds."""
    start = end = math.nan
    if isinstance(value, str) and value.count("-") == 1 and value.strip() != "-":
        first, last = map(str.strip, value.split("-"))
        start, end = _parse_seconds(first, 0), _parse_seconds(last, math.inf)
    elif _is_number_pair(value):
        start, end = map(float, value)
    if not 0 <= start < end:
        problem = "ends before it starts" if end <= start else "is not a time range"
        raise InvalidValueError(f"{value!r} {problem}; expected {_SYNTAX}")
    return TimeRange(start, end)


def _is_number_pair(value: Any) -> bool:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    return is_pair and all(isinstance(item, numbers.Real) for item in value)


def parse_time_ranges(value: Any) -> tuple[TimeRange, ...]:
    """Convert one time range, or a sequence of them."""
    is_several = isinstance(value, list | tuple) and not _is_number_pair(value)
    return tuple(map(parse_time_range, value if is_several else [value]))


def is_in_ranges(ranges: Sequence[TimeRange], time: float) -> bool:
    """Return whether `time` is in any of `ranges`. An empty sequence selects the whole clip."""
    return not ranges or any(start <= time + _ROUNDING_TOLERANCE < end for start, end in ranges)


def sum_seconds(ranges: Sequence[TimeRange], duration: float) -> float:
    """Return the length of the union of `ranges` within a clip of `duration` seconds."""
    total = covered_until = 0.0
    for start, end in sorted(ranges or [TimeRange(0, duration)]):
        total += max(min(end, duration) - max(start, covered_until), 0)
        covered_until = max(covered_until, end)
    return total


def check_time_ranges(ranges: Sequence[TimeRange], duration: float) -> None:
    for start, end in ranges:
        if start >= duration or duration + _END_TOLERANCE < end < math.inf:
            raise InvalidValueError(
                t"{Parameter('during')} reaches {start if end == math.inf else end:g} s, past the "
                t"clip's end at {duration:.2f} s; expected {_SYNTAX}"
            )
