"""Binarization of mask images, and detection of masks that need it."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Array, any_channel, as_array
from .._base.diagnostics import InvalidValueError
from .layout import MAX_IMAGE_CHANNELS

type _TileReader = Callable[[], Iterable[Array]]

# Symmetric, to suit RGB and BGR. JPEG stores luma at full resolution, and chroma at half.
_LUMA_WEIGHTS = np.array([0.21, 0.58, 0.21], np.float32)
_MAX_UNSAMPLED_SIZE = 1 << 16  # samples
_MIN_RIPPLE_FRACTION = 0.02
_BLOCK_SIDE = 8  # pixels
_MIN_STROKE_LEVEL, _MIN_COLOR_LEVEL = 0.3, 0.6  # fractions of the peak
_ROW_STRIDE = 7  # hits every JPEG block of 8 rows

_AS_MASK_HINT = "ftcv.as_mask(mask) binarizes a mask image"
FAINT_NOISE_MESSAGE = (
    "mask has many faint non-zero values, as from JPEG ringing or a black level above 0, and each "
    f"of them marks damage; {_AS_MASK_HINT}"
)
COLORED_MASK_MESSAGE = (
    "the channels of mask differ, as with colored strokes or a transparent layer, so each image "
    f"channel has its own mask; {_AS_MASK_HINT}, or pass booleans if that is intended"
)


def _count_levels(mask: Array, peak: float | None = None) -> tuple[int, int, int]:
    """Count the faint, middle and strong samples. Only some rows of a large mask are read."""
    sample = mask
    if mask.size > _MAX_UNSAMPLED_SIZE:
        is_row_axis_first = len(mask) > _ROW_STRIDE or mask.ndim < 2
        sample = mask[::_ROW_STRIDE] if is_row_axis_first else mask[:, ::_ROW_STRIDE]
    if sample.dtype != np.uint8:
        peak = float(sample.max()) if peak is None else peak
        if not 0 < peak < np.inf or (mask.dtype.kind != "f" and peak < 255):
            return 0, 0, 0  # small integers are labels
        sample = np.ceil(sample.clip(0) * (255 / peak)).clip(0, 255).astype(np.uint8)
    return _core.count_levels(sample.reshape(len(sample), -1))


def _is_faint_noise(faint: int, middle: int, strong: int) -> bool:
    """Tell ringing or a raised black level, which are faint, from anti-aliasing, which is not."""
    return strong > 0 and faint > 2 * middle


def has_faint_noise(mask: Array) -> bool:
    if mask.dtype.kind in "bc" or mask.size == 0 or mask.ndim == 0:
        return False
    return _is_faint_noise(*_count_levels(mask))


def is_colored_mask(mask: Array, view: Array) -> bool:
    """Return whether `mask`, with the core view `view`, is a color image whose channels differ."""
    if mask.dtype.kind in "bc" or not 1 < view.shape[-1] <= MAX_IMAGE_CHANNELS:
        return False
    is_set = view != 0
    return bool((mask.dtype.kind == "f" or mask.max() > 1) and (is_set != is_set[..., :1]).any())


def _to_finite_numbers(image: Array) -> Array:
    if image.dtype.kind == "f":
        return np.nan_to_num(image, posinf=1, neginf=1)
    return image.view(np.uint8) if image.dtype.kind == "b" else image


def _drop_alpha(image: Array) -> Array:
    return image[..., :-1] if image.shape[-1] in (2, 4) else image


def _compute_local_max(plane: Array) -> Array:
    """Return the maximum over each pixel's JPEG block and the adjacent blocks."""
    axes, blocks = range(plane.ndim)[-2:], plane
    for axis in axes:
        lines = np.moveaxis(blocks, axis, 0)
        lines = np.maximum.reduceat(lines, np.arange(0, len(lines), _BLOCK_SIDE))
        padded = np.concatenate([lines[:1], lines, lines[-1:]])
        lines = np.max([padded[:-2], lines, padded[2:]], axis=0)
        blocks = np.moveaxis(lines, 0, axis)
    for axis in reversed(axes):
        blocks = blocks.take(np.arange(plane.shape[axis]) // _BLOCK_SIDE, axis)
    return blocks


def _threshold_strokes(foreground: Array, peak: float) -> Array:
    """Separate strokes from ringing. `peak` is the highest level of any channel in the mask.

    Strokes differ in luma, so the threshold is half the local maximum. Next to a brighter stroke,
    a colored stroke is recognized by its maximum channel.
    """
    is_color = foreground.shape[-1] > 1
    luma = np.asarray(foreground @ _LUMA_WEIGHTS) if is_color else foreground[..., 0]
    max_channel = functools.reduce(np.maximum, np.moveaxis(foreground, -1, 0))
    is_near_stroke = _compute_local_max(max_channel) > _MIN_STROKE_LEVEL * peak
    is_bright = luma > _compute_local_max(luma) / 2
    return np.asarray((is_near_stroke & is_bright) | (max_channel > _MIN_COLOR_LEVEL * peak))


def _count_ringing_features(foreground: Array, peak: float) -> tuple[int, int, int]:
    """Count ripples (slightly unlike both neighbors), samples just below `peak`, and all steps.

    A label image may be faint too, but is flat or has thin lines with no level just below `peak`.
    """
    ripples = steps = 0
    for axis in range(foreground.ndim - 1)[-2:]:
        lines = np.moveaxis(foreground, axis, 0)
        first, second = lines[:-1], lines[1:]
        difference = np.maximum(first, second) - np.minimum(first, second)
        is_small = (difference > 0) & (difference <= peak / 16)
        ripples += int(np.count_nonzero(is_small[1:] & is_small[:-1]))
        steps += int(np.count_nonzero(difference))
    near_peak = (foreground < peak) & (foreground >= peak * 15 / 16)
    return ripples, int(np.count_nonzero(near_peak)), steps


class MaskBinarizer:
    """Converts the tiles of a channels-last mask image to booleans, using global statistics.

    Each call of `read_tiles` yields the entire image, in any number of tiles.
    """

    def __init__(self, read_tiles: _TileReader, invert: bool, lossy: bool) -> None:
        self._read_tiles: _TileReader = lambda: map(_to_finite_numbers, read_tiles())
        self._invert, self._lossy = invert, lossy
        ranges = [self._measure_range(tile) for tile in self._read_tiles()]
        has_zero_alpha, alphas, lows, highs = zip(*ranges, strict=True)
        self._has_transparency, self._max_alpha = any(has_zero_alpha), max(alphas)
        self._black, self._white = min(lows), max(highs)
        self._is_on_white = invert and any(
            (_drop_alpha(tile).min(axis=-1) > self._white / 2).any() for tile in self._read_tiles()
        )
        self.has_ringing = not self._has_transparency and (lossy or self._detect_ringing())
        self._peak = self._compute_peak() if self.has_ringing else 0

    @staticmethod
    def _measure_range(tile: Array) -> tuple[bool, Any, Any, Any]:
        """Return whether any alpha is 0, the maximum alpha, and the color minimum and maximum."""
        colors = _drop_alpha(tile)
        alpha = np.ones(1) if colors is tile else tile[..., -1]
        return not alpha.all(), alpha.max(), colors.min(), colors.max()

    def _extract_foreground(self, image: Array) -> Array:
        """Return the contrast of each sample with the background."""
        colors, black, white = _drop_alpha(image), self._black, self._white
        if not self._invert:
            return colors - black if 0 < black <= white / 16 else colors
        if white == 0 or (colors.dtype.kind != "f" and white < 64):  # booleans or labels
            return np.asarray(~any_channel(colors))[..., None].astype(np.uint8)
        levels = colors if self._is_on_white else colors.max(-1, keepdims=True)
        return np.asarray(white - levels)

    def _iter_foregrounds(self) -> Iterable[Array]:
        return map(self._extract_foreground, self._read_tiles())

    def _compute_peak(self) -> float:
        return max(float(tile.max()) for tile in self._iter_foregrounds())

    def _detect_ringing(self) -> bool:
        peak = self._compute_peak()
        levels = [_count_levels(tile, peak) for tile in self._iter_foregrounds()]
        if not _is_faint_noise(*np.sum(levels, axis=0)):
            return False
        features = [_count_ringing_features(tile, peak) for tile in self._iter_foregrounds()]
        ripples, near_peak, steps = np.sum(features, axis=0)
        return bool(near_peak and ripples > _MIN_RIPPLE_FRACTION * steps)

    def __call__(self, tile: Array) -> Array:
        image = _to_finite_numbers(tile)
        if self._has_transparency:  # strokes of any color on a transparent layer
            alpha = image[..., -1]
            is_drawn = alpha > self._max_alpha / 16 if self._lossy else alpha != 0
            return np.asarray(is_drawn != self._invert)
        if not self.has_ringing:
            return any_channel(self._extract_foreground(image)).copy()
        return _threshold_strokes(self._extract_foreground(image), self._peak)


def as_mask(painted: ArrayLike, invert: bool = False) -> NDArray[np.bool_]:
    """Convert a mask image to booleans, in the way that the command line reads a mask file.

    If the image has transparent pixels, every other pixel is damaged. Otherwise every non-black
    pixel is, in any color or label, except for JPEG ringing and a black level slightly above 0.

    Parameters
    ----------
    painted : array_like, (H, W) or (H, W, C)
        Gray or color, in either channel order, with or without alpha.
    invert : bool, default False
        The strokes are dark on a light background, or erased from a layer.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.as_mask(np.uint8([[[0, 0, 0], [0, 0, 255]]]))
    array([[False,  True]])
    >>> ftcv.as_mask(np.uint8([[255, 200, 0]]), invert=True)
    array([[False,  True,  True]])
    """
    source: Any = painted
    if getattr(source, "mode", None) in ("P", "PA", "CMYK"):
        source = source.convert("RGBA")
    image = as_array("painted", source, "biuf")
    if image.ndim == 2:
        image = image[..., None]
    if image.ndim != 3 or not 1 <= image.shape[-1] <= MAX_IMAGE_CHANNELS:
        raise InvalidValueError(
            "painted must be an image, (H, W) or (H, W, C) with up to 4 channels, got shape "
            f"{image.shape}; for any other mask, use mask != 0"
        )
    if image.size == 0:
        return np.zeros(image.shape[:-1], np.bool_)
    return MaskBinarizer(lambda: [image], bool(invert), lossy=False)(image)
