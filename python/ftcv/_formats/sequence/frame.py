"""Implements the `Frame` interface for a still image."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._base.arrays import Array, saturate_cast
from ..._base.diagnostics import InvalidValueError
from ..._inputs.layout import MAX_IMAGE_CHANNELS
from ..document import Document, get_white_level, make_storable
from ..format import Format
from ..frames import View
from ..premultiplication import premultiply, unpremultiply


def _check_document(document: Document, file_format: Format) -> None:
    """Raise unless `document` is one image whose pixels may all be averaged with other frames'."""
    pixels, missing = document.pixels, document.missing
    channel_count = pixels.shape[2] if pixels.ndim == 3 else 1
    problems = {
        f"a {file_format.name} file": file_format.is_medical,
        "a file with several pages": document.page_count > 1 or bool(document.other_groups),
        f"{pixels.dtype.name} samples": pixels.dtype.kind not in "iuf",
        f"shape {pixels.shape}": pixels.ndim not in (2, 3) or channel_count > MAX_IMAGE_CHANNELS,
        "a map of classes": document.is_categorical,
        "nodata pixels": document.valid is not None or (missing is not None and missing.any()),
    }
    for description, is_present in problems.items():
        if is_present:
            raise InvalidValueError(
                f"expected a frame of up to {MAX_IMAGE_CHANNELS} channels, found {description}; "
                "pass the directory instead of a pattern"
            )


class SequenceFrame:
    """A frame that retains its file's format, sidecars and metadata, for the output frame.

    `get_levels` returns the sequence's black and white values, if its dtype does not imply them.
    """

    def __init__(
        self,
        document: Document,
        file_format: Format,
        sidecars: dict[str, Path],
        time: float,
        duration: float,
        get_levels: Callable[[], tuple[float, float]],
    ) -> None:
        _check_document(document, file_format)
        self._document, self.format, self.sidecars = document, file_format, sidecars
        self.time, self.duration, self._get_levels = time, duration, get_levels
        self.view = View(document.pixels.shape[:2])
        self._white = document.max_value or get_white_level(document.pixels.dtype)
        self._has_straight_alpha = document.alpha is not None and not document.premultiplied

    def get_colors(self) -> Array:
        """Return uint8 or uint16, the types of a video, which the detectors of clips expect."""
        colors = self._document.get_colors()
        has_extra_channel = colors.shape[2] in (2, 4)
        if colors.dtype.kind == "u" and colors.itemsize <= 2:
            return colors[..., :-1] if has_extra_channel and self._document.extra_bands else colors
        black, white = self._get_levels()
        colors = np.nan_to_num(colors[..., :-1] if has_extra_channel else colors, nan=black)
        scaled = (colors.clip(black, white).astype(np.float64) - black) * (65535 / (white - black))
        return saturate_cast(scaled, np.dtype(np.uint16))

    def to_document(self) -> Document:
        return self._document

    to_output_document = to_document

    def get_samples(self) -> Array:
        """Return samples with premultiplied alpha, so that invisible colors do not bleed."""
        pixels = np.atleast_3d(self._document.pixels)
        return premultiply(pixels, self._white) if self._has_straight_alpha else pixels

    def align_mask(self, mask: Array) -> Array:
        return mask

    def store_fill(self, filled: Array, mask: Array) -> None:
        document, pixels, values = self._document, self._document.pixels.copy(), filled[mask]
        if self._has_straight_alpha:
            values = unpremultiply(values, self._white, pixels.dtype)
        np.atleast_3d(pixels)[mask] = values
        changed = np.broadcast_to(mask if pixels.ndim == 2 else mask[..., None], pixels.shape)
        pixels = make_storable(document, pixels, changed)
        self._document = replace(document, pixels=pixels, filled=changed)
