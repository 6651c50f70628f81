"""Closes gaps in horizontal and vertical lines, such as where text crosses a ruled line."""

import numpy as np

from .._base.arrays import Array, encode_runs

_MIN_RUN, _MAX_GAP = 7, 16  # in pixels
BRIDGE_REACH = _MIN_RUN + _MAX_GAP


def _find_gaps(lines: Array, positions: Array, length: int) -> tuple[Array, Array]:
    """Return the (line, position) of each pixel in a short gap between two long runs."""
    pitch = length + _MAX_GAP + 1
    run_starts, lengths = encode_runs(np.sort(lines * pitch + positions))
    starts, stops = (ends[lengths >= _MIN_RUN] for ends in (run_starts, run_starts + lengths))
    widths, steps = (starts[1:] - stops[:-1])[:, None], np.arange(_MAX_GAP)
    indices = (stops[:-1, None] + steps)[(steps < widths) & (widths <= _MAX_GAP)]
    return indices // pitch, indices % pitch


def bridge_gaps(mask: Array, logits: Array) -> None:
    """Set the gap pixels of `mask` whose quantized logit is non-zero."""
    height, width = mask.shape
    y, x = np.divmod(np.flatnonzero(mask), width)
    for gap in (_find_gaps(y, x, width), _find_gaps(x, y, height)[::-1]):
        mask[gap] |= logits[gap] > 0
