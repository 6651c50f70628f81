"""Filling of complex images: each complex channel is treated as two real channels."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .job import FillFunction, FillStats, Job


def _repeat_channels(mask: Array) -> Array:
    return mask if mask.shape[-1] == 1 else mask.repeat(2, axis=-1)


def split_complex_channels(job: Job) -> Job:
    """Return `job` with real channels. The image is copied only if channels are not interleaved."""
    image = job.image
    is_interleaved = image.shape[-1] == 1 or image.strides[-1] == image.itemsize
    return replace(
        job,
        image=(image if is_interleaved else image.copy()).view(image.real.dtype),
        mask=_repeat_channels(job.mask),
        valid=None if job.valid is None else _repeat_channels(job.valid),
        unfilled=None if job.unfilled is None else _repeat_channels(job.unfilled),
        attached={
            name: array if name == "guide" else _repeat_channels(array)
            for name, array in job.attached.items()
        },
    )


def wrap_for_complex(fill_function: FillFunction) -> FillFunction:
    def fill(job: Job) -> FillStats:
        real_job = split_complex_channels(job)
        stats = fill_function(real_job)
        np.copyto(job.image, real_job.image.view(job.image.dtype))  # a no-op unless copied
        if job.unfilled is not None and real_job.unfilled is not None:
            job.unfilled[...] = real_job.unfilled[..., ::2]
        return stats

    return fill
