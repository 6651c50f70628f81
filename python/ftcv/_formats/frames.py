"""The interfaces for reading and writing a clip: a video, an animation or a sequence."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.arrays import Array
from .._base.windows import Window, get_window_size
from .document import Document
from .metadata import Metadata


@dataclass(frozen=True)
class View:
    """A frame's display geometry: a player crops it, scales it to square pixels, and rotates it."""

    stored_shape: tuple[int, int]  # (height, width) of the decoded frame
    matrix: Sequence[int] | None = None  # FFmpeg's display matrix
    aspect: float = 1  # the sample aspect ratio
    crop: Window | None = None

    def orient(self, image: Array, inverse: bool = False) -> Array:
        """Apply the display matrix's rotation and flips to `image`, or their inverse."""
        a, b, _, c, d = (self.matrix or [1, 0, 0, 0, 1])[:5]
        transposed = abs(b) > abs(a)
        signs = (b, c) if transposed else (d, a)
        flips = tuple(axis for axis, sign in enumerate(signs) if sign < 0)
        if inverse:
            return np.flip(image, flips).swapaxes(0, int(transposed))
        return np.flip(image.swapaxes(0, int(transposed)), flips)

    def get_shape(self, square_pixels: bool = False) -> tuple[int, ...]:
        height, width = get_window_size(self.crop) if self.crop else self.stored_shape
        width = round(width * self.aspect) if square_pixels else width
        return self.orient(np.broadcast_to(False, (height, width))).shape


class Frame(Protocol):
    """A decoded frame. Arrays have the stored orientation and a last axis of channels."""

    time: float  # presentation time in seconds, strictly increasing
    duration: float
    view: View

    def get_colors(self) -> Array:
        """Return gray or RGB pixels, with any alpha channel, for the detectors."""

    def to_document(self) -> Document:
        """Return the frame as a still image, in the display orientation."""

    def to_output_document(self) -> Document:
        """Like `to_document`, but with any stored fill, and the full bit depth and color tags."""

    def get_samples(self) -> Array:
        """Return the samples to fill, without color conversion."""

    def align_mask(self, mask: Array) -> Array:
        """Return `mask`, expanded to the boundaries of chroma samples."""

    def store_fill(self, filled: Array, mask: Array) -> None: ...


class EncoderOptions(NamedTuple):
    """The settings of a video encoder. None selects the default."""

    codec: str | None
    quality: float | None


class ClipWriter(Protocol):
    metadata: Metadata  # of the input; valid after `start`

    def start(self, frame: Any) -> None: ...

    def write(self, frame: Any) -> None: ...

    def finish(self) -> None: ...

    def read_back(self) -> Metadata:
        """Verify every frame of the output, and return the output's metadata."""


class Clip(Protocol):
    """A clip that stays open as long as its source. Its frames can be iterated once."""

    @property
    def rate(self) -> Fraction: ...

    @property
    def numbers(self) -> range | None:
        """The numbers in the file names of an image sequence. Other clips have none."""

    @property
    def duration(self) -> float:
        """Seconds from the first frame to the end. For a video, this reads all packets."""

    def seek_before(self, time: float) -> None:
        """Make `iterate_frames` start at or before `time`, in seconds, if the format can seek."""

    def iterate_frames(self) -> Iterator[Frame]: ...

    def list_container_metadata(self, first: Any) -> Metadata:
        """List what `to_output_document` omits. Call this before `first.get_samples`."""

    def open_writer(self, path: Path, options: EncoderOptions, files: ExitStack) -> ClipWriter: ...
