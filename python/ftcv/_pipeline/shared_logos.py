"""Estimates and unblends the logos that the images of a directory have in common."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError, MaskWarning, warn
from .._base.messages import Parameter
from .._find.images import as_hwc_image
from .._find.logo import MIN_LOGO_FRAMES
from .._find.logo_removal import LogoRemover
from .._find.roi import rasterize_roi
from .._formats.document import Document
from .._formats.errors import USER_ERRORS
from .._inputs.layout import MAX_IMAGE_CHANNELS
from .anchors import get_corner_view
from .detection import split_within
from .options import Options


def _get_single_image(document: Document) -> Array | None:
    """Return the pixels if `document` is one 2-D image whose values permit alpha blending."""
    pixels = document.pixels
    is_2d = pixels.ndim == 2 or (
        pixels.ndim == 3
        and pixels.shape[2] <= MAX_IMAGE_CHANNELS
        and (document.axes is None or document.channel_axis is not None)
    )
    is_blendable = not (document.is_categorical or document.color_space == "CMYK")
    is_real = pixels.size and pixels.dtype.kind in "iuf"
    return pixels if is_2d and not document.other_groups and is_blendable and is_real else None


def _try_read_image(path: Path, max_bytes: int) -> Array | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # the fill of the file reports any problem
            return _get_single_image(_formats.read_file(path, max_bytes))
    except USER_ERRORS:
        return None


class _LazyFrame:
    """The corner of an image file, with the methods that `LogoRemover` calls on a frame."""

    def __init__(self, path: Path, shape: Sequence[int], options: Options) -> None:
        self._path, self._shape, self._options = path, shape, options

    @cached_property
    def _pixels(self) -> Array:
        if (pixels := _try_read_image(self._path, self._options.max_bytes)) is None:
            raise InvalidValueError(f"{self._path} has changed during the run")
        return get_corner_view(as_hwc_image(pixels), self._shape, self._options.anchor)

    def get_colors(self) -> Array:
        return self._pixels

    get_samples = get_colors


def _open_frames(paths: list[Path], shape: Sequence[int], options: Options) -> Iterator[_LazyFrame]:
    return (_LazyFrame(path, shape, options) for path in paths)


class SharedLogos:
    """Treats images of one size and type, or their `anchor` corners, as the frames of a clip."""

    def __init__(
        self, paths: Sequence[Path], options: Options, remover_type: type[LogoRemover]
    ) -> None:
        """Estimate all logos now, since the run may replace the files."""
        self._options = options
        groups: dict[Hashable, list[Path]] = {}
        self._shapes: dict[Hashable, tuple[int, ...]] = {}
        for path in paths:
            if (pixels := _try_read_image(path, options.max_bytes)) is not None:
                groups.setdefault(key := self._get_group_key(pixels), []).append(path)
                common_shape = self._shapes.get(key, pixels.shape[:2])
                self._shapes[key] = tuple(map(min, common_shape, pixels.shape[:2], strict=True))
        self._logos: dict[Hashable, LogoRemover] = {}
        for key, group in groups.items():
            if len(group) >= MIN_LOGO_FRAMES:
                read_frames = partial(_open_frames, group, self._shapes[key], options)
                roi = self._get_search_mask(self._shapes[key])
                self._logos[key] = remover_type(read_frames, len(group), roi, options.threads)

    def _get_group_key(self, pixels: Array) -> Hashable:
        size = None if self._options.anchor else pixels.shape[:2]
        return size, as_hwc_image(pixels).shape[2], pixels.dtype.name

    def _get_search_mask(self, shape: tuple[int, ...]) -> Array | None:
        if self._options.within is None:
            return None
        masks, shapes = split_within(self._options, None, shape)
        if any(mask.shape != shape for mask in masks):
            return np.zeros(shape, np.bool_)
        if shapes is not None:
            masks.append(rasterize_roi(shapes, shape))
        return np.asarray(np.any(masks, 0))

    def unblend(self, document: Document) -> tuple[Array, Array, Array] | None:
        """Return the pixels without the logos, the logos' mask, and the mask that needs filling.

        Return None for a file with several pages, which are compared with each other instead.
        """
        if (pixels := _get_single_image(document)) is None:
            return None
        pixels, key, anchor = pixels.copy(), self._get_group_key(pixels), self._options.anchor
        masks = np.zeros((*pixels.shape[:2], 2), np.bool_)
        if key in self._logos:
            logo_masks = self._logos[key].remove(get_corner_view(pixels, self._shapes[key], anchor))
            get_corner_view(masks, self._shapes[key], anchor)[...] = np.dstack(logo_masks)
        else:
            message = (
                t"detecting a logo needs {MIN_LOGO_FRAMES} or more images of one size; if it is in "
                t"a corner of images of several sizes, pass {Parameter('anchor')}"
            )
            warn(MaskWarning(message))
        return pixels, masks[..., 0], masks[..., 1]
