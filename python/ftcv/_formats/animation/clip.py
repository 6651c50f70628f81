"""Implements the `Clip`, `Frame` and `ClipWriter` interfaces for animations."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..._base.arrays import Array
from ..document import Document, get_image_layout, orient_pages
from ..errors import wrap_file_errors
from ..format import Source, open_output
from ..frames import EncoderOptions, View
from ..image_io import normalize_metadata
from ..limits import check_size
from ..metadata import Metadata
from ..premultiplication import premultiply, unpremultiply
from ..verification import FrameVerifier, verify_equal
from .compositing import AnimationData, check_canvas, composite_frames
from .delays import get_display_time

_FRAME_COUNT = "the number of frames"


class Encoder(Protocol):
    """The base of each format's `Writer`, which takes the open file and an `AnimationData`."""

    is_lossless: bool = True
    # Called with each frame as it is expected to read back, and its delay in seconds.
    on_written: Callable[[Array, Fraction], None]

    def add(self, image: Array, damaged: Array, delay: Fraction) -> None: ...

    def finish(self) -> None: ...


class AnimationFrame:
    def __init__(self, pixels: Array, time: Fraction, delay: Fraction, data: AnimationData) -> None:
        self.pixels, self.delay, self._animation = pixels, delay, data
        self.time, self.duration = float(time), float(get_display_time(delay))
        self.view = View(pixels.shape[:2])
        self.damaged = np.zeros(pixels.shape[:2], np.bool_)

    def get_colors(self) -> Array:
        return self.pixels if self._animation.has_alpha else self.pixels[..., :-1]

    def to_document(self) -> Document:
        layout = get_image_layout(self.pixels[None])
        return Document(**layout, format_name="clip", lossy=self._animation.lossy)

    def to_output_document(self) -> Document:
        layout = get_image_layout(self.get_colors()[None])
        alpha = -1 if self._animation.has_alpha else None
        return Document(
            **layout, format_name="clip", alpha=alpha, metadata=self._animation.metadata
        )

    def get_samples(self) -> Array:
        """Return samples with premultiplied alpha, so that invisible colors do not bleed."""
        if not self._animation.has_alpha:
            return self.get_colors()
        return premultiply(self.pixels, np.iinfo(self.pixels.dtype).max)

    def align_mask(self, mask: Array) -> Array:
        return mask

    def store_fill(self, filled: Array, mask: Array) -> None:
        values, dtype = filled[mask], self.pixels.dtype
        if self._animation.has_alpha:
            values = unpremultiply(values, np.iinfo(dtype).max, dtype)
        self.pixels[mask, : values.shape[1]] = values
        self.damaged = mask


class Animation:
    """An animated `Clip`. `modules` maps each suffix to the module with `read` and `Writer`."""

    numbers = None

    def __init__(self, source: Source, stored: AnimationData, modules: Mapping[str, Any]) -> None:
        check_canvas(stored, source.path.stat().st_size)
        check_size(stored.shape, np.dtype(stored.dtype).itemsize, source.max_bytes)
        self._path, self._stored, self._modules = source.path, stored, modules
        times = [get_display_time(subframe.delay) for subframe in stored.subframes]
        self.rate, self.duration = 1 / min(times), float(sum(times))
        metadata, self._orientation = normalize_metadata(stored.metadata, None)
        height, width, channels = self._orient(np.broadcast_to(0, stored.shape)).shape
        self._oriented = stored._replace(shape=(height, width, channels), metadata=metadata)

    def _orient(self, image: Array) -> Array:
        return np.asarray(orient_pages(image[None], self._orientation)[0])

    def seek_before(self, time: float) -> None:
        """Do nothing: each frame is composited over the previous ones."""

    def iterate_frames(self) -> Iterator[AnimationFrame]:
        images, time = composite_frames(self._stored), Fraction(0)
        for subframe in self._stored.subframes:
            with wrap_file_errors("read", self._path):
                pixels = np.ascontiguousarray(self._orient(next(images)))
            yield AnimationFrame(pixels, time, subframe.delay, self._oriented)
            time += get_display_time(subframe.delay)

    def list_container_metadata(self, first: AnimationFrame) -> Metadata:
        return {key: True for key in _collect_metadata(self._oriented, {}) if key != _FRAME_COUNT}

    def open_writer(self, path: Path, options: EncoderOptions, files: ExitStack) -> _Writer:
        module, file = self._modules[path.suffix.lower()], files.enter_context(path.open("wb"))
        return _Writer(self._oriented, module, file)


def _collect_metadata(animation: AnimationData, metadata: Metadata) -> Metadata:
    """Add the timing to `metadata`, since the output format may have to round it."""
    delays = " ".join(f"{float(subframe.delay):.3f}" for subframe in animation.subframes)
    return metadata | {
        "the number of loops": str(animation.play_count),
        _FRAME_COUNT: str(len(animation.subframes)),
        "the exact time of each frame": delays,
    }


class _Writer:
    def __init__(self, animation: AnimationData, module: Any, file: Any) -> None:
        self._encoder: Encoder = module.Writer(file, animation)
        self._encoder.on_written = self._record_frame
        self._file, self._read, self._size = file, module.read, animation.shape[:2]
        self._verifier, self._delays = FrameVerifier(self._encoder.is_lossless), list[Fraction]()
        self.metadata = _collect_metadata(animation, animation.metadata)

    @staticmethod
    def _get_visible_planes(image: Array) -> tuple[list[Array], int]:
        """Return (planes, max value). Zero transparent pixels, which a lossy codec may alter."""
        visible = np.where(image[..., -1:] > 0, image, 0)
        return list(np.moveaxis(visible, 2, 0)), np.iinfo(image.dtype).max

    def _record_frame(self, image: Array, delay: Fraction) -> None:
        self._verifier.add(*self._get_visible_planes(image))
        self._delays.append(delay)

    def start(self, frame: AnimationFrame) -> None:
        """Do nothing: the header does not depend on the first frame."""

    def write(self, frame: AnimationFrame) -> None:
        self._encoder.add(frame.pixels, frame.damaged, frame.delay)

    def finish(self) -> None:
        self._encoder.finish()
        self._file.close()

    def read_back(self) -> Metadata:
        path = Path(self._file.name)
        with open_output(path) as source, wrap_file_errors("read", path):
            output: AnimationData = self._read(source)
        verify_equal("size", self._size, output.shape[:2])
        verify_equal("number of frames", len(self._delays), len(output.subframes))
        frames = zip(output.subframes, composite_frames(output), self._delays, strict=True)
        for subframe, image, delay in frames:
            verify_equal("frame delay", delay, subframe.delay)
            self._verifier.verify_next_frame(*self._get_visible_planes(image))
        return _collect_metadata(output, normalize_metadata(output.metadata, None)[0])
