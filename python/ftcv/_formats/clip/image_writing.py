"""Encodes the frames of an image sequence as a video, and verifies the output."""

from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from ..._base.diagnostics import InvalidValueError, warn
from ..document import Document
from ..format import open_output
from ..frames import EncoderOptions
from ..image_io import get_writable_pixels
from ..metadata import CODE_POINTS, Metadata
from . import CONTAINERS, encoders
from .fork_safety import codecs_were_used
from .planes import get_planes, has_alpha
from .verification import OutputRecord

_RGB_MATRIX, _BT709_MATRIX = 0, 1  # FFmpeg's AVColorSpace
_GBRA_CHANNELS = (1, 2, 0, 3)


def _create_planar_frame(document: Document, allows_gray: bool) -> Any:
    """Return a PyAV frame with the exact displayed samples of `document`."""
    pixels = get_writable_pixels(document.to_display(), "a video", (1, 2))
    height, width, channel_count = pixels.shape
    gray_order = (0,) if allows_gray else (0, 0, 0)
    order = {1: gray_order, 2: (0, 0, 0, 1)}.get(channel_count, _GBRA_CHANNELS[:channel_count])
    name = {1: "gray", 3: "gbrp", 4: "gbrap"}[len(order)] + "16le" * (pixels.itemsize == 2)
    frame = av.VideoFrame(width, height, name)
    for plane, channel in zip(get_planes(frame), order, strict=True):
        np.copyto(plane, pixels[..., channel])
    frame.color_range = ColorRange.JPEG
    if frame.format.is_rgb:
        frame.colorspace = _RGB_MATRIX
    if CODE_POINTS in document.metadata:
        frame.color_primaries, frame.color_trc = document.metadata[CODE_POINTS]
    return frame


def _convert_to_yuv(frame: Any, name: str) -> Any:
    converted = VideoReformatter().reformat(
        frame, format=name, dst_colorspace=Colorspace.ITU709, dst_color_range=ColorRange.MPEG
    )
    converted.colorspace, converted.color_range = _BT709_MATRIX, ColorRange.MPEG
    return converted


def _is_opaque(frame: Any) -> bool:
    alpha_planes = get_planes(frame)[3:]
    return all(plane.min() == np.iinfo(plane.dtype).max for plane in alpha_planes)


def _list_yuv_formats(frame: Any) -> list[str]:
    """Return the pixel formats to try with a lossy codec, the most widely supported first."""
    is_even = frame.width % 2 == frame.height % 2 == 0
    depths = ("", "10le") if frame.format.components[0].bits == 8 else ("10le",)
    samplings = ("420", "444", "422") if is_even else ("444", "420")
    models = ["yuva"] * has_alpha(frame) + ["yuv"] * _is_opaque(frame)
    return [f"{model}{s}p{depth}" for model in models for depth in depths for s in samplings]


class ImageVideoWriter:
    """The `ClipWriter` of a video that has no input stream to take its settings from."""

    def __init__(
        self, rate: Fraction, path: Path, options: EncoderOptions, files: ExitStack
    ) -> None:
        codecs_were_used.set()
        self._rate, self._path, self._options = rate, path, options
        self._kind = CONTAINERS[suffix := path.suffix.lower()]
        flags = encoders.get_muxer_options(suffix)
        container = av.open(f"file:{path}", "w", self._kind, container_options=flags)
        self._container = files.enter_context(container)
        self._frame_count = 0
        self._yuv_format: str | None = None  # None retains the gray or RGB samples
        self.metadata: Metadata = {}  # of all input frames

    def _select_encoder(self, stream: encoders.InputStream, first: Any) -> encoders.EncoderConfig:
        """Select YUV for a lossy codec. A lossless codec gets the samples unconverted."""
        is_lossless = stream.is_lossless or self._options.quality == 0
        for name in () if is_lossless else _list_yuv_formats(first):
            converted = _convert_to_yuv(first, name)
            with suppress(InvalidValueError):
                config = encoders.select_encoder(self._container, stream, converted, self._options)
                if not config.is_lossless:
                    self._yuv_format = name
                    return config
        codec, quality = self._options
        options = EncoderOptions("libx264rgb" if codec == "h264" else codec, quality)
        return encoders.select_encoder(self._container, stream, first, options)

    def _convert(self, frame: Any) -> Any:
        if self._yuv_format is not None:
            if not (self._yuv_format.startswith("yuva") or _is_opaque(frame)):
                raise InvalidValueError(
                    f"frame {self._frame_count} has transparent pixels, but the video has no alpha "
                    "channel because the first frame is opaque; write a .mkv file"
                )
            frame = _convert_to_yuv(frame, self._yuv_format)
        frame.pts, frame.time_base = self._frame_count, 1 / self._rate
        return frame

    def start(self, frame: Any) -> None:
        document = frame.to_output_document()
        # Few players open a lossless MP4, so only Matroska is lossless by default.
        is_lossless = self._kind == "matroska" and self._options == (None, None)
        is_lossless &= not document.lossy
        stream = encoders.InputStream(self._rate, "ffv1" * is_lossless, is_lossless, is_lossless)
        # H.264 decodes gray as YUV, which would fail the verification.
        self._allows_gray = is_lossless or self._options.codec == "ffv1"
        first = _create_planar_frame(document, self._allows_gray)
        config = self._select_encoder(stream, first)
        self._stream = encoders.add_stream(self._container, stream, self._convert(first), config)
        self._record = OutputRecord(
            config.is_lossless, config.preserves_depth, 1 / float(self._rate)
        )
        if self._yuv_format is not None and first.format.components[0].bits > 8:
            self.metadata["more than 10 bits per sample"] = True
        warn(f"numbered frames have no frame rate, so the video has {self._rate} frames a second")

    def write(self, frame: Any) -> None:
        document = frame.to_output_document()
        self.metadata |= dict.fromkeys([*document.metadata, *frame.sidecars], True)
        planar = self._convert(_create_planar_frame(document, self._allows_gray))
        self._record.add_frame(planar, frame.time)
        self._encode(planar)
        self._frame_count += 1

    def _encode(self, frame: Any) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = 1
            self._container.mux(packet)

    def finish(self) -> None:
        self._encode(None)
        self._container.close()

    def read_back(self) -> Metadata:
        with open_output(self._path) as source:
            metadata = self._record.verify(source, self._kind)
        has_code_points = {"the tag color_primaries", "the tag color_trc"} <= metadata.keys()
        return {CODE_POINTS: True} if has_code_points else {}
