"""Fills a hyperstack as a volume: its pages span several axes, such as slices and channels."""

from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import warn
from .._formats.document import Document
from .._inputs.geometry import validate_wrap
from .._inputs.layout import Layout

_CHANNEL_AXES = ("C", "S", "E")  # as tifffile names them; E is the wavelength


def _find_depth_axis(stack: dict[str, int]) -> int | None:
    """Return the index of Z, or else of the last axis that is not a channel axis, or None."""
    names = list(stack)
    others = [name for name in names if name not in _CHANNEL_AXES]
    return names.index("Z" if "Z" in stack else others[-1]) if others else None


class Hyperstack:
    """If the page axis is spatial, maps it and the `keywords` to the axes that the file names."""

    def __init__(self, document: Document, layout: Layout, keywords: dict[str, Any]) -> None:
        self.keywords: dict[str, Any] = keywords
        self._sizes = list(document.page_axes.values())
        depth, added_axes = _find_depth_axis(document.page_axes), len(self._sizes) - 1
        needs_mapping = bool(self._sizes) and (added_axes > 0 or depth is None)
        self._is_active = 0 in layout.axes and needs_mapping
        if not self._is_active:
            return
        if depth is None:
            warn("the pages are channels, so each is filled separately")

        def map_axes(axes: Any) -> list[int]:
            mapped = (axis + added_axes if axis else depth for axis in axes)
            return [axis for axis in mapped if axis is not None]

        self.keywords = keywords | {
            "axes": map_axes(layout.axes),
            "channel_axis": None if layout.channel is None else layout.channel + added_axes,
            "wrap": map_axes(validate_wrap(keywords.get("wrap"), layout)) or None,
        }

    def unfold(self, pages: Array) -> Array:
        return pages.reshape(*self._sizes, *pages.shape[1:]) if self._is_active else pages

    def fold(self, array: Array) -> Array:
        return array.reshape(-1, *array.shape[len(self._sizes) :]) if self._is_active else array


def broadcast_mask_to_pages(document: Document, mask: Array) -> Array:
    """Return one mask per page, from a `mask` with the file's axes or with one page per slice."""
    sizes, depth = tuple(document.page_axes.values()), _find_depth_axis(document.page_axes)
    if len(sizes) < 2:
        return mask
    if depth is not None and mask.shape[:-2] == (sizes[depth],):
        stack_shape = [-1 if axis == depth else 1 for axis in range(len(sizes))]
        mask = np.broadcast_to(mask.reshape(*stack_shape, *mask.shape[1:]), sizes + mask.shape[1:])
    return mask.reshape(-1, *mask.shape[-2:]) if mask.shape[:-2] == sizes else mask
