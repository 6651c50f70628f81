"""Per-channel masks with `alpha`, which weights entire pixels: a partial pixel is never read."""

from dataclasses import replace

import numpy as np

from .._base.arrays import any_channel
from .._inputs.damage import find_fill_targets, find_known
from .job import FillFunction, FillStats, Job


def wrap_for_partial_pixels(fill_function: FillFunction) -> FillFunction:
    """Fill all channels of a partly damaged pixel, then restore its undamaged samples."""

    def fill(job: Job) -> FillStats:
        targets, known = np.broadcast_arrays(
            find_fill_targets(job.mask, job.valid), find_known(job.mask, job.valid)
        )
        mask, unknown = any_channel(targets)[..., None], any_channel(~known)[..., None]
        to_restore = np.broadcast_to(mask & ~targets, job.image.shape)
        samples, unfilled = job.image[to_restore], np.zeros_like(mask)
        valid = None if job.valid is None else mask | ~unknown
        try:
            stats = fill_function(replace(job, mask=mask, valid=valid, unfilled=unfilled))
        finally:
            job.image[to_restore] = samples
        if job.unfilled is not None:
            job.unfilled |= unfilled & targets
        return stats._replace(channels_agree=not samples.size)

    return fill
