"""Encodes a video's frames, remuxes its other streams, and verifies the output."""

import io
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ..format import open_output
from ..frames import EncoderOptions
from ..metadata import Metadata
from . import CONTAINERS, encoders
from .frame import VideoFrame
from .metadata import (
    can_copy,
    collect_metadata,
    list_container_metadata,
    list_side_data,
    select_tags,
)
from .reading import Video
from .timing import get_time_span
from .verification import OutputRecord

_MAX_PRIMING = 0.05  # seconds of audio priming; any more before the start is trimmed audio
_QUICKTIME, _MATROSKA = ("mp4", "mov"), ("matroska", "webm")


def _get_container_options(clip: Video, suffix: str) -> dict[str, str]:
    options = encoders.get_muxer_options(suffix)
    if CONTAINERS[suffix] in _QUICKTIME:
        if any("." in key for key in clip.container.metadata):  # such as Apple's date and location
            options["movflags"] = "use_metadata_tags"
        if not clip.header.has_dolby_vision:  # which would be declared without its RPU data
            options["strict"] = "unofficial"  # enables the spherical and stereo boxes
    return options


class VideoWriter:
    """A video's `ClipWriter`. It queues other streams' packets until the encoder is configured."""

    def __init__(self, clip: Video, path: Path, options: EncoderOptions, files: ExitStack) -> None:
        self._clip, self._path, self._options, self._files = clip, path, options, files
        self._kind = CONTAINERS[suffix := path.suffix.lower()]
        flags = _get_container_options(clip, suffix)
        container = av.open(f"file:{path}", "w", self._kind, container_options=flags)
        self._container = files.enter_context(container)
        # A transport stream starts at an arbitrary time, which is subtracted.
        is_mpegts = clip.kind == "mpegts"
        self._start_time = (clip.container.start_time or 0) / av.time_base if is_mpegts else 0
        self._copies: dict[int, Any] = {}  # output streams, by input stream index
        self._is_trimmed: dict[int, bool] = {}
        self._pending_packets: list[Any] = []
        clip.on_other_packet = self._pending_packets.append
        self._durations: dict[int, int] = {}  # by pts, until the encoder returns the packet
        self._last_pts = -(2**62)
        self.metadata: Metadata = {}  # of the input

    def _add_video(self, first: Any, config: encoders.EncoderConfig, is_same_codec: bool) -> Any:
        """Add the video stream. PyAV can set a crop or HDR levels only from a template stream."""
        header = self._clip.header
        containers = _QUICKTIME if header.has_dolby_vision else _QUICKTIME + _MATROSKA
        has_template = is_same_codec and self._kind in containers
        if not (has_template and (header.crop or list_side_data(first))):
            self._encoder = encoders.add_stream(self._container, self._input, first, config)
            return self._encoder
        dummy_container = self._files.enter_context(av.open(io.BytesIO(), "w", self._kind))
        self._encoder = encoders.add_stream(dummy_container, self._input, first, config)
        return encoders.add_stream_from_input(self._container, self._clip, self._encoder)

    def _add_copy(self, stream: Any) -> Any:
        copy = self._container.add_stream_from_template(stream)
        if stream.type == "audio" and self._clip.kind == "mov" and self._kind not in _QUICKTIME:
            # FFmpeg counts audio that an edit list hides as padding, but it is discarded here.
            context = copy.codec_context
            if context.initial_padding > _MAX_PRIMING * context.sample_rate:
                context.initial_padding = 0
        return copy

    def start(self, frame: VideoFrame) -> None:
        clip, first = self._clip, frame.decoded
        self._input = encoders.describe_input(clip)
        config = encoders.select_encoder(self._container, self._input, first, self._options)
        input_codec = clip.video.codec_context.codec.canonical_name
        is_same_codec = av.Codec(config.encoder, "w").canonical_name == input_codec
        for stream in clip.container.streams:
            if stream.index == clip.video.index:
                output = self._video = self._add_video(first, config, is_same_codec)
            elif can_copy(stream, self._kind):
                output = self._copies[stream.index] = self._add_copy(stream)
            else:
                continue
            output.metadata.clear()  # a template copies the input's tags
            output.metadata.update(select_tags(stream.metadata))
            output.disposition = stream.disposition.value
        self._container.metadata.update(select_tags(clip.container.metadata))
        if chapters := clip.container.chapters():
            sanitized = [entry | {"metadata": select_tags(entry["metadata"])} for entry in chapters]
            self._container.set_chapters(sanitized)
        self._record = OutputRecord(
            config.is_lossless, config.preserves_depth, 1 / float(clip.rate)
        )
        self.metadata = collect_metadata(clip, first, self._kind)
        if not self._options.codec and not is_same_codec:
            self.metadata[f"the codec {input_codec}"] = True

    def _should_discard(self, packet: Any) -> bool:
        """Return whether an edit list hides `packet`, and the output cannot have an edit list."""
        start = (get_time_span(packet) or (0,))[0]
        is_trimmed = self._is_trimmed.setdefault(packet.stream.index, start < -_MAX_PRIMING)
        is_outside = packet.is_discard and (is_trimmed or start > 0)
        return bool(is_outside and self._kind not in _QUICKTIME)

    def _mux_pending_packets(self) -> None:
        for packet in self._pending_packets:
            if packet.stream.index in self._copies and not self._should_discard(packet):
                if shift := round(self._start_time / float(packet.time_base)):
                    packet.pts, packet.dts = (t and t - shift for t in (packet.pts, packet.dts))
                self._record.add_audio(packet)
                packet.stream = self._copies[packet.stream.index]
                self._container.mux(packet)
        self._pending_packets.clear()

    def _encode(self, frame: Any) -> None:
        for packet in self._encoder.encode(frame):
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            packet.stream = self._video
            self._container.mux(packet)
        self._mux_pending_packets()

    def write(self, filled: VideoFrame) -> None:
        frame, time_base = filled.planar, Fraction(self._encoder.codec_context.time_base)
        scale = frame.time_base / time_base
        pts = max(round(frame.pts * scale - self._start_time / time_base), self._last_pts + 1)
        self._record.add_frame(frame, frame.time - self._start_time)
        self._durations[pts], self._last_pts = round((frame.duration or 0) * scale), pts
        frame.pts, frame.time_base = pts, time_base
        frame.pict_type = av.video.frame.PictureType.NONE
        self._encode(frame)

    def finish(self) -> None:
        self._encode(None)
        self._container.close()

    def read_back(self) -> Metadata:
        with open_output(self._path) as source:
            return self._record.verify(source, self._kind)


class WritableVideo(Video):
    def list_container_metadata(self, first: VideoFrame) -> Metadata:
        return list_container_metadata(self, first.decoded)

    def open_writer(self, path: Path, options: EncoderOptions, files: ExitStack) -> VideoWriter:
        return VideoWriter(self, path, options, files)
