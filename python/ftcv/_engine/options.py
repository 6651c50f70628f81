"""The options of one fill."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._inputs.damage import Dilate, NoData
from .._inputs.geometry import Radius, Spacing
from .._inputs.layout import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InpaintOptions:
    """The options as `ftcv.inpaint` documents them. `FillRequest` validates them."""

    radius: Radius = None
    axes: Axes = None
    channel_axis: int | None = None
    spacing: Spacing = None
    nodata: NoData = None
    valid: Any = None
    dilate: Dilate = 0
    trust_rim: bool = False
    grain: bool = False
    max_hole_size: int | None = None
    enclosed: bool = False
    reach: int | None = None
    wrap: Axes = None
    alpha: int | None = None
    guide: Any = None
    out: Any = None
    threads: int | None = None
    requires_known_pixel: bool = True  # raise if no pixel is known, except in a batch or a chunk
    origin: Sequence[int] | None = None  # for a chunk: its offset along each of `axes`
