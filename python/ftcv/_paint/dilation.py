"""Dilates a pixel set by a number of pixels, or over its contaminated rim ("auto")."""

from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Array, any_channel, as_bool
from .._base.filters import dilate_mask
from .._base.windows import expand_window
from .._engine.options import InpaintOptions
from .._engine.request import FillRequest
from .._inputs.damage import Dilate
from . import pixel_sets
from .workspace import Workspace


def dilate_pixels(dilation: Dilate, indices: Array, workspace: Workspace) -> Array:
    if not dilation or len(indices) == 0:
        return indices
    margin = 2 * _core.RIM_REACH if isinstance(dilation, str) else dilation
    bounds = pixel_sets.get_bounding_box(indices, workspace.shape)
    window = expand_window(bounds, margin, workspace.shape)
    mask = pixel_sets.to_mask(indices, window, workspace.shape)
    if not isinstance(dilation, str):
        return pixel_sets.from_mask(dilate_mask(mask, dilation), window, workspace.shape)
    crop = workspace.crop(window, workspace.original)
    valid = crop.valid if crop.missing is None else ~crop.missing
    layout: dict[str, Any] = {"axes": crop.axes, "channel_axis": crop.channel_axis}
    options = InpaintOptions(valid=valid, dilate=dilation, requires_known_pixel=False, **layout)
    request = FillRequest(crop.pixels, mask, options)
    rim = any_channel(as_bool(request.mask) & ~as_bool(np.asarray(request.undilated_mask)))[:, 0]
    return pixel_sets.from_mask(mask | rim, window, workspace.shape)
