"""The base class and registry of the methods, and the planning of a fill."""

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

from .. import _core
from .._base.checks import MAX_RADIUS, validate_bool, validate_integer, validate_radii
from .._base.diagnostics import InvalidValueError
from .._base.messages import Alternatives, Parameter
from .._engine.complex_channels import wrap_for_complex
from .._engine.job import FillFunction
from .._engine.options import InpaintOptions
from .._engine.partial_pixels import wrap_for_partial_pixels
from .._engine.request import FillRequest
from .._inputs.damage import validate_dilate
lazy from .._engine.grain import wrap_with_grain

type _OptionParser = Callable[[str], Any] | Sequence[str] | dict[str, Any]

METHODS: dict[str, type[Method]] = {}
# A multiple of all common radii and tile sizes: adding it to an origin preserves their grids.
GRID_PERIOD = 45045 * 1024


class Capabilities(NamedTuple):
    """What a method supports. Argument validation, the manual's table and the tests read this."""

    name: str
    axes: tuple[int, ...] = (1, 2, 3)  # the supported numbers of spatial axes
    radius: str | None = None  # the meaning of `radius`, if it has an effect
    reach: str | None = None  # how far the fill reads, unless the core reports that in pixels
    # Why the method cannot run in chunks. If None, it implements `_plan_chunks`.
    chunking_error: str | None = "depends on the whole image"
    spacing: bool = False  # whether it accepts `spacing`
    guide: bool = False  # whether it accepts `guide`
    checks_rim: bool = False  # whether it detects a contaminated rim and avoids reading it
    copies_known_values: bool = False  # if so, the fill has grain already
    keeps_range: bool = True  # whether filled values stay within the range of the known ones
    dtype_kinds: str = "iufc"
    complete: bool = True  # whether it fills every damaged pixel, unless given a limit


class CliOption(NamedTuple):
    """A command-line option. `parser` converts its text, or lists its choices."""

    parser: _OptionParser
    help_text: str


def option[T](default: T, parser: _OptionParser, help_text: str) -> T:
    """Return a dataclass field that is also a command-line option. See `CliOption`."""
    return field(default=default, metadata={CliOption: CliOption(parser, help_text)})


class ChunkPlan(NamedTuple):
    """The parameters with which a method runs on one chunk of an image."""

    halo: int  # in pixels
    reach: int | None  # the `reach` argument that keeps reads within the halo


class Method:
    """The base of the options classes. A subclass that sets `_capabilities` joins `METHODS`."""

    _capabilities: ClassVar[Capabilities]

    def __init_subclass__(cls) -> None:
        if "_capabilities" in vars(cls):
            METHODS[cls._capabilities.name] = cls

    def _plan_fill(self, request: FillRequest) -> FillFunction:
        """Return the function that fills `request`, or raise before any output is written."""
        raise NotImplementedError

    def _limit_reach(self, reach: int) -> tuple[Method, int | None]:
        """Return the method to run for `reach`, and the limit that the engine must enforce."""
        return self, reach

    def _plan_chunks(self, radius: int | None, reach: int | None, trust_rim: bool) -> ChunkPlan:
        raise NotImplementedError


def get_method_classes() -> dict[str, type[Method]]:
    return dict(sorted(METHODS.items()))


def format_method_names(predicate: Callable[[Capabilities], object]) -> str:
    classes = get_method_classes().items()
    return ", ".join(repr(name) for name, cls in classes if predicate(cls._capabilities))


def resolve_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    hint = Alternatives(", or an options object such as ftcv.Iterative()")
    raise InvalidValueError(
        t"{Parameter('method')} must be one of {format_method_names(bool)}{hint}, got {method!r}"
    )


def plan_fill(method: Method, request: FillRequest) -> FillFunction:
    """Check `request` against the method's capabilities, and return its fill function."""
    capabilities, rank = method._capabilities, len(request.layout.axes)
    if rank not in capabilities.axes:
        ranks = " or ".join(f"{count}-D" for count in reversed(capabilities.axes))
        raise InvalidValueError(
            t"{capabilities.name} is a {ranks} method, but {Parameter('axes')} has length {rank}; "
            t"use {Parameter('method', 'auto')}, or pass two axes to fill each slice separately"
        )
    for name, value in (("spacing", request.spacing), ("guide", request.attached.get("guide"))):
        if value is not None and not getattr(capabilities, name):
            raise InvalidValueError(
                t"{capabilities.name} cannot use {Parameter(name)}; omit that, or use one of "
                t"{format_method_names(attrgetter(name))}"
            )
    return method._plan_fill(request)


def _validate_reach(reach: int | None) -> int | None:
    return None if reach is None else validate_integer("reach", reach, 1, MAX_RADIUS)


def prepare_fill(
    method: Method, image: Any, mask: Any, options: InpaintOptions
) -> tuple[FillRequest, FillFunction]:
    """Validate a call. Return it with the method's fill function, wrapped as the call requires."""
    if (reach := _validate_reach(options.reach)) is not None:
        method, reach = method._limit_reach(reach)
        options = replace(options, reach=reach)
    request = FillRequest(image, mask, options, method._capabilities.dtype_kinds)
    request.trust_rim |= not method._capabilities.checks_rim
    fill = plan_fill(method, request)
    if request.alpha is not None and request.mask_channel_count > 1:
        fill = wrap_for_partial_pixels(fill)
    if validate_bool("grain", options.grain) and not method._capabilities.copies_known_values:
        if (rank := len(request.layout.axes)) != 2:
            raise InvalidValueError(t"{Parameter('grain')} requires 2 spatial axes, got {rank}")
        fill = wrap_with_grain(fill)
    return request, wrap_for_complex(fill) if request.image.dtype.kind == "c" else fill


def plan_chunks(method: Method, rank: int, options: InpaintOptions) -> ChunkPlan:
    """Return the halo and `reach` with which a call on `rank` spatial axes can run in chunks."""
    if reason := method._capabilities.chunking_error:
        raise InvalidValueError(
            f"{type(method).__name__} {reason}, so it cannot run in chunks; use "
            f"one of {format_method_names(lambda other: not other.chunking_error)}"
        )
    dilate = validate_dilate(options.dilate)
    halo, reach = method._plan_chunks(
        None if options.radius is None else round(max(validate_radii(options.radius, rank))),
        _validate_reach(options.reach),
        validate_bool("trust_rim", options.trust_rim),
    )
    return ChunkPlan(halo + (_core.RIM_REACH if isinstance(dilate, str) else dilate), reach)
