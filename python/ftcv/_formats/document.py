"""`Document`: the pixels of a file, with the information that is needed to write them back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._inputs.damage import offset_from_nodata
from .metadata import Metadata

_GDAL_NODATA_ULPS = 8  # GDAL treats a float within a few ULPs of nodata as nodata


@dataclass(frozen=True, kw_only=True)
class Document:
    pixels: Array
    format_name: str  # the name of the input format
    source: Any = None  # format-specific state, which that format's writer uses
    metadata: Metadata = field(default_factory=dict)
    other_groups: tuple[Document, ...] = ()  # further pages with another size or dtype
    gain_map: Document | None = None  # of an HDR photograph; lost on format conversion

    # Axes and geometry.
    axes: tuple[int, ...] | None = None
    channel_axis: int | None = None
    is_xyz: bool = False  # x is the first axis, not the last
    page_axes: dict[str, int] = field(default_factory=dict)  # page axes, such as Z and C
    orientation: int = 1  # the EXIF orientation of the input; `pixels` is upright
    affine: Array | None = None  # the affine matrix of a volume
    spacing: tuple[float, ...] | None = None  # voxel size along the first axes of `pixels`
    geometry: dict[str, Any] = field(default_factory=dict)  # values that verification compares

    # Interpretation of the samples.
    alpha: int | None = None  # the index of the alpha channel
    premultiplied: bool = False
    extra_bands: bool = False  # a second or fourth channel is a measurement, such as infrared
    is_categorical: bool = False  # the values are class indices
    max_value: int | None = None  # the maximum sample value, if below that of the dtype
    step: int = 1  # only multiples of this value can be stored
    is_complex_integer: bool = False  # complex samples are stored as pairs of integers
    lossy: bool = False
    reduction: int = 1  # downscaling factor of `pixels`, for the verification of a lossy output
    color_space: str | None = None  # None for gray or RGB, with or without alpha
    to_rgb: Callable[[Array], Array] | None = None  # converts `pixels` to displayed colors
    mask_values: Array | None = None  # the values for use as a mask, if the samples are not colors
    valid: Array | None = None  # pixels outside this mask are never read or filled
    missing: Array | None = None  # mask of the pixels that the file declares to have no data
    nodata: float | None = None  # the sample value that marks missing pixels

    # The result of a repair.
    filled: Array | None = None  # mask of the filled samples, with the shape of `pixels`
    derivation: str = ""  # a description of the repair, for DICOM's DerivationDescription

    @property
    def page_groups(self) -> list[Document]:
        return [replace(self, other_groups=()), *self.other_groups]

    @property
    def allows_texture(self) -> bool:
        """Whether the default method may synthesize texture: not in measurements or video."""
        excluded_formats = ("DICOM", "DICOM series", "NIfTI", "GeoTIFF", "clip")
        return not (self.extra_bands or self.format_name in excluded_formats)

    @property
    def page_count(self) -> int:
        return len(self.pixels) if self.axes == (1, 2) else 1

    def to_display(self) -> Document:
        """Apply `to_rgb`, for a format that cannot describe the stored samples."""
        if self.to_rgb is None:
            return self
        colors = self.to_rgb(self.pixels)
        layout = get_image_layout(colors if colors.ndim == 4 else colors[None])
        return replace(
            self, **layout, to_rgb=None, color_space=None, max_value=None, premultiplied=False
        )

    def get_colors(self) -> Array:
        """Return gray or RGB pixels, with channels on the last axis."""
        if self.to_rgb is not None:
            return self.to_rgb(self.pixels)
        if self.color_space is not None:
            raise InvalidValueError(f"expected gray or RGB pixels, found {self.color_space}")
        is_interleaved = self.axes is None and self.pixels.ndim == 3
        has_channels = self.channel_axis is not None or is_interleaved
        return self.pixels if has_channels else self.pixels[..., None]

    def get_pages(self, name: str, array: Array | None = None) -> Array:
        """Return `array` or `pixels` as (pages, height, width, channels) for format `name`."""
        pixels = self.pixels if array is None else array
        channels = pixels.shape[-1] if self.channel_axis is not None or self.axes is None else 0
        if not (pixels.ndim > 2 and 1 <= channels <= 4) and self.channel_axis is None:
            pixels = pixels[..., None]
        if pixels.ndim not in (3, 4) or pixels.size == 0:
            raise InvalidValueError(f"{name} cannot hold shape {self.pixels.shape}; write .npy")
        return pixels if pixels.ndim == 4 else pixels[None]

    def replace_pages(self, pages: Array) -> Document:
        return replace(self, **get_image_layout(pages))


def join_documents(groups: list[Document]) -> Document:
    return replace(groups[0], other_groups=tuple(groups[1:]))


def stack_documents(pages: list[Document]) -> Document:
    """Stack single pages of equal shape and type, and concatenate their `source` lists."""
    if len(pages) == 1:
        return pages[0]
    arrays: dict[str, Any] = {
        name: np.stack([getattr(page, name) for page in pages])
        for name in ("pixels", "mask_values", "missing")
        if getattr(pages[0], name) is not None
    }
    sources = [item for page in pages for item in page.source]
    return replace(pages[0], **arrays, axes=(1, 2), source=sources)


def get_white_level(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def make_storable(document: Document, pixels: Array, filled: Array) -> Array:
    """Round the `filled` values to the nearest that the file can store, other than nodata."""
    if (max_value := document.max_value) is not None:
        np.minimum(pixels, max_value, out=pixels, where=filled)
    if document.is_complex_integer:
        pixels[filled] = np.rint(pixels[filled])
    if document.step > 1:
        pixels[filled] = np.rint(pixels[filled] / document.step) * document.step
    return offset_from_nodata(document.nodata, pixels, filled, _GDAL_NODATA_ULPS, max_value)


def _rescale_to_dtype(samples: Array, max_value: int | None) -> Array:
    """Rescale `samples` from 0..`max_value` to the full range of their dtype."""
    if max_value is None:
        return samples
    scale = get_white_level(samples.dtype) / max_value
    return np.asarray(np.rint(samples * scale), samples.dtype)


def convert_to_display(
    pixels: Array, max_value: int | None, premultiplied: bool, inverted: bool = False
) -> Array:
    """Return (..., channels) `pixels` over the full range of their dtype, with straight alpha."""
    result, white = _rescale_to_dtype(pixels, max_value).copy(), get_white_level(pixels.dtype)
    is_float, alpha = result.dtype.kind == "f", result[..., -1:]
    if premultiplied:
        straight = result[..., :-1] * (white / np.where(alpha > 0, alpha, white))
        result[..., :-1] = straight if is_float else np.rint(straight).clip(0, white)
    if inverted:
        result[..., 0] = white - result[..., 0] if is_float else ~result[..., 0]
    return result


def apply_max_value(document: Document, white: int) -> Document:
    """Return a gray or RGB `document` whose maximum sample value is `white`."""
    if white == get_white_level(document.pixels.dtype):
        return document
    return replace(
        document, max_value=white, to_rgb=lambda a: np.atleast_3d(_rescale_to_dtype(a, white))
    )


def orient_pages(pages: Array, orientation: Any) -> Array:
    """Rotate and flip (pages, height, width, ...) as the EXIF or TIFF `orientation` specifies."""
    if orientation in (5, 6, 7, 8):
        pages = pages.swapaxes(1, 2)
    if orientation in (2, 3, 6, 7):
        pages = np.flip(pages, 2)
    if orientation in (3, 4, 7, 8):
        pages = np.flip(pages, 1)
    return pages


def get_image_layout(pages: Array) -> dict[str, Any]:
    """Return `Document` fields for (pages, height, width, channels), without singleton axes."""
    is_stack, has_channels = len(pages) > 1, pages.shape[3] > 1
    return {
        "pixels": pages[slice(None) if is_stack else 0, ..., slice(None) if has_channels else 0],
        "axes": (1, 2) if is_stack else (0, 1),
        "channel_axis": -1 if has_channels else None,
    }
