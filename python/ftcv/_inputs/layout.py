"""The spatial, channel and batch axes of an array, and its conversion to a core view.

A core view has the shape (batch..., three spatial axes, channels), which the C++ core expects.
"""

import functools
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.arrays import Array, any_channel
from .._base.checks import validate_integer
from .._base.diagnostics import InvalidValueError
from .._base.messages import Message, Parameter
from .._base.runtime import create_executor

Axes = int | Sequence[int] | None

MAX_IMAGE_CHANNELS = 4
SPATIAL_AXES = (-4, -3, -2)  # of a core view


def validate_axis(name: str, value: int, shape: tuple[int, ...]) -> int:
    return validate_integer(name, value, -len(shape), len(shape) - 1) % len(shape)


def _infer_axes(shape: tuple[int, ...], channel: int | None) -> tuple[list[int], int | None]:
    """Return the spatial axes and the channel axis of a 2-D image."""
    if channel is None and len(shape) == 3:
        channel = 2
    axes = [axis for axis in range(len(shape)) if axis != channel]
    if len(axes) != 2:
        batch_axes, batch_channel = (1, 2), 3
        if len(shape) == 4 and (channel == 1 or shape[1] < shape[3]):
            batch_axes, batch_channel = (2, 3), 1
        raise InvalidValueError(
            t"an image of shape {shape} is neither (H, W) nor (H, W, C); specify its spatial axes, "
            t"such as {Parameter('axes', (0,))} for a signal or {Parameter('axes', batch_axes)}, "
            t"{Parameter('channel_axis', batch_channel)} for a batch of color images"
        )
    return axes, channel


