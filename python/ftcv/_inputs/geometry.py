"""Validation of the options that refer to axes or channels, and conversion to core axis order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array, as_array
from .._base.checks import validate_integer, validate_radii
from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .layout import Axes, Layout, validate_axis

Radius = float | Sequence[float] | None
Spacing = Sequence[float] | Array | None

_MAX_SPACING_RATIO = 100  # an axis with a larger ratio has a negligible weight


def validate_radius(radius: Radius, layout: Layout) -> list[int] | None:
    if radius is None:
        return None
    radii = [round(value) for value in validate_radii(radius, len(layout.axes))]
    return layout.to_core_axes(radii, min(radii))


def validate_spacing(spacing: Spacing, layout: Layout) -> list[float] | None:
    """Return the voxel size along each core axis, relative to the smallest."""
    if spacing is None:
        return None
    sizes = as_array("spacing", spacing).astype(np.float64)
    if sizes.shape != (len(layout.axes),) or not ((sizes > 0) & np.isfinite(sizes)).all():
        raise InvalidValueError(
            t"{Parameter('spacing')} must be one positive, finite size for each of the "
            t"{len(layout.axes)} spatial axes, got {spacing}"
        )
    with np.errstate(over="ignore"):
        ratios = np.minimum(sizes / sizes.min(), _MAX_SPACING_RATIO)
    return layout.to_core_axes(ratios.tolist(), 1.0)


def validate_wrap(wrap: Axes, layout: Layout) -> list[int]:
    """Return the non-negative indices of the periodic axes."""
    if wrap is None:
        return []
    axes = [validate_axis("wrap", axis, layout.shape) for axis in np.atleast_1d(wrap).tolist()]
    if not set(axes) <= set(layout.axes):
        raise InvalidValueError(
            t"{Parameter('wrap', wrap)} must be among the spatial axes {layout.axes}"
        )
    return axes


def validate_alpha(alpha: int | None, layout: Layout, dtype: np.dtype[Any]) -> int | None:
    """Return the non-negative index of the alpha channel."""
    if alpha is None:
        return None
    count = layout.channels
    if count < 2 or dtype.kind == "c" or dtype.itemsize > 8:
        raise InvalidValueError(
            t"{Parameter('alpha', alpha)} requires two or more integer or float channels of up to "
            t"64 bits, got {count} of {dtype}; check {Parameter('channel_axis')}"
        )
    return validate_integer("alpha", alpha, -count, count - 1) % count


def create_guide_layout(shape: tuple[int, ...], layout: Layout) -> tuple[Layout, bool]:
    """Return the channels-last layout of a guide of `shape`, and whether `shape` has channels."""
    spatial = tuple(layout.shape[axis] for axis in layout.spatial)
    has_channels = shape not in (layout.pixel_shape, spatial)
    if has_channels and not (shape[:-1] in (layout.pixel_shape, spatial) and shape[-1] > 0):
        raise InvalidValueError(
            f"guide of shape {shape} does not fit the image; expected {layout.pixel_shape}, with "
            "or without a trailing channel axis"
        )
    axes = [axis - (layout.channel is not None and axis > layout.channel) for axis in layout.axes]
    return Layout((*layout.pixel_shape, shape[-1] if has_channels else 1), axes, -1), has_channels


def validate_guide(guide: Any, layout: Layout) -> Array:
    array = as_array("guide", guide, "biuf")
    guide_layout, has_channels = create_guide_layout(array.shape, layout)
    return guide_layout.fit("guide", array if has_channels else array[..., None], is_mask=False)
