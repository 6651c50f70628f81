"""The base class of the methods that derive their scale from each hole instead of `radius`."""

from .. import _core
from .._engine.job import FillFunction, create_fill_function
from .._engine.request import FillRequest
from .base import ChunkPlan, Method

type VoxelSize = list[float]  # along each core axis, relative to the smallest

ISOTROPIC = [1.0, 1.0, 1.0]
_DEFAULT_CHUNK_REACH = 32


class ScaleFree(Method):
    """A method that reads a margin around each hole, whose width depends on the hole's depth."""

    def _create_core_method(self, spacing: VoxelSize) -> _core.Method:
        raise NotImplementedError

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        return create_fill_function(self._create_core_method(request.spacing or ISOTROPIC))

    def _compute_margin(self, depth: int, trust_rim: bool = False) -> int:
        """Return how many pixels beyond its bounding box the fill of a hole of `depth` can read."""
        skips_rim_check = trust_rim or not self._capabilities.checks_rim
        return self._create_core_method(ISOTROPIC).get_reach(depth, skips_rim_check)

    def _plan_chunks(self, radius: int | None, reach: int | None, trust_rim: bool) -> ChunkPlan:
        distance = reach or _DEFAULT_CHUNK_REACH
        # The far rim of a hole can be twice its depth from a pixel.
        return ChunkPlan(2 * distance + self._compute_margin(distance, trust_rim), distance)
