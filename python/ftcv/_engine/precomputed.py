"""A fill function that copies from an image that the caller has already inpainted."""

from typing import Any

import numpy as np

from .._base.arrays import Array, as_array
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._inputs.damage import find_fill_targets, find_known
from .._inputs.layout import SPATIAL_AXES
from .job import FillFunction, FillStats, Job
from .request import FillRequest


def _clamp_to_known_range(values: Array, image: Array, known: Array) -> Array:
    """Clamp `values` to the known range in the image's dtype. Compare first: a cast can wrap."""
    is_float = image.dtype.kind == "f"
    limits = np.finfo(image.dtype) if is_float else np.iinfo(image.dtype)
    low = image.min(SPATIAL_AXES, keepdims=True, where=known, initial=limits.max)
    high = image.max(SPATIAL_AXES, keepdims=True, where=known, initial=limits.min)
    with np.errstate(all="ignore"):
        rounded = values if is_float or values.dtype.kind != "f" else np.rint(values)
        cast = rounded.astype(low.dtype)
        return np.where(values < low, low, np.where(values > high, high, cast.clip(low, high)))


def _exclude_transparent(job: Job, known: Array) -> Array:
    """Remove the color of transparent pixels from `known`, unless no other pixel is known."""
    if job.alpha is None:
        return known
    visible = known & (job.image[..., [job.alpha]] > 0)
    is_alpha = np.arange(job.image.shape[-1]) == job.alpha
    return np.where(is_alpha | ~visible.any(SPATIAL_AXES, keepdims=True), known, visible)


def plan_precomputed_fill(request: FillRequest, name: str, inpainted: Any) -> FillFunction:
    """Return a function that copies the masked pixels of `inpainted`, clamped to the known range.

    `name` identifies `inpainted` in error messages.
    """
    array = as_array(name, inpainted)
    if request.image.dtype.kind == "c":
        raise InvalidTypeError(f"{name} must be a method for a complex image, got an array")
    if array.shape != request.layout.shape:
        raise InvalidValueError(
            f"{name} must have the image's shape {request.layout.shape}, got {array.shape}"
        )
    key = request.attach(name, request.layout.to_core(array))
    is_finite = np.isfinite(request.attached[key])
    if (find_fill_targets(request.mask, request.valid) & ~is_finite).any():
        raise InvalidValueError(f"{name} must be finite wherever the image is damaged")

    def fill(job: Job) -> FillStats:
        known = find_known(job.mask, job.valid)
        source, targets = job.attached[key], find_fill_targets(job.mask, job.valid)
        unfilled = targets & ~known.any(SPATIAL_AXES, keepdims=True)
        values = _clamp_to_known_range(source, job.image, _exclude_transparent(job, known))
        np.copyto(job.image, values, where=targets & ~unfilled)
        if job.unfilled is not None:
            job.unfilled |= unfilled
        channels_agree = (known == known[..., :1]).all() and (targets == targets[..., :1]).all()
        return FillStats(int(targets.sum()), int(unfilled.sum()), bool(channels_agree))

    return fill
