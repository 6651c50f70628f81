"""`ftcv.Overlay`: estimation and removal of a translucent logo."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, as_array
from .._base.diagnostics import InvalidValueError
from .._base.naming import set_public_module
from .._inpaint import inpaint
from .._methods.auto import UNTEXTURED
from .blend import MARGIN, Blend
from .images import as_hwc_image, fill_non_finite, find_extrema
from .logo import LogoSampler, iterate_frames, split_logos
from .matting import MomentSums, estimate_matte
from .roi import crop_to_bounds

_WHITE_LEVELS = (1, 255, 65535)
_FLOAT_HEADROOM = 2  # floats may overshoot their white level by this factor

# The name of an integer dtype or "float", and the level of white. Pickles hold it as a plain tuple.
type _SampleRange = tuple[str, float]


def _infer_range(dtype: np.dtype[Any], peak: float) -> _SampleRange:
    """Take the lowest usual white level that holds `peak`, since a cast does not scale values."""
    if dtype.kind == "f":
        levels = (level for level in _WHITE_LEVELS if peak <= _FLOAT_HEADROOM * level)
        return "float", next(levels, _WHITE_LEVELS[-1])
    limit = np.iinfo(dtype.name).max
    white = next((level for level in _WHITE_LEVELS[1:] if peak <= level), limit)
    return dtype.name, min(white, limit)


@set_public_module
@dataclass(frozen=True, eq=False)
class Overlay:
    """A logo that is blended over images: ``image = opacity * color + (1 - opacity) * scene``.

    Use `estimate` to measure one, or pass a known logo. The parameters are also its attributes.

    Parameters
    ----------
    opacity : array_like of float, (H, W)
        From 0, where there is no logo, to 1.
    color : array_like of float, (H, W) or (H, W, C)
        In the frames' units and channel order, without alpha. Along an outline, an estimate
        includes compression artifacts, so it may lie outside the range of the frames.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> clip = np.random.default_rng(0).uniform(0, 80, (48, 64, 64))
    >>> clip[:, 20:40, 16:48] = 0.4 * 255 + 0.6 * clip[:, 20:40, 16:48]
    >>> logo = ftcv.Overlay.estimate(clip)
    >>> round(float(logo.opacity[30, 30]), 1)
    0.4
    >>> bool(logo.remove(clip[0])[22:38, 18:46].min() < 20)
    True
    """

    opacity: Array
    color: Array
    _frame_range: _SampleRange | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        opacity, color = as_array("opacity", self.opacity, "biuf"), as_array("color", self.color)
        if opacity.ndim != 2 or color.shape[:2] != opacity.shape or color.ndim > 3:
            raise InvalidValueError(
                "opacity must have shape (H, W), and color (H, W) or (H, W, C), "
                f"got {opacity.shape} and {color.shape}"
            )
        if (invalid := opacity[~((opacity >= 0) & (opacity <= 1))]).size:
            raise InvalidValueError(f"opacity must be from 0 to 1, got {invalid[0]}")
        if (invalid := color[~np.isfinite(color)]).size:
            raise InvalidValueError(f"color must be finite, got {invalid[0]}")
        object.__setattr__(self, "opacity", opacity)
        object.__setattr__(self, "color", color)

    @classmethod
    def estimate(cls, frames: Any, within: Any = None) -> Overlay:
        """Estimate the logo that `ftcv.find.logo` detects, from about 48 frames.

        Parameters
        ----------
        frames : array_like, (T, H, W) or (T, H, W, C), or an iterable of frames
            A clip, or photographs of one size, with the logo at the same position in all of them.
            Memory use does not depend on their number.
        within : mask, boxes or polygons, default None
            The region of interest in pixels, as in `ftcv.find`. None searches the whole frame.

        Returns
        -------
        Overlay
            Its opacity is 0 everywhere if no logo is found.
        """
        sampler, sums, is_gray = LogoSampler(within, None), MomentSums(), False
        peak = 0.0
        for frame in iterate_frames(frames):
            if sampler.advance():
                image, is_gray = sampler.add(frame), np.ndim(frame) == 2
                sums.add(image := fill_non_finite(image))
                peak = max(peak, float(image.max()))
        mask = sampler.detect_or_warn()
        opacity = np.zeros(mask.shape, np.float32)
        color = np.zeros(sampler.shape, np.float64)
        for window, inside in split_logos(mask, MARGIN):
            alpha, foreground = estimate_matte(sums.compute_moments(window), inside, None)
            covered = alpha > 0
            opacity[window][covered], color[window][covered] = alpha[covered], foreground[covered]
        overlay = cls(opacity, color[..., 0] if is_gray else color)
        object.__setattr__(overlay, "_frame_range", _infer_range(image.dtype, peak))
        return overlay

    def _get_color_scale(self, image: Array) -> float:
        kind, white = _infer_range(image.dtype, max(find_extrema(image), default=0))
        if self._frame_range is None or self._frame_range[0] == kind:
            return 1
        return white / self._frame_range[1]

    def remove(self, image: ArrayLike) -> Array:
        """Invert the blend, and inpaint the nearly opaque pixels. Other pixels are unchanged.

        Parameters
        ----------
        image : array_like, (H, W) or (H, W, C)
            An image that contains the logo, with the size and channels of `color`. If its dtype is
            not that of the frames in `estimate`, `color` is scaled to its range: 1, 255 or 65535.

        Returns
        -------
        ndarray
            A new array with the shape and dtype of `image`.
        """
        result = np.array(as_array("image", image), order="C")
        pixels, color = as_hwc_image(result), np.atleast_3d(self.color)
        if pixels.shape != color.shape:
            raise InvalidValueError(
                f"image must have the logo's shape, {self.color.shape}, got {result.shape}"
            )
        window = crop_to_bounds(self.opacity > 0).pad(MARGIN, pixels.shape).window
        if self.opacity.any():
            color = color[window] * self._get_color_scale(pixels)
            blend = Blend(window, self.opacity[window].astype(np.float32), color)
            holes = np.zeros(self.opacity.shape, np.bool_)
            holes[window] = blend.invert(pixels[window], 1, None)
            if holes.any():
                pixels[...] = inpaint(pixels, holes, method=UNTEXTURED)
        return result
