"""Warnings about a mask that is probably wrong. The fill's statistics tell when to check."""

from .._base.diagnostics import MaskWarning, warn
from .._base.messages import Parameter
from .._inputs.masks import COLORED_MASK_MESSAGE, is_colored_mask
from .job import FillStats
from .request import FillRequest


def warn_if_mask_is_colored(request: FillRequest, stats: FillStats) -> None:
    mask = request.input_mask
    if mask is None or stats.channels_agree:
        return
    if is_colored_mask(mask, request.layout.fit("mask", mask)):
        warn(MaskWarning(COLORED_MASK_MESSAGE))


def emit_mask_warnings(request: FillRequest, stats: FillStats) -> None:
    if request.image.size == 0:
        return
    warn_if_mask_is_colored(request, stats)
    if stats.damaged_count:
        return
    if request.undilated_mask is not None and request.undilated_mask.any():
        reason = t"{Parameter('valid')} excludes every damaged pixel"
        warn(MaskWarning(t"{reason}, so nothing was filled"))
    elif request.input_mask is None:
        evidence = "there is no mask, and no value is NaN, infinite, masked or exactly nodata"
        warn(MaskWarning(f"nothing is damaged, so nothing was filled: {evidence}"))
