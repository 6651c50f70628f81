"""The base classes of the published F-transform methods, and their radius schedules."""

import sys
from dataclasses import dataclass

from .. import _core
from .._base.checks import MAX_RADIUS, validate_integer
from .._base.diagnostics import InvalidValueError
from .._base.messages import Parameter
from .._engine.job import FillFunction, create_fill_function
from .._engine.request import FillRequest
from .._fuzzy.basis import NAMED_BASES, BasisLike, create_core_basis, freeze_basis
from .base import Method, option

DEFAULT_RADIUS = 2


def compute_step_halo(radius: int) -> int:
    """Return how many pixels away one direct and inverse F-transform of `radius` can read."""
    return _core.Schedule([radius] * 3, _core.Basis.triangular(), 1, radius).reach


@dataclass(frozen=True, kw_only=True)
class PartitionMethod(Method):
    basis: BasisLike = option("triangular", NAMED_BASES, "the basic function")

    def __post_init__(self) -> None:
        object.__setattr__(self, "basis", freeze_basis(self.basis))

    def _get_step_and_max_radius(self) -> tuple[int, int | None]:
        return 1, None

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        """Pass the radius schedule to the function in `_core.methods` with this method's name."""
        step, max_radius = self._get_step_and_max_radius()
        radius = request.radius or [DEFAULT_RADIUS] * 3
        if max_radius is not None and max(radius) > max_radius:
            raise InvalidValueError(
                t"{Parameter('radius', max(radius))} exceeds {Parameter('max_radius', max_radius)}"
                t"; increase that, or {Parameter('reach')}, which also limits it"
            )
        basis = create_core_basis(self.basis)
        schedule = _core.Schedule(radius, basis, step, max_radius or sys.maxsize)
        return create_fill_function(getattr(_core.methods, self._capabilities.name)(schedule))


@dataclass(frozen=True, kw_only=True)
class GrowingRadiusMethod(PartitionMethod):
    step: int = option(1, int, "the radius increment, in pixels")
    max_radius: int | None = option(None, int, "the maximum radius, in pixels")

    def __post_init__(self) -> None:
        super().__post_init__()
        validate_integer("step", self.step, 1, MAX_RADIUS)
        if self.max_radius is not None:
            validate_integer("max_radius", self.max_radius, 1, MAX_RADIUS)

    def _get_step_and_max_radius(self) -> tuple[int, int | None]:
        return self.step, self.max_radius
