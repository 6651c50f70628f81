"""Execution of a validated request, and conversion of the result to the input's array type."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arrays import Array, as_bool, is_masked_array
from .._base.runtime import Progress, create_executor
from .job import FillFunction, FillStats
from .request import FillRequest
from .rims import record_rim_stats

_MIN_PARALLEL_COPY_BYTES = 1 << 22


class FillResult(NamedTuple):
    image: Array
    unfilled: Array  # a core view
    stats: FillStats


def copy_image(image: Array, threads: int | None) -> Array:
    if image.nbytes >= _MIN_PARALLEL_COPY_BYTES and image.flags.c_contiguous:
        return _core.copy_array(create_executor(threads), image)
    return image.copy()


def _compute_output_mask(request: FillRequest, unfilled: Array) -> Array:
    """Return the mask for a masked-array result: masked in the input, and not filled."""
    mask = np.zeros(request.layout.shape, np.bool_)
    view = request.layout.to_core(mask)
    view |= unfilled
    if request.valid is not None:
        view |= ~as_bool(request.valid)
    return mask & np.ma.getmaskarray(request.input_image)


def _wrap_output(request: FillRequest, result: Array, unfilled: Array) -> Array:
    """Return `out` if there is one. A masked image stays masked where it was not filled."""
    source, out = request.input_image, request.options.out
    if out is None and is_masked_array(source):
        mask = _compute_output_mask(request, unfilled)
        return np.ma.MaskedArray(result, mask, fill_value=source.fill_value)
    if not is_masked_array(out):
        return result if out is None else out
    mask, is_hard = _compute_output_mask(request, unfilled), out.hardmask
    out.soften_mask().mask = mask
    masked: Array = out.harden_mask() if is_hard else out
    return masked


def execute_fill(
    request: FillRequest, fill: FillFunction, progress: Progress | None = None
) -> FillResult:
    """Copy the image to the output, and fill it there."""
    if (result := request.out) is None:
        result = copy_image(request.image, request.threads)
    else:
        np.copyto(result, request.image)  # a no-op if they are the same array
    job = request.create_job(result, progress)
    stats = fill(job) if result.size else FillStats(0, 0, channels_agree=True)
    record_rim_stats(stats.checked_rim_length, stats.contaminated_rim_length)
    unfilled = job.unfilled
    assert unfilled is not None
    if request.skipped is not None:
        unfilled |= request.skipped
        count = int(np.count_nonzero(request.skipped))
        stats = stats._replace(
            damaged_count=stats.damaged_count + count, unfilled_count=stats.unfilled_count + count
        )
    return FillResult(_wrap_output(request, result, unfilled), unfilled, stats)
