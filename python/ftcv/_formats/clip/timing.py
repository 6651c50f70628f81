"""A video's duration and frame rate, measured from its packets.

The container's values are unreliable. A concatenated transport stream declares one segment's
length, Matroska includes its start offset, a piped AVI has a placeholder, and a browser's recording
declares no duration and gives its time base as the frame rate.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import islice
from typing import Any

import av
import numpy as np

_DEFAULT_RATE = Fraction(25)
_SAMPLED_FRAME_COUNT = 120
_MAX_RATE_RATIO = 1.5  # between the declared and the measured rate
_AVI_UNKNOWN_FRAME_COUNT = 2**30  # written by a muxer that cannot seek back


def get_time_span(packet: Any) -> tuple[float, float] | None:
    """Return the packet's start and end in seconds, or None if it has no timestamp."""
    start = packet.pts if packet.pts is not None else packet.dts
    if start is None:
        return None
    end = start + (packet.duration or 0)
    return float(start * packet.time_base), float(end * packet.time_base)


def measure_rate(packets: Iterable[Any], video: Any) -> Fraction:
    """Return the declared frame rate of `video`, unless its first timestamps contradict it."""
    declared = Fraction(video.guessed_rate or video.average_rate or _DEFAULT_RATE)
    spans = (get_time_span(packet) for packet in packets if packet.stream.index == video.index)
    starts = [span[0] for span in islice(spans, _SAMPLED_FRAME_COUNT) if span]
    intervals = np.diff(np.unique(starts))
    if len(intervals) == 0:
        return declared
    # Long intervals are held or dropped frames.
    period = intervals[intervals <= _MAX_RATE_RATIO * np.quantile(intervals, 0.25)].mean()
    if 1 / _MAX_RATE_RATIO <= period * float(declared) <= _MAX_RATE_RATIO:
        return declared
    return 1 / Fraction(period).limit_denominator(1001) if period > 1e-3 else declared


def measure_duration(packets: Iterable[Any], video: Any, rate: Fraction) -> float:
    """Return the seconds from the first frame of `video` to the end of the video or the audio."""
    start, end = math.inf, -math.inf
    for packet in packets:
        if packet.is_discard or (span := get_time_span(packet)) is None:
            continue
        if packet.stream.index == video.index:
            start, end = min(start, span[0]), max(end, span[1], span[0] + 1 / float(rate))
        elif packet.stream.type == "audio":
            end = max(end, span[1])
    return max(end - start, 0.0)


def get_declared_end(container: Any, video: Any, kind: str) -> float:
    """Return the time in seconds that a complete file reaches, or 0 if its header does not say."""
    if kind == "avi" and video.frames < _AVI_UNKNOWN_FRAME_COUNT:
        return float(video.frames * video.time_base)
    # A Matroska stream has a duration only if FFmpeg has estimated it from a bit rate.
    is_declared = kind == "mov" or (kind == "matroska" and video.duration is None)
    return float((container.duration or 0) / av.time_base) if is_declared else 0.0
