"""Removes the timestamp discontinuities of a transport stream that was concatenated."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

_MAX_GAP = 10  # seconds; the default -dts_delta_threshold of ffmpeg


def remove_discontinuities(packets: Iterable[Any]) -> Iterator[Any]:
    """Yield `packets` with shifted timestamps. All streams share the offsets, to stay in sync."""
    offsets = [0]  # per segment, from the first stream to reach it; all streams have one time base
    segments: Counter[int] = Counter()  # the current segment, by stream index
    previous: dict[int, tuple[int, int, int]] = {}  # a packet's (dts, end, offset), by stream index
    for packet in packets:
        if packet.dts is None or packet.stream.type not in ("video", "audio"):
            offset = offsets[-1] if packet.size else 0
        else:
            index, dts = packet.stream.index, packet.dts
            previous_dts, end, offset = previous.get(index, (dts, dts, 0))
            if dts < previous_dts or (dts - end) * packet.time_base > _MAX_GAP:
                segments[index] += 1
                gapless_offset = end + offset - dts
                if segments[index] == len(offsets):
                    offsets.append(gapless_offset)
                offset = max(offsets[segments[index]], gapless_offset)
            previous[index] = dts, dts + max(packet.duration or 0, 1), offset
        packet.pts, packet.dts = (t if t is None else t + offset for t in (packet.pts, packet.dts))
        yield packet
