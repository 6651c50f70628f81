"""The geometry of a frame's holes. It is cached, and shared by frames with the same mask."""

from functools import cached_property

import numpy as np
lazy import cv2

from .._base.arrays import Array
from .._base.filters import dilate_mask
from .._base.windows import Window, split_into_tiles
from .fields import FieldFiller

MAX_GROUP_SIDE = 16_384  # pixels; cv2.remap takes no side over 32,766
_CELL_SIDE = 8
_RIM_CELLS = 2  # the margin around the holes, in which errors are measured
_FLOW_GUARD = 6  # pixels around a hole, whose flow is biased by the spatial fill


class HoleGroup:
    """Nearby holes, in a box that includes their rim."""

    def __init__(self, mask: Array, box: Window) -> None:
        self.box, self.mask = box, np.ascontiguousarray(mask[box])

    @cached_property
    def depth_factors(self) -> Array:
        """The ratio of a spatial fill's expected error to the gradient around the hole."""
        depth = cv2.distanceTransform(self.mask.view(np.uint8), cv2.DIST_L2, 3)
        return np.asarray(0.8 * np.minimum(depth, 1e4) ** 0.7)

    @cached_property
    def gradient_filler(self) -> FieldFiller:
        return FieldFiller(dilate_mask(self.mask, 1))

    @cached_property
    def flow_filler(self) -> FieldFiller:
        guarded = FieldFiller(dilate_mask(self.mask, _FLOW_GUARD))
        return FieldFiller(self.mask) if guarded.has_no_data else guarded


class Holes:
    def __init__(self, mask: Array) -> None:
        self.mask = mask

    @cached_property
    def indices(self) -> Array:
        """The flat indices of the damaged pixels."""
        return np.flatnonzero(self.mask)

    @cached_property
    def groups(self) -> list[HoleGroup]:
        """The groups, whose boxes start at cell boundaries and may overlap."""
        height, width = self.mask.shape
        padded = np.pad(self.mask, [(0, -height % _CELL_SIDE), (0, -width % _CELL_SIDE)])
        rows = padded.reshape(-1, _CELL_SIDE, padded.shape[1]).any(axis=1)
        cells = dilate_mask(rows.view(np.uint64) != 0, _RIM_CELLS).view(np.uint8)
        bounds = (_CELL_SIDE * cv2.connectedComponentsWithStats(cells)[2][1:, :4]).tolist()
        boxes = [np.s_[y : min(y + h, height), x : min(x + w, width)] for x, y, w, h in bounds]
        tiles = (tile for box in boxes for tile in split_into_tiles(box, (MAX_GROUP_SIDE,) * 2))
        return [HoleGroup(self.mask, tile) for tile in tiles]

    def __or__(self, other: Holes) -> Holes:
        return self if other is self else Holes(self.mask | other.mask)
