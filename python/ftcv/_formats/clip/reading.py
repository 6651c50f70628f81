"""Demuxes and decodes a video, and rejects one that is truncated or corrupt."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import av

from ..._base.diagnostics import InvalidValueError
from ..errors import FileError, wrap_file_errors
from ..format import Source
from ..frames import View
from ..limits import check_size
from .discontinuities import remove_discontinuities
from .fork_safety import codecs_were_used
from .frame import VideoFrame, get_display_matrix
from .header import Header
from .lossless import is_lossless
from .planes import get_frame_planar_format
from .timing import get_declared_end, get_time_span, measure_duration, measure_rate

# Exclude playlist formats, which can refer to other files or hosts.
_WHITELISTS = {"format_whitelist": "mov,matroska,avi,mpegts", "protocol_whitelist": "file"}
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's native decoders ignore alpha
_SEEK_MARGIN = 0.5  # seconds by which a frame may be shown before the keyframe that it depends on
_END_TOLERANCE = 0.25  # seconds, plus one frame, by which a complete file may end early


def decode_tag(raw: str) -> str:
    """Decode the text of a tag as UTF-8, or else as Latin-1, which older files use."""
    data = raw.encode(errors="surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _open_container(path: Path) -> Any:
    codecs_were_used.set()
    return av.open(f"file:{path}", container_options=_WHITELISTS)


def _precedes_keyframe(item: Any, key_pts: int | None) -> bool:
    return key_pts is None or (item.pts is not None and item.pts < key_pts)


class Video:
    """A video file that stays open as long as its source."""

    numbers = None

    def __init__(self, source: Source) -> None:
        self.source, self.path = source, source.path
        with wrap_file_errors("read", self.path):
            self.container = source.files.enter_context(_open_container(self.path))
            cover = av.stream.Disposition.attached_pic
            streams = (s for s in self.container.streams.video if not s.disposition & cover)
            self.video: Any = next(streams, None)
            if not (context := self.video and self.video.codec_context) or context.format is None:
                raise InvalidValueError("expected a video stream that FFmpeg can decode, got none")
            check_size((context.height, context.width, 4), 2, source.max_bytes)
            self.header = Header(self.video)
        self.kind: str = self.container.format.name.split(",")[0]
        self._first_packet = b""
        self.on_other_packet: Callable[[Any], None] = lambda packet: None  # of the other streams

    def _demux(self, container: Any) -> Iterator[Any]:
        packets: Iterator[Any] = container.demux()
        return remove_discontinuities(packets) if self.kind == "mpegts" else packets

    def _scan_packets(self) -> Generator[Any]:
        """Yield the packets of a second demuxer, so that this one's position does not change."""
        with wrap_file_errors("read", self.path), _open_container(self.path) as container:
            yield from (packet for packet in self._demux(container) if packet.size)

    @cached_property
    def rate(self) -> Fraction:
        with closing(self._scan_packets()) as packets:
            return measure_rate(packets, self.video)

    @cached_property
    def duration(self) -> float:
        return measure_duration(self._scan_packets(), self.video, self.rate)

    @cached_property
    def is_lossless(self) -> bool:
        """Whether the codec is lossless. Valid once the first frame is decoded."""
        return is_lossless(self.video.codec_context, self._first_packet)

    def seek_before(self, time: float) -> None:
        """Seek in QuickTime and Matroska. Elsewhere, timestamps depend on the earlier packets."""
        timestamp = int((time - _SEEK_MARGIN) / self.video.time_base)
        if self.kind in ("mov", "matroska") and timestamp > (self.video.start_time or 0):
            with wrap_file_errors("read", self.path):
                self.container.seek(timestamp, stream=self.video)

    def _create_decoder(self) -> Any:
        context = self.video.codec_context
        if context.name != "h264":  # which flags corrupt frames, and would fail on a cut open GOP
            context.options = {"err_detect": "explode"}
        tags = {key.lower(): value for key, value in self.video.metadata.items()}
        if tags.get("alpha_mode") != "1" or context.name not in _ALPHA_DECODERS:
            return context
        decoder = av.CodecContext.create(_ALPHA_DECODERS[context.name], "r")
        for tag, value in self.header.color_tags.items():
            setattr(decoder, tag, value)
        return decoder

    def iterate_packets(self) -> Iterator[Any]:
        """Yield the packets of all streams. Each stream ends with an empty flush packet."""
        count, end, max_duration, packets = 0, 0.0, 0.0, self._demux(self.container)
        while True:
            with wrap_file_errors("read", self.path):
                if (packet := next(packets, None)) is None:
                    break
                # A transport stream flags a packet at each discontinuity, so its decoder decides.
                if packet.is_corrupt and self.kind != "mpegts":
                    raise InvalidValueError(f"truncated or corrupt packet at byte {packet.pos}")
            is_video = packet.stream.index == self.video.index
            if span := get_time_span(packet):
                max_duration = max(max_duration, (span[1] - span[0]) * is_video)
                end = max(end, span[1])
            count += is_video and packet.size > 0
            yield packet
        listed = self.video.frames if self.kind == "mov" else 0
        declared = get_declared_end(self.container, self.video, self.kind)
        lacks_frames = count < listed and end < declared - max_duration / 2
        if count == 0 or lacks_frames or end < declared - max_duration - _END_TOLERANCE:
            reason = f"truncated: expected {declared:.2f} s, got {count} frames in {end:.2f} s"
            raise FileError("read", self.path, reason)

    def _decode_packets(self) -> Iterator[Any]:
        """Decode the video. Errors before the first keyframe, as in a cut clip, are skipped."""
        decoder, key_pts = self._create_decoder(), None
        for packet in self.iterate_packets():
            if packet.stream.index != self.video.index:
                if packet.size:
                    self.on_other_packet(packet)
                continue
            if key_pts is None and packet.is_keyframe:
                key_pts, self._first_packet = packet.pts or 0, bytes(packet)
            with wrap_file_errors("read", self.path):
                try:
                    frames = decoder.decode(packet)
                except av.InvalidDataError:
                    if not _precedes_keyframe(packet, key_pts):
                        raise
                    continue
                for frame in frames:
                    if frame.is_corrupt and not _precedes_keyframe(frame, key_pts):
                        raise InvalidValueError(f"truncated or corrupt frame at pts {frame.pts}")
            yield from (frame for frame in frames if not frame.is_corrupt)

    def decode_frames(self) -> Iterator[Any]:
        """Yield PyAV frames with strictly increasing presentation timestamps."""
        period = max(round(1 / (self.rate * self.video.time_base)), 1)
        last = delay = None
        for frame in self._decode_packets():
            pts = frame.pts
            if self.kind == "avi":  # which has no pts, so B-frames delay the dts of the output
                delay = (frame.dts or 0) - (self.video.start_time or 0) if delay is None else delay
                pts = None if frame.dts is None else frame.dts - delay
            if pts is None or (last is not None and pts <= last):
                pts = 0 if last is None else last + period
            frame.pts, frame.time_base, last = pts, self.video.time_base, pts
            if (frame.duration or 0) <= 1:  # missing, or one tick of a fine time base
                frame.duration = period
            if self.video.codec_context.name == "vp8":  # its decoders overwrite the color tags
                for tag, value in self.header.color_tags.items():
                    setattr(frame, tag, value)
            yield frame
        if last is None:
            raise FileError("read", self.path, "expected a frame that FFmpeg can decode, got none")

    def iterate_frames(self) -> Iterator[VideoFrame]:
        planar, crop, aspect = None, self.header.crop, float(self.video.sample_aspect_ratio or 1)
        for frame in self.decode_frames():
            planar = planar or get_frame_planar_format(frame)
            view = View((frame.height, frame.width), get_display_matrix(frame), aspect, crop)
            yield VideoFrame(frame, view, planar, lossy=not self.is_lossless)
