"""Writes the masks of a clip's frames as a lossless clip or numbered images, or their union."""

from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
lazy import av

from ..._base.arrays import Array
from ..._formats.errors import wrap_file_errors
from ..._formats.verification import verify_equal
from ..outputs import Outputs
from ..saved_masks import encode_masks
from .sequence_writer import SequenceWriter

_TIME_BASE = Fraction(1, 1000)  # seconds; the resolution of Matroska's timestamps


class MaskWriter:
    def __init__(
        self, path: Path, outputs: Outputs, files: ExitStack, sequence: SequenceWriter | None
    ) -> None:
        """`sequence` writes the files if `path` is a pattern."""
        self._path, self._outputs, self._sequence = path, outputs, sequence
        self._union: Any = False
        self._container: Any = None
        self._frame_count, self._pts = 0, -1
        if path.suffix.lower() == ".mkv":
            self._url = f"file:{outputs.allocate_path(path)}"
            self._container = files.enter_context(av.open(self._url, "w", "matroska"))

    def add(self, mask: Array, time: float, rate: Fraction) -> None:
        if self._sequence is not None:
            self._sequence.write_document(encode_masks([mask], self._path))
            return
        if self._container is None:
            self._union = self._union | mask
            return
        if not self._container.streams:
            stream = self._container.add_stream("ffv1", rate)
            context = stream.codec_context
            (context.height, context.width), context.pix_fmt = mask.shape, "gray"
            stream.time_base = context.time_base = _TIME_BASE
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(mask * np.uint8(255)), "gray")
        self._frame_count += 1
        self._pts = max(round(time / _TIME_BASE), self._pts + 1)
        frame.pts, frame.time_base = self._pts, _TIME_BASE
        self._encode(frame)

    def _encode(self, frame: Any) -> None:
        with wrap_file_errors("write", self._path):
            self._container.mux(self._container.streams.video[0].encode(frame))

    def finish(self) -> None:
        if self._sequence is not None:
            self._sequence.finish()
            return
        if self._container is None:
            self._outputs.add(encode_masks([self._union], self._path), self._path)
            return
        self._encode(None)
        with wrap_file_errors("write", self._path):
            self._container.close()
            with av.open(self._url) as clip:
                count = sum(packet.size > 0 for packet in clip.demux())
            verify_equal("number of frames", self._frame_count, count)
