"""Boxes and masks whose coordinates are relative to any corner of an image."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._formats.errors import MisfitError

# Whether y and x count from the end of their axis.
ANCHORS = {
    "top-left": (False, False),
    "top-right": (False, True),
    "bottom-left": (True, False),
    "bottom-right": (True, True),
}


def mirror_to_anchor(mask: Array, anchor: str | None) -> Array:
    """Mirror the last two axes of `mask`, so that its top-left corner moves to `anchor`."""
    y_step, x_step = (-1 if is_reversed else 1 for is_reversed in ANCHORS[anchor or "top-left"])
    return mask[..., ::y_step, ::x_step]


def align_to_anchor(mask: Array, shape: Sequence[int], anchor: str | None) -> Array:
    """Crop or pad a 2-D `mask` to `shape`, retaining its corner at `anchor`."""
    if anchor is None or mask.ndim != 2:
        return mask
    cropped = mirror_to_anchor(mask, anchor)[: shape[0], : shape[1]]
    if np.count_nonzero(cropped) < np.count_nonzero(mask):
        raise MisfitError(
            f"from its {anchor} corner, the mask marks pixels outside the image of "
            f"{shape[1]}x{shape[0]}"
        )
    widths = [(0, target - actual) for target, actual in zip(shape, cropped.shape, strict=True)]
    return mirror_to_anchor(np.pad(cropped, widths), anchor)


def get_corner_view(image: Array, shape: Sequence[int], anchor: str | None) -> Array:
    """Return a view of the corner of `image` at `anchor`, with `shape` in the first two axes."""
    rows, columns = (
        slice(-length, None) if is_reversed else slice(length)
        for length, is_reversed in zip(shape, ANCHORS[anchor or "top-left"], strict=False)
    )
    return image[rows, columns]
