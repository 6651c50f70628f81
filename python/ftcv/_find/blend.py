"""Measures the strength of a known logo in a crop of a frame, and inverts its alpha blend."""

import numpy as np

from .._base.arrays import Array, saturate_cast
from .._base.filters import dilate_mask, filter_max, filter_mean, filter_range, find_edge_pairs
from .._base.windows import Window
from .._inpaint import inpaint
from .._methods.auto import UNTEXTURED
from .matting import OPAQUE, RIM

MARGIN = 12  # pixels of background that a crop needs around a logo
_PAIR_DISTANCE = 4  # pixels from one side of an outline to the other
_MAX_PAIRS = 2000
_ABSENT_STRENGTH, _FULL_STRENGTH = 0.3, 0.8  # between these, the logo may be fading
_NOISE_QUANTILE, _NOISE_GAIN = 0.3, 3


class Blend:
    """A logo's `opacity` (H, W) and `color` (H, W, C) in `window`. Crops are (H, W, C) too."""

    def __init__(self, window: Window, opacity: Array, color: Array) -> None:
        self.window, self._opacity, self._color = window, opacity, color
        is_covered = (opacity > 0.8 * filter_max(opacity, 2)) & (opacity > 0.08)
        is_clear = opacity < 0.03
        self._inner, self._outer = find_edge_pairs(is_covered, is_clear, _PAIR_DISTANCE, _MAX_PAIRS)
        self._outline = filter_range(opacity, 1) > 0.25 * filter_max(opacity, 2) + 1e-3
        self._holes = dilate_mask(opacity > OPAQUE, RIM) & (opacity > 0)
        self.touched = self._outline | (opacity > 0)

    def _measure_edges(self, crop: Array) -> tuple[Array, Array]:
        """Return each outline step's ratio of measured to expected, and its expected magnitude."""
        pixels, colors = (array.reshape(-1, array.shape[2]) for array in (crop, self._color))
        background = pixels[self._outer].astype(np.float64)
        expected = self._opacity.reshape(-1, 1)[self._inner] * (colors[self._inner] - background)
        squares = np.square(expected).sum(1)
        products = ((pixels[self._inner] - background) * expected).sum(1)
        return products / np.maximum(squares, 1e-300), np.sqrt(np.nan_to_num(squares))

    def measure_fit(self, crop: Array) -> float:
        """Return the fraction of the outline steps that are within 25% of the expected value."""
        ratios, _ = self._measure_edges(crop)
        return np.count_nonzero(np.abs(ratios - 1) < 0.25) / max(ratios.size, 1)

    def measure_strength(self, crop: Array) -> float:
        """Return the logo's strength, from 0 (absent) to 1, as a weighted median of the ratios."""
        ratios, magnitudes = self._measure_edges(crop)
        if not ratios.size:
            return 1.0
        order = np.argsort(ratios)
        weights = np.cumsum(magnitudes[order])
        median = float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]])
        is_fading = median > _ABSENT_STRENGTH and np.median(np.abs(ratios - median)) < median / 3
        return 1.0 if median > _FULL_STRENGTH else median * bool(is_fading)

    def invert(self, crop: Array, strength: float, threads: int | None) -> Array:
        """Invert the blend in place, and return the mask of the pixels too opaque to recover."""
        holes = self._holes if strength == 1 else np.zeros_like(self._holes)
        outline = self._outline & ~holes
        if not (changed := self.touched & ~holes).any():
            return holes
        opacity = (strength * self._opacity * ~holes)[..., None]
        restored = (crop - opacity * self._color) / (1 - opacity)
        if outline.any() and not (outline | holes).all():
            restored = _suppress_ringing(restored, outline, holes, threads)
        crop[changed] = saturate_cast(restored[changed], crop.dtype)
        return holes


def _suppress_ringing(restored: Array, outline: Array, holes: Array, threads: int | None) -> Array:
    """Wiener-filter the difference between `restored` and a fill of `outline`."""
    filled = inpaint(restored, outline | holes, method=UNTEXTURED, trust_rim=True, threads=threads)
    detail = np.where(outline[..., None], np.nan_to_num(restored - filled), 0)
    power = filter_mean(np.square(detail).sum(-1), 2) / (filter_mean(outline * 1.0, 2) + 1e-9)
    noise = _NOISE_GAIN * np.quantile(power[outline], _NOISE_QUANTILE)
    gain = power / np.maximum(power + noise, np.finfo(power.dtype).tiny)
    return np.asarray(restored - detail * (1 - gain[..., None]))