class Layout:
    """Assigns a role to each axis of `shape`, and converts arrays to and from core views."""

    def __init__(self, shape: tuple[int, ...], axes: Axes, channel_axis: int | None) -> None:
        self.shape = shape
        self._is_inferred = axes is None and channel_axis is None
        if channel_axis is not None:
            channel_axis = validate_axis("channel_axis", channel_axis, shape)
        self.channel = channel_axis
        if axes is None:
            self.axes, self.channel = _infer_axes(shape, self.channel)
        else:
            self.axes = [validate_axis("axes", a, shape) for a in np.atleast_1d(axes).tolist()]
            rank = len(self.axes)
            if not 1 <= rank <= 3 or len({*self.axes, self.channel}) != rank + 1:
                raise InvalidValueError(
                    t"{Parameter('axes')} must be one to three different axes other than "
                    t"{Parameter('channel_axis')}, got {axes}"
                )
        self.spatial = sorted(self.axes)
        self.channels = 1 if self.channel is None else shape[self.channel]
        # A long last axis is unlikely to hold channels if the mask varies along it.
        self.may_be_volume = self._is_inferred and self.channels > MAX_IMAGE_CHANNELS
        self._pixel_axes = [axis for axis in range(len(shape)) if axis != self.channel]
        self.batch = [axis for axis in self._pixel_axes if axis not in self.axes]
        self.pixel_shape = tuple(shape[axis] for axis in self._pixel_axes)

        channel = [] if self.channel is None else [self.channel]
        self._order = self.batch + self.spatial + channel
        full_axis = slice(None)
        spatial = self.to_core_axes([full_axis] * len(self.axes), None)
        self._new_axes = (..., *spatial, full_axis if channel else None)

    def to_core_axes[T](self, values: Sequence[T], padding: T) -> list[T]:
        """Reorder one value for each of `axes` into the three core axes, inserting `padding`."""
        ordered = [values[self.axes.index(axis)] for axis in self.spatial]
        return ordered[:-1] + [padding] * (3 - len(ordered)) + ordered[-1:]

    def to_core(self, array: Array) -> Array:
        return array.transpose(self._order)[self._new_axes]

    def from_core(self, view: Array) -> Array:
        without_new_axes = tuple(0 if item is None else item for item in self._new_axes)
        restored: Array = view[without_new_axes].transpose(np.argsort(self._order).tolist())
        return restored

    def pixels_from_core(self, view: Array, per_channel: bool) -> Array:
        """Convert a per-pixel core view back, with a channel axis only if `per_channel`."""
        array = self.from_core(view)
        if per_channel or self.channel is None:
            return array
        return np.ascontiguousarray(np.moveaxis(array, self.channel, 0)[0])

    def reject_if_ambiguous(self, condition: str) -> None:
        """Raise if the last axis may be spatial. `condition` describes the evidence."""
        if self.may_be_volume:
            raise InvalidValueError(
                t"an image of shape {self.shape} {condition} is ambiguous; pass "
                t"{Parameter('axes', (0, 1, 2))} for a volume, {Parameter('axes', (1, 2))} for a "
                t"stack of images, or {Parameter('channel_axis', -1)} for channels"
            )

    def fit(self, name: str, array: Array, *, is_mask: bool = True) -> Array:
        """Return a per-pixel `array` as a core view. Its batch and channel axes are optional."""
        if array.shape == self.pixel_shape and not self.batch:  # the most common case
            return array[(*self._new_axes[:-1], None)]
        expanded = self.expand_dims(array)
        if expanded is None and is_mask:
            expanded = self.expand_dims(self._merge_mask_channels(array))
        if expanded is None:
            raise self.create_shape_error(name, array.shape)
        view = self.to_core(expanded)
        if view.shape[-1] > 1:
            self.reject_if_ambiguous(f"with a {name} of that shape")
        if not self.batch:
            return view
        batch = tuple(self.shape[axis] for axis in self.batch)
        return np.broadcast_to(view, batch + view.shape[-4:])

    def expand_dims(self, array: Array) -> Array | None:
        """Insert the image's axes that `array` lacks, with length 1. Return None on a mismatch."""
        all_axes = list(range(len(self.shape)))
        item_axes = [axis for axis in all_axes if axis not in self.batch]
        for present in (all_axes, self._pixel_axes, self.spatial, item_axes):
            if array.ndim == len(present) and all(
                length == self.shape[axis] or (length == 1 and axis not in self.axes)
                for length, axis in zip(array.shape, present, strict=True)
            ):
                return array[tuple(slice(None) if axis in present else None for axis in all_axes)]
        return None

    def _merge_mask_channels(self, mask: Array) -> Array:
        """Drop the channel axis of a mask if it is redundant, as when cv2.imread loads the mask."""
        if mask.ndim < 2 or not 1 <= mask.shape[-1] <= MAX_IMAGE_CHANNELS:
            return mask
        if mask.size == 0:
            return any_channel(mask)
        lines = mask.reshape(-1, 1, *mask.shape[-2:])
        merged = np.zeros((*lines.shape[:-1], 1), np.bool_)
        channels_agree = _core.flag_any_channel(create_executor(1), lines, merged)
        return merged.reshape(mask.shape[:-1]) if channels_agree or self.channels <= 1 else mask

    def create_shape_error(self, name: str, shape: tuple[int, ...]) -> InvalidValueError:
        expected = tuple(self.shape[axis] for axis in self.spatial)
        hint: Message
        if shape[: len(expected)] == expected[::-1] != expected:
            hint = "the shape is transposed: arrays are (height, width)"
        elif self._is_inferred and shape in (self.shape[1:], (1, *self.shape[1:])):
            hint = (
                t"pass {Parameter('channel_axis', 0)} for leading channels, or "
                t"{Parameter('axes', (1, 2))} for a stack of images"
            )
        elif self.channel is None and shape == self.shape[:-1]:
            hint = t"pass {Parameter('channel_axis', -1)} if the last axis holds channels"
        elif shape[:-1] == expected and shape[-1] <= MAX_IMAGE_CHANNELS:
            hint = "its channels differ, so convert it with ftcv.as_mask(mask)"
        else:
            shapes = dict.fromkeys((expected, self.pixel_shape, self.shape))
            hint = f"expected {' or '.join(map(str, shapes))}"
        return InvalidValueError(
            t"{name} of shape {shape} does not fit the image of shape {self.shape}; {hint}"
        )


@functools.lru_cache(maxsize=64)
def _get_default_layout(shape: tuple[int, ...]) -> Layout:
    return Layout(shape, None, None)


def get_layout(shape: tuple[int, ...], axes: Axes, channel_axis: int | None) -> Layout:
    """Return a `Layout`, cached for default axes: creating one takes as long as a small fill."""
    if axes is None and channel_axis is None:
        return _get_default_layout(shape)
    return Layout(shape, axes, channel_axis)
