"""Records what was written to a video, and verifies the output against that record."""

from typing import Any

from ..._base.diagnostics import InvalidValueError
from ..._base.runtime import get_num_threads
from ..format import Source
from ..metadata import Metadata
from ..verification import FrameVerifier, verify_equal
from .metadata import collect_metadata
from .planes import convert_frame, get_frame_planar_format, get_planes, is_same_layout
from .reading import Video
from .timing import get_time_span

_MAX_THREADS = 8  # each thread buffers frames
_MAX_DRIFT = 0.1  # seconds, in addition to one frame period


class _Timing:
    """A video's frame count, first and last frame times, and audio end times, in seconds."""

    def __init__(self) -> None:
        self.frame_count, self.first, self.last = 0, float("inf"), float("-inf")
        self.audio_ends: dict[int, float] = {}  # by stream index

    def add_frame(self, time: float) -> None:
        self.frame_count += 1
        self.first, self.last = min(self.first, time), max(self.last, time)

    def add_audio(self, packet: Any) -> None:
        if packet.stream.type == "audio" and (span := get_time_span(packet)):
            self.audio_ends[packet.stream.index] = span[1]

    def _get_ends(self) -> list[float]:
        ends = (end for _, end in sorted(self.audio_ends.items()))
        return [time - self.first for time in (self.last, *ends)]

    def verify_match(self, expected: _Timing, tolerance: float) -> None:
        verify_equal("number of frames", expected.frame_count, self.frame_count)
        verify_equal("number of audio streams", len(expected.audio_ends), len(self.audio_ends))
        names = ["last frame's time"] + ["audio end time"] * len(self.audio_ends)
        for name, before, after in zip(names, expected._get_ends(), self._get_ends(), strict=True):
            if abs(after - before) > tolerance:
                verify_equal(name, f"{before:.2f} s", f"{after:.2f} s")


def _get_max_value(frame: Any) -> int:
    return int(2 ** frame.format.components[0].bits - 1)


class OutputRecord:
    """The written frames and timing. `preserves_depth` is false if the decoder adds bits."""

    def __init__(self, is_lossless: bool, preserves_depth: bool, period: float) -> None:
        self._verifier, self._preserves_depth = FrameVerifier(is_lossless), preserves_depth
        self._timing, self._period = _Timing(), period
        self.add_audio = self._timing.add_audio

    def add_frame(self, frame: Any, time: float) -> None:
        """Record a planar `frame` that is shown at `time`, in seconds."""
        self._size, self._format = (frame.width, frame.height), frame.format.name
        self._timing.add_frame(time)
        self._verifier.add(get_planes(frame), _get_max_value(frame))

    def _verify_timing(self, clip: Video) -> None:
        actual = _Timing()
        for packet in (packet for packet in clip.iterate_packets() if packet.size):
            actual.add_audio(packet)
            if packet.stream.index == clip.video.index:
                actual.add_frame((get_time_span(packet) or (0,))[0])
        actual.verify_match(self._timing, _MAX_DRIFT + self._period)

    def verify(self, source: Source, container: str) -> Metadata:
        """Compare the output in `source` with the record, and return the output's metadata."""
        try:
            self._verify_timing(Video(source))
        except ValueError as error:
            reason = getattr(error, "reason", error)
            raise InvalidValueError(t"{reason}. For any audio or timing, write .mkv") from error
        clip, metadata = Video(source), None
        # Frame threads report an error late, which matters only where some errors are tolerated.
        clip.video.codec_context.thread_type = "AUTO"
        clip.video.codec_context.thread_count = min(get_num_threads(), _MAX_THREADS)
        for decoded in clip.decode_frames():
            if metadata is None:
                metadata = collect_metadata(clip, decoded, container)
                planar = convert_frame(decoded, get_frame_planar_format(decoded)).format.name
                if self._preserves_depth and not is_same_layout(self._format, planar):
                    verify_equal("pixel format", self._format, planar)
            verify_equal("size", self._size, (decoded.width, decoded.height))
            frame = convert_frame(decoded, planar)
            self._verifier.verify_next_frame(get_planes(frame), _get_max_value(frame))
        self._verifier.verify_end()
        return metadata or {}
