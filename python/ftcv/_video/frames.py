"""Validates the frames of a clip, and fills each one spatially."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, any_channel, as_array, as_bool
from .._base.checks import check_frame_format
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._engine.execution import execute_fill
from .._engine.mask_warnings import warn_if_mask_is_colored
from .._engine.options import InpaintOptions
from .._inputs.layout import MAX_IMAGE_CHANNELS
from .._methods.base import Method, prepare_fill
from .holes import Holes

_EXHAUSTED = sentinel("_EXHAUSTED")


class FieldPatch(NamedTuple):
    """A field in a box around some holes. `top` and `left` are in elements of that field."""

    top: int
    left: int
    values: Array


@dataclass
class Frame:
    index: int
    pixels: Array  # (H, W, C), with the holes filled spatially
    shape: tuple[int, ...]  # of the input
    damaged: Array  # (H, W, C) or (H, W, 1)
    holes: Holes
    unfilled: Array | None  # like `damaged`: what the spatial fill could not fill
    rim: tuple[tuple[Array, ...], Array] | None  # the contaminated rim's indices and input values
    errors: list[FieldPatch] = field(default_factory=list)  # the spatial fill's expected error
    backward_flow: list[FieldPatch] = field(default_factory=list)
    forward_flow: list[FieldPatch] = field(default_factory=list)

    @property
    def is_blank(self) -> bool:
        return self.unfilled is not None and bool(any_channel(self.unfilled).all())


def iterate_frame_masks(masks: Any, frame_shape: tuple[int, ...]) -> Iterator[Any]:
    """Iterate over per-frame masks. A single mask for all frames gives an `itertools.repeat`."""
    if masks is None:
        return itertools.repeat(None)
    if isinstance(masks, list | tuple) and masks and np.ndim(masks[0]) < 2:
        masks = np.asarray(masks)
    if hasattr(masks, "__array__") or hasattr(masks, "__array_interface__"):
        masks = as_array("mask", masks, "biuf")
        is_image = masks.ndim == 3 and masks.shape[:2] == frame_shape[:2] != masks.shape[1:]
        if masks.ndim < 3 or (is_image and masks.shape[2] <= MAX_IMAGE_CHANNELS):
            return itertools.repeat(masks.copy())
        if len(masks) == 1:
            return itertools.repeat(masks[0].copy())
    elif isinstance(masks, str) or not isinstance(masks, Iterable):
        raise InvalidTypeError(f"mask must be an array, or one for each frame, got {masks!r}")
    iterator: Iterator[Any] = iter(masks)
    return iterator


def _fill_frame(
    index: int, image: Any, mask: Any, method: Method, options: InpaintOptions, last: Frame | None
) -> Frame:
    request, fill = prepare_fill(method, image, mask, options)
    marked, rim = request.mask, None
    if not request.trust_rim:  # other frames must not read a contaminated rim either
        request.add_rim_to_mask()
    filled = execute_fill(request, fill)
    warn_if_mask_is_colored(request, filled.stats)
    damaged = as_bool(request.mask[:, 0])
    if last is not None and np.array_equal(damaged, last.damaged):
        damaged, holes = last.damaged, last.holes
    else:
        holes = Holes(any_channel(damaged := damaged.copy()))
    pixels = np.atleast_3d(np.asarray(filled.image))
    unfilled = filled.unfilled[:, 0] if filled.stats.unfilled_count else None
    if request.mask is not marked:
        contaminated = damaged & ~as_bool(marked[:, 0])
        rows, columns = np.divmod(np.flatnonzero(any_channel(contaminated)), pixels.shape[1])
        positions, channels = np.nonzero(np.broadcast_to(contaminated, pixels.shape)[rows, columns])
        samples = rows[positions], columns[positions], channels
        rim = samples, np.atleast_3d(request.image)[samples]
    return Frame(index, pixels, request.image.shape, damaged, holes, unfilled, rim)


def fill_frames_spatially(
    frames: Iterable[Any], masks: Any, method: Method, **keywords: Any
) -> Iterator[Frame]:
    """Yield filled copies of `frames`, so the source may reuse one buffer for all of them."""
    frame, options = None, InpaintOptions(requires_known_pixel=False, **keywords)
    for index, image in enumerate(frames):
        array = as_array(f"frame {index}", image)
        if index == 0:
            shape, dtype = array.shape, array.dtype
            mask_iterator = iterate_frame_masks(masks, shape)
        check_frame_format(index, array, shape, dtype)
        if (mask := next(mask_iterator, _EXHAUSTED)) is _EXHAUSTED:
            raise InvalidValueError(f"frame {index} has no mask: expected one for each frame")
        try:
            frame = _fill_frame(index, image, mask, method, options, frame)
        except ValueError as error:
            raise InvalidValueError(t"frame {index}: {error}") from error
        yield frame
