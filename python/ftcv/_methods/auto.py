"""The default method, which selects a fill by content."""

from dataclasses import dataclass
from typing import Final, cast

from .. import _core
from .._engine.job import FillFunction, create_fill_function
from .._engine.request import FillRequest
from .base import Capabilities, Method, resolve_method
from .scale_free import ISOTROPIC, ScaleFree, VoxelSize

__all__ = ["AUTO"]

AUTO: Final = "auto"

_COLOR_CHANNEL_COUNTS = (3, 4)


@dataclass(frozen=True)
class Auto(ScaleFree):
    """Classify the known pixels around each group of holes, and select a fill for the group."""

    _capabilities = Capabilities(name=AUTO, checks_rim=True, chunking_error=None, spacing=True)

    allows_texture: bool = True

    def _create_core_method(
        self, spacing: VoxelSize, rank: int = 2, channel_count: int = 3, is_complex: bool = False
    ) -> _core.Method:
        is_color = rank == 2 and channel_count in _COLOR_CHANNEL_COUNTS and not is_complex
        uses_texture = self.allows_texture and is_color
        return cast(_core.Method, _core.methods.auto(rank == 1, uses_texture, spacing))

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        layout, is_complex = request.layout, request.image.dtype.kind == "c"
        spacing = request.spacing or ISOTROPIC
        method = self._create_core_method(spacing, len(layout.axes), layout.channels, is_complex)
        return create_fill_function(method)


UNTEXTURED: Final = Auto(allows_texture=False)


def resolve_without_texture(method: str | Method) -> Method:
    """Resolve `method` for measurements and video, where the default must not synthesize detail."""
    resolved = resolve_method(method)
    return UNTEXTURED if isinstance(resolved, Auto) else resolved
