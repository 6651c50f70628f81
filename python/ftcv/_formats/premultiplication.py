"""Conversion between straight and premultiplied alpha, which is the last channel."""

import numpy as np

from .._base.arrays import Array, saturate_cast


def premultiply(pixels: Array, white: float) -> Array:
    """Return floats in which invisible colors have no weight. `white` is the opaque alpha."""
    samples = pixels.astype(np.result_type(pixels.dtype, np.float32))
    with np.errstate(invalid="ignore"):  # an infinite color with zero alpha
        samples[..., :-1] *= samples[..., -1:] / white
    return samples


def unpremultiply(samples: Array, white: float, dtype: np.dtype[np.generic]) -> Array:
    """Invert `premultiply`, and round to `dtype`."""
    min_alpha = white * 2**-17 if dtype.kind == "f" else 0.5
    straight = samples.copy()
    straight[..., :-1] *= white / np.maximum(samples[..., -1:], min_alpha)
    return saturate_cast(straight, dtype)
