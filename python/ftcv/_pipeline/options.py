"""The options of a run from file to file, each declared once.

The command line generates its flags from the fields of `Options`, and one instance is passed to the
code for files, streamed rasters, clips and the brush.
"""

import enum
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._base.arrays import Array
from .._base.checks import MAX_RADIUS, MAX_THREADS, validate_choice, validate_integer
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._base.messages import Parameter
from .._base.runtime import Progress, remap_progress, validate_progress
from .._find.registry import DETECTORS, Detector, get_detectors
from .._find.search import MAX_SENSITIVITY, POLARITIES
from .._formats.limits import DEFAULT_MAX_BYTES
from .._methods.base import get_method_classes
from . import parsers, time_ranges
from .anchors import ANCHORS
from .parsers import parse_box, parse_box_or_path, parse_color, parse_dilate, parse_numbers

NewSeries = bool | dict[str, str]


class Route(enum.Flag):
    """The code path that processes an input."""

    LOADED = enum.auto()  # a file that is loaded into memory
    DATASET = enum.auto()  # a pydicom or nibabel object
    STREAMED = enum.auto()  # a large raster; it is loaded instead if an option requires that
    ANIMATION = enum.auto()  # a clip that is written without a video encoder, also as frames
    VIDEO = enum.auto()


_IN_MEMORY = Route.LOADED | Route.DATASET
_STILLS, _CLIPS = _IN_MEMORY | Route.STREAMED, Route.ANIMATION | Route.VIDEO
_ANY, _UNSTREAMED = _STILLS | _CLIPS, _IN_MEMORY | _CLIPS


class Bounds(NamedTuple):
    """The inclusive range of a flag's value, which is a float if `minimum` is one."""

    minimum: float
    maximum: float | None = None


class FileRole(enum.Enum):
    INPUT = enum.auto()
    OUTPUT = enum.auto()


class RepeatedValues(tuple[Any, ...]):
    """The values of a repeatable flag, as opposed to a single value that is a sequence."""


class OptionSpec(NamedTuple):
    routes: Route  # the routes that support the option
    value_type: Any = None  # a parser, a collection of choices, a Bounds, a FileRole or bool
    help: str = ""  # an option without help has no flag
    flag: str | None = None  # if it differs from the option's name
    metavar: str | None = None
    repeatable: bool = False
    is_inpaint_keyword: bool = False


def _option(*args: Any, default: Any = None, **keywords: Any) -> Any:
    """Declare a field of `Options`. The other arguments are the fields of `OptionSpec`."""
    return field(default=default, metadata={OptionSpec: OptionSpec(*args, **keywords)})


