"""Renders tiles for the page as 8-bit sRGB PNGs, reduced by a factor of 2 ** level."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
lazy from PIL import Image, ImageCms

from .._base.arrays import Array
from .._base.windows import Window, expand_window, to_relative_window
from .._formats.document import Document, get_white_level
from .._formats.metadata import ICC

_SAMPLE_SIDE = 512  # of the subsampled image that determines the display range
_OUTLIER_PERCENT = 0.1  # at each end of the range
_MAX_REDUCE_FACTOR = 8  # a larger reduction subsamples first
_BLUR_RADIUS = 9  # in displayed pixels
_DETAIL_HALO, _DETAIL_GAIN = 2 * _BLUR_RADIUS, 14
# RGBA, indexed by is_repaired + 2 * is_proposed.
_MARK_COLORS = [(0, 0, 0, 0), (56, 189, 248, 140), (255, 64, 160, 230), (255, 64, 160, 230)]


def _encode_png(image: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=0)  # it is only sent over the loopback interface
    return buffer.getvalue()


def _apply_box_filter(plane: Array, radius: int) -> Array:
    side = 2 * radius + 1
    for _ in range(2):
        sums = np.pad(plane, [(0, 0), (radius + 1, radius)], "edge").cumsum(1, np.float64)
        plane = ((sums[:, side:] - sums[:, :-side]) / side).T
    return plane


class Display:
    def __init__(self, document: Document) -> None:
        self._document = document
        step = -(-max(document.pixels.shape[:2]) // _SAMPLE_SIDE)
        sample = self._get_samples(document.pixels[::step, ::step])
        has_alpha = document.alpha is not None and sample.shape[2] in (2, 4)
        mode = "RGB" if sample.shape[2] > 2 else "L"
        self._mode = "CMYK" if document.color_space == "CMYK" else mode
        self._alpha = sample.shape[2] - 1 if has_alpha else None
        self._range = self._compute_range(sample[..., : len(self._mode)], step)
        self._to_srgb = None  # without a usable ICC profile, assume sRGB
        with suppress(KeyError, OSError, ImageCms.PyCMSError):
            profile = ImageCms.ImageCmsProfile(io.BytesIO(document.metadata[ICC]))
            srgb, flags = ImageCms.createProfile("sRGB"), ImageCms.Flags.NOCACHE
            self._to_srgb = ImageCms.buildTransform(profile, srgb, self._mode, "RGB", flags=flags)

    def _get_samples(self, pixels: Array) -> Array:
        """Convert to color, except medical images, for which that scales each tile separately."""
        is_medical = self._document.format_name in ("DICOM", "NIfTI") and pixels.ndim == 2
        if self._document.to_rgb is None or is_medical:
            return np.atleast_3d(pixels)
        return replace(self._document, pixels=pixels).get_colors()

    def _compute_range(self, sample: Array, step: int) -> tuple[float, float]:
        """Return (black, white): the dtype's range for a photograph, or else percentiles."""
        document, white = self._document, get_white_level(sample.dtype)
        known = np.isfinite(sample).all(axis=2)
        for mask, known_value in ((document.missing, False), (document.valid, True)):
            if mask is not None:
                known &= (np.atleast_3d(mask[::step, ::step]) == known_value).all(axis=2)
        values = sample[known].astype(np.float64) if known.any() else np.zeros(1)
        low, high = np.percentile(values, [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT])
        is_photograph = sample.dtype.kind != "i" and low >= 0 and white / 4 < high <= 1.5 * white
        uses_full_range = is_photograph or sample.dtype == np.uint8
        limits = (0, white) if uses_full_range else (low, high + (high == low))
        if document.format_name == "DICOM" and document.source.photometric == "MONOCHROME1":
            return limits[1], limits[0]
        return limits

    @staticmethod
    def _scale_to_uint8(samples: Array, black: float, white: float) -> Array:
        if samples.dtype == np.uint8 and (black, white) == (0, 255):
            return samples
        if samples.dtype == np.uint16 and (black, white) == (0, 65535):
            return (samples >> 8).astype(np.uint8)
        with np.errstate(all="ignore"):
            levels = np.nan_to_num((samples - np.float64(black)) * (255 / (white - black)))
        return np.asarray(np.rint(levels.clip(0, 255)), np.uint8)

    @staticmethod
    def _reduce(samples: Array, mode: str, factor: int) -> Any:
        content, size = np.ascontiguousarray(samples), samples.shape[1::-1]
        return Image.frombuffer(mode, size, content, "raw", mode, 0, 1).reduce(factor)

    def render_tile(self, pixels: Array, level: int) -> bytes:
        return _encode_png(self._convert_to_srgb(pixels, level))

    def render_detail(self, pixels: Array, window: Window, level: int) -> bytes:
        """Render the dust view: high-pass filtered luma, amplified with soft clipping."""
        padded = expand_window(window, _DETAIL_HALO << level, pixels.shape)
        luma = np.asarray(self._convert_to_srgb(pixels[padded], level).convert("L"), np.float32)
        blurred = _apply_box_filter(_apply_box_filter(luma, _BLUR_RADIUS), _BLUR_RADIUS)
        spans = to_relative_window(padded, window)
        rows, columns = (slice(span.start >> level, -(-span.stop >> level)) for span in spans)
        detail = _DETAIL_GAIN * (_apply_box_filter(luma, 1) - blurred)[rows, columns]
        soft_clipped = detail / np.sqrt(1 + (detail / 127) ** 2)
        return _encode_png(Image.fromarray(np.uint8(128 + soft_clipped)))

    def _convert_to_srgb(self, pixels: Array, level: int) -> Any:
        factor = min(2**level, _MAX_REDUCE_FACTOR)
        samples = self._get_samples(pixels[:: 2**level // factor, :: 2**level // factor])
        colors = self._scale_to_uint8(samples[..., : len(self._mode)], *self._range)
        image = self._reduce(colors, self._mode, factor)
        image = self._to_srgb.apply(image) if self._to_srgb else image.convert("RGB")
        image.info.clear()
        if self._alpha is not None:
            opaque = get_white_level(samples.dtype)
            alpha = self._scale_to_uint8(samples[..., self._alpha], 0, opaque)
            image.putalpha(self._reduce(alpha, "L", factor))
        return image


def render_marks(repaired: Array | None, proposed: Array, level: int) -> bytes:
    """Render the mask overlay. The reduction is a bitwise OR, so that no mark disappears."""
    codes = proposed * np.uint8(2) if repaired is None else proposed * np.uint8(2) | (repaired != 0)
    for axis in (0, 1):
        for _ in range(level):
            lines = np.moveaxis(codes, axis, 0)
            halved = lines[::2].copy()
            halved[: len(lines) // 2] |= lines[1::2]
            codes = np.moveaxis(halved, 0, axis)
    return _encode_png(Image.fromarray(np.array(_MARK_COLORS, np.uint8)[codes]))
