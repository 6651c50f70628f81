"""Composites an animation's subframes: rectangles that are drawn over the previous canvas."""

import enum
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from ..._base.windows import Window, find_bounding_window
from ..limits import DEFLATE_RATIO, check_length
from ..metadata import Metadata

_MAX_UNCHECKED_AREA = 1 << 22  # pixels
_MAX_PIXELS_PER_BYTE = 8 * DEFLATE_RATIO  # of a 1-bit PNG
_MAX_CANVAS_RATIO = 64  # of the canvas area to the total area of the subframes


class Disposal(enum.Enum):
    """What happens to a subframe's rectangle after it is shown, in APNG's terms and order."""

    NONE = enum.auto()
    BACKGROUND = enum.auto()  # cleared to transparent black
    PREVIOUS = enum.auto()


class Subframe(NamedTuple):
    left: int
    top: int
    area: int  # in pixels
    decode: Callable[[], Array]  # returns (height, width, channels), with or without alpha
    delay: Fraction  # in seconds
    blends: bool  # if false, the subframe replaces the canvas pixels
    disposal: Disposal


class AnimationData(NamedTuple):
    """A parsed animation file, whose subframes are not decoded yet."""

    shape: tuple[int, int, int]  # of the canvas; the last channel is alpha
    dtype: type[np.unsignedinteger]
    subframes: list[Subframe]
    play_count: int  # 0 means infinite
    metadata: Metadata
    has_alpha: bool
    lossy: bool = False


def check_canvas(animation: AnimationData, file_size: int) -> None:
    """Reject a large canvas that the subframes' areas or `file_size`, in bytes, cannot explain."""
    height, width, _ = animation.shape
    total_area = sum(subframe.area for subframe in animation.subframes)
    max_area = min(_MAX_CANVAS_RATIO * total_area, _MAX_PIXELS_PER_BYTE * file_size)
    check_length((width, height), width * height, max(max_area, _MAX_UNCHECKED_AREA))


def add_alpha(pixels: Array, channels: int) -> Array:
    """Convert `pixels` to gray with alpha (`channels` is 2) or to RGBA (4)."""
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] in (1, 3):
        opaque = np.full_like(pixels[..., :1], np.iinfo(pixels.dtype).max)
        pixels = np.concatenate([pixels, opaque], axis=2)
    return pixels[..., [0, 0, 0, 1]] if pixels.shape[2] < channels else pixels


def _blend_over(destination: Array, source: Array) -> None:
    """Composite `source` over `destination` in place (Porter-Duff over, straight alpha)."""
    max_value = np.iinfo(source.dtype).max
    np.copyto(destination, source, where=source[..., -1:] == max_value)
    is_translucent = (source[..., -1] > 0) & (source[..., -1] < max_value)
    front, back = (pixels[is_translucent].astype(np.float64) for pixels in (source, destination))
    weight = back[:, -1:] * (1 - front[:, -1:] / max_value)
    alpha = front[:, -1:] + weight
    colors = (front[:, :-1] * front[:, -1:] + back[:, :-1] * weight) / alpha
    destination[is_translucent] = np.rint(np.hstack([colors, alpha]))


def composite_frames(animation: AnimationData) -> Iterator[Array]:
    """Yield each frame as browsers show it, ignoring the file's background color."""
    canvas = np.zeros(animation.shape, animation.dtype)
    for subframe in animation.subframes:
        pixels = add_alpha(subframe.decode(), canvas.shape[2])
        target = canvas[subframe.top :, subframe.left :][: pixels.shape[0], : pixels.shape[1]]
        pixels, previous = pixels[: target.shape[0], : target.shape[1]], target.copy()
        if subframe.blends:
            _blend_over(target, pixels)
        else:
            target[...] = pixels
        yield canvas.copy()
        if subframe.disposal is not Disposal.NONE:
            target[...] = previous if subframe.disposal is Disposal.PREVIOUS else 0


def get_dirty_box(previous: Array | None, image: Array, step: int = 1) -> Window:
    """Return the bounding box of the changed pixels, with its start a multiple of `step`."""
    if previous is None:
        return slice(0, image.shape[0]), slice(0, image.shape[1])
    return find_bounding_window((previous != image).any(axis=2), step)


def require_8_bits(animation: AnimationData, name: str) -> None:
    if animation.dtype is not np.uint8:
        raise InvalidValueError(f"{name} holds 8 bits per sample, got 16; write a .png file")