def _inpaint_option(*args: Any, **keywords: Any) -> Any:
    return _option(*args, is_inpaint_keyword=True, **keywords)


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The arguments of one run. `inpaint_file` and `inpaint` document each field."""

    overwrite: bool = _option(
        ~Route.DATASET, bool, "Replace an existing output.", flag="force", default=False
    )
    mask: Any = _option(_ANY, FileRole.INPUT)
    invert_mask: bool = _option(_ANY, bool, "Black marks the damage in MASK.", default=False)
    find: str | Sequence[str] = _option(
        _ANY, DETECTORS, "Detect this kind of damage.", repeatable=True, default=()
    )
    within: Any = _option(
        _UNSTREAMED,
        parse_box_or_path,
        "The area that --find and --mask-color search.",
        metavar="X,Y,W,H|MASK",
        repeatable=True,
    )
    polarity: str | None = _option(_ANY, POLARITIES, "For specks and lines. Default: both.")
    size: float | None = _option(
        _ANY, Bounds(1.0, MAX_RADIUS), "The widest speck or line in pixels. Default: by image size."
    )
    sensitivity: float | None = _option(
        _ANY,
        Bounds(0.0, MAX_SENSITIVITY),
        "Above 1, more specks and lines are detected, with more false positives. Default: 1.",
    )
    save_mask: Path | None = _option(
        Route.LOADED | _CLIPS, FileRole.OUTPUT, "Also write the mask to this file or directory."
    )
    mask_color: Sequence[int] | None = _option(
        _UNSTREAMED, parse_color, "Mark the pixels of this color: a name, '#rrggbb' or R,G,B."
    )
    tolerance: float | None = _option(
        _ANY, Bounds(0.0, 255), "The maximum channel difference from --mask-color. Default: 40."
    )
    boxes: Sequence[Sequence[int]] = _option(
        _ANY, parse_box, "Mark this box.", "box", metavar="X,Y,W,H", repeatable=True, default=()
    )
    anchor: str | None = _option(
        _UNSTREAMED, ANCHORS, "Align boxes and masks of any size to this corner. Default: top-left."
    )
    during: Sequence[time_ranges.TimeRange] = _option(
        _CLIPS,
        time_ranges.parse_time_range,
        "For clips: process only this time range, such as 0:05-1:10.",
        metavar="START-END",
        repeatable=True,
        default=(),
    )
    mask_transparent: bool = _option(
        _STILLS, bool, "Fill the pixels that are not opaque, and make them opaque.", default=False
    )
    valid: Any = _option(_STILLS, FileRole.INPUT, "A mask outside which nothing is read or filled.")
    nodata: tuple[Any, ...] = _option(
        _STILLS, parse_numbers, "Mark this value, or color A,B,C.", repeatable=True, default=()
    )
    dilate: Any = _inpaint_option(
        _ANY,
        parse_dilate,
        "Dilate the mask by N pixels, or over the damage's soft edge, outline or shadow.",
        metavar="N|auto",
    )
    trust_rim: bool | None = _inpaint_option(
        _ANY, bool, "Read every unmarked pixel, even in a contaminated rim."
    )
    grain: bool | None = _inpaint_option(_IN_MEMORY, bool, "Match the grain around each hole.")
    max_hole_size: int | None = _inpaint_option(
        _IN_MEMORY, Bounds(0), "Leave holes with more pixels than this unfilled."
    )
    enclosed: bool | None = _inpaint_option(_IN_MEMORY, bool, "Leave holes on the border unfilled.")
    wrap: Any = _inpaint_option(
        _STILLS, parse_numbers, "The periodic axes, such as 1 for a panorama."
    )
    guide: Any = _inpaint_option(_IN_MEMORY, FileRole.INPUT, "For surfaces: an image of the scene.")
    spacing: Any = _inpaint_option(
        _IN_MEMORY, parse_numbers, "The voxel size along each axis. Default: the file's."
    )
    new_series: NewSeries = _option(_ANY, bool, "Give each DICOM series a new UID.", default=False)
    max_bytes: int = _option(
        _ANY,
        parsers.parse_byte_count,
        "The maximum size of a file's decoded pixels, such as 16G. Default: 4G.",
        default=DEFAULT_MAX_BYTES,
    )
    reach: int | None = _inpaint_option(
        _STILLS,
        Bounds(1, MAX_RADIUS),
        "Fill this many pixels from a known one. Default: no limit, or 64 in a streamed raster.",
    )
    codec: str | None = _option(
        Route.VIDEO, str, "For video: the encoder, such as h264 or ffv1. Default: the input's."
    )
    quality: float | None = _option(
        Route.VIDEO, Bounds(0.0, 51), "For video: the CRF, where 0 is lossless. Default: 14."
    )
    axes: Any = _inpaint_option(
        _IN_MEMORY, parse_numbers, "The spatial axes: 0,1,2 fills pages or frames as a volume."
    )
    channel_axis: int | None = _inpaint_option(_IN_MEMORY, int, "The channel axis of a .npy file.")
    alpha: int | None = _inpaint_option(_IN_MEMORY)
    threads: int | None = _inpaint_option(
        _ANY, Bounds(1, MAX_THREADS), "Default: one for each CPU."
    )
    progress: Progress | None = _option(_ANY)
    method: Any = _option(_ANY, get_method_classes(), "The inpainting method. Default: auto.")
    radius: Any = _inpaint_option(
        _STILLS, Bounds(1.0, MAX_RADIUS), "The initial radius, or half the window of rbf."
    )

    # Internal. In a batch, a `within` box that misses one image is a warning and not an error.
    is_batch: bool = False
    # Internal. `SharedLogos.unblend`, for the logos that the images of a batch have in common.
    unblend_logos: Callable[[Any], tuple[Array, Array, Array] | None] | None = None

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Options:
        """Convert and validate a caller's keywords. None and False select the default."""
        values = {k: value for k, value in keywords.items() if _is_set(value)}
        if "inpaintRadius" in values:  # OpenCV's name, which `inpaint` accepts too
            values.setdefault("radius", values.pop("inpaintRadius"))
        for name, value in values.items():
            if name in ("out", "return_unfilled"):
                raise InvalidTypeError(f"{name} is for arrays only; use ftcv.inpaint")
            if (spec := OPTION_SPECS.get(name)) is None:
                raise InvalidTypeError(f"{name!r} is not an option of inpaint or inpaint_file")
            if isinstance(spec.value_type, FileRole) and isinstance(value, str | os.PathLike):
                values[name] = Path(value)
            elif name == "nodata" and not isinstance(value, RepeatedValues):
                values[name] = (value,)  # a sequence is one color
        values["boxes"] = tuple(values.get("boxes", ()))
        values["during"] = time_ranges.parse_time_ranges(values.get("during", ()))
        (options := cls(**values))._validate()
        return options

    def _validate(self) -> None:
        validate_integer("max_bytes", self.max_bytes, 1, 2**62)
        validate_progress(self.progress)
        if self.anchor is not None:
            validate_choice("anchor", self.anchor, ANCHORS)
        if self.invert_mask and self.mask is None:
            raise InvalidValueError(t"{Parameter('invert_mask', True)} needs a mask, but got none")
        for detector in self.detectors:
            for name, message in detector.required_options.items():
                if getattr(self, name) is None:
                    raise InvalidValueError(message)
        if self.within is not None and not self.detectors:
            raise InvalidValueError(
                t"{Parameter('within')} needs {Parameter('find')} or {Parameter('mask_color')}; "
                t"to fill a whole box, use {Parameter('boxes')}"
            )
        for name in self._get_set_values().keys() - {"tolerance"}:  # inpaint_file always sets it
            kinds = " or ".join(d.name for d in DETECTORS.values() if name in d.options)
            if kinds and not any(name in detector.options for detector in self.detectors):
                raise InvalidValueError(t"{Parameter(name)} is for finding {kinds}")

    def _get_set_values(self) -> dict[str, Any]:
        """Return the declared options whose value is not None, False or an empty tuple."""
        values = {name: value for name in OPTION_SPECS if _is_set(value := getattr(self, name))}
        return {k: value for k, value in values.items() if not isinstance(value, tuple) or value}

    @property
    def detectors(self) -> list[Detector]:
        """The detectors that `find` names, and those that another option implies."""
        names = [self.find] if isinstance(self.find, str) else list(self.find)
        values = self._get_set_values()
        names += [name for name, detector in DETECTORS.items() if detector.implied_by in values]
        return get_detectors([validate_choice("find", name, DETECTORS) for name in names if name])

    def get_detector_keywords(self, detector: Detector) -> dict[str, Any]:
        values = {k: value for k, value in self._get_set_values().items() if k in detector.options}
        return values | {"threads": self.threads}

    def get_inpaint_keywords(self) -> dict[str, Any]:
        values = self._get_set_values()
        return {name: values[name] for name in values if OPTION_SPECS[name].is_inpaint_keyword}

    def list_unsupported(self, route: Route) -> list[str]:
        """Return the names of the options that are set, but that `route` does not support."""
        names = [name for name in self._get_set_values() if route not in OPTION_SPECS[name].routes]
        if route is Route.STREAMED and not all(d.detect_by_window for d in self.detectors):
            names.append("find")
        return names

    def check_route(self, route: Route) -> None:
        for name in self.list_unsupported(route):
            if (routes := OPTION_SPECS[name].routes) in _CLIPS:
                scope = "for video only" if routes == Route.VIDEO else "for clips only"
            else:
                scope = "not for clips" if route in _CLIPS else "not for datasets in memory"
            raise InvalidValueError(t"{Parameter(name)} is {scope}; omit it")

    def scale_progress(self, begin: float, end: float) -> Options:
        """Return the options for a step that spans `begin` to `end` of the run's progress."""
        return replace(self, progress=remap_progress(self.progress, begin, end))

    def report_progress(self, fraction: float) -> None:
        if self.progress is not None:
            self.progress(fraction)


OPTION_SPECS: dict[str, OptionSpec] = {
    option.name: option.metadata[OptionSpec] for option in fields(Options) if option.metadata
}


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def get_cli_flag(name: str) -> str:
    return f"--{OPTION_SPECS[name].flag or name.replace('_', '-')}"
