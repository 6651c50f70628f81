"""Implements the `Clip` interface for numbered files, which are opened one at a time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from ..._base.checks import check_frame_format
from ..document import Document
from ..errors import wrap_file_errors
from ..format import Format, Source
from ..frames import ClipWriter, EncoderOptions, Frame
from ..metadata import Metadata
from .frame import SequenceFrame
lazy from ..clip.image_writing import ImageVideoWriter

_LEVEL_FRAME_COUNT = 5
_LEVEL_QUANTILES = (0.001, 0.999)  # so that a few highlights do not set the range

type _Opener = Callable[[Path, int], AbstractContextManager[tuple[Format, Source]]]
type _Reader = Callable[[Format, Source], Document]


class ImageSequence:
    """`open_source` and `read_document` are those of the registry, which imports this module."""

    rate = Fraction(25)  # the files have none; this is FFmpeg's default

    def __init__(self, source: Source, open_source: _Opener, read_document: _Reader) -> None:
        assert source.pattern is not None
        self._pattern, self._max_bytes = source.pattern, source.max_bytes
        self._open_source, self._read_document = open_source, read_document
        self.numbers = self._pattern.find_range()
        self.duration = float(len(self.numbers) / self.rate)

    def seek_before(self, time: float) -> None:
        """Do nothing: only the brush seeks, and it does not open a sequence."""

    def _read_frame(self, index: int) -> SequenceFrame:
        path, period = self._pattern.get_path(self.numbers[index]), float(1 / self.rate)
        with (
            wrap_file_errors("read", path),
            self._open_source(path, self._max_bytes) as (file_format, source),
        ):
            document, time = self._read_document(file_format, source), index * period
            return SequenceFrame(
                document, file_format, source.sidecars, time, period, lambda: self._levels
            )

    @cached_property
    def _levels(self) -> tuple[float, float]:
        """One value range for all frames, from a few of them. It includes 0 and 1."""
        levels = [0.0, 1.0]
        for index in set(np.linspace(0, len(self.numbers) - 1, _LEVEL_FRAME_COUNT, dtype=int)):
            pixels = self._read_frame(int(index)).to_document().pixels
            if (values := pixels[np.isfinite(pixels)]).size:
                levels += np.quantile(values, _LEVEL_QUANTILES, method="nearest").tolist()
        return min(levels), max(levels)

    def iterate_frames(self) -> Iterator[SequenceFrame]:
        for index, number in enumerate(self.numbers):
            pixels = (frame := self._read_frame(index)).to_document().pixels
            if index == 0:
                shape, dtype = pixels.shape, pixels.dtype
            with wrap_file_errors("read", self._pattern.get_path(number)):
                check_frame_format(number, pixels, shape, dtype)
            yield frame

    def list_container_metadata(self, first: Frame) -> Metadata:
        return {}

    def open_writer(self, path: Path, options: EncoderOptions, files: ExitStack) -> ClipWriter:
        return ImageVideoWriter(self.rate, path, options, files)
