"""The table of detectors that the command line, the pipeline and the brush share.

To add a detector, write a module in this package and list it here.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .._base.arrays import Array
from .._base.messages import Message, Parameter
from .._base.windows import Window
from .color import detect_mask_color
from .dirt import detect_dirt
from .logits import LINE, SPECK
from .logo import detect_logo
from .logo_removal import LogoRemover
from .search import marks_by_window, marks_in
from .subtitles import detect_subtitles
from .text import detect_text

_TEXT_BIAS_PER_LEVEL = 0.75  # the logit that one step of the brush's slider adds
_WITHIN, _BOXES, _FIND_TEXT = Parameter("within"), Parameter("boxes"), Parameter("find", "text")


@dataclass(frozen=True, kw_only=True)
class Detector:
    """Each function takes `within`, `threads` and the names in `options` as keyword arguments."""

    name: str
    detect_in_image: Callable[..., Array] | None = None  # also takes `progress`
    # Takes one loader function for each frame, and returns one mask for all frames.
    detect_in_all_frames: Callable[..., Array] | None = None
    # Takes a clip's frames, and yields their masks with a delay. The fallback is `detect_in_image`.
    detect_in_clip: Callable[..., Iterator[Array]] | None = None
    # Inverts a blend in a clip or a set of images, so that not every marked pixel needs a fill.
    remover: type[LogoRemover] | None = None
    # Takes a raster that is read on demand, and returns a function from a window to its mask.
    detect_by_window: Callable[..., Callable[[Window], Array]] | None = None

    options: tuple[str, ...] = ()
    implied_by: str | None = None  # an option that also selects this detector
    required_options: Mapping[str, Message] = field(default_factory=dict)  # with their errors
    empty_message: Message  # the warning for a run that detects nothing

    # The brush offers the detectors that have a label.
    label: str | None = None
    requires_box: bool = False  # whether the user must draw a box first
    # Maps the level of the brush's slider to keyword arguments of `detect_in_image`.
    get_level_options: Callable[[float], dict[str, Any]] = lambda level: {}


def _make_damage_detector(kinds: Sequence[int], name: str, label: str | None = None) -> Detector:
    return Detector(
        name=name,
        detect_in_image=partial(marks_in, kinds),
        detect_in_clip=partial(detect_dirt, kinds),
        detect_by_window=partial(marks_by_window, kinds),
        options=("polarity", "size", "sensitivity"),
        empty_message=t"no {name.replace('and', 'or')} were found; try "
        t"{Parameter('sensitivity', 2)}, or select their area with {_WITHIN}",
        label=label,
        get_level_options=lambda level: {"sensitivity": math.sqrt(2) ** level},
    )


_DETECTOR_LIST = (
    Detector(
        name="text",
        detect_in_image=detect_text,
        detect_in_clip=detect_subtitles,
        empty_message=t"no text was found; select it with {_WITHIN}, or fill a box with {_BOXES}",
        label="text",
        requires_box=True,
        get_level_options=lambda level: {"bias": _TEXT_BIAS_PER_LEVEL * level},
    ),
    _make_damage_detector([SPECK], "specks", "dust"),
    _make_damage_detector([LINE], "lines", "scratches"),
    Detector(
        name="logo",
        detect_in_all_frames=detect_logo,
        remover=LogoRemover,
        empty_message=t"no logo was found; try {_FIND_TEXT}, or fill a box with {_BOXES}",
    ),
    Detector(
        name="color",
        detect_in_image=detect_mask_color,
        options=("mask_color", "tolerance"),
        implied_by="mask_color",
        required_options={
            "mask_color": t"{Parameter('find', 'color')} requires {Parameter('mask_color')}"
        },
        empty_message=t"no pixel has the mask color; try a larger {Parameter('tolerance')}",
    ),
)
DETECTORS = {detector.name: detector for detector in _DETECTOR_LIST}
_FUSED_DETECTORS = {("specks", "lines"): _make_damage_detector([SPECK, LINE], "specks and lines")}


def get_detectors(names: Sequence[str]) -> list[Detector]:
    """Return the named detectors. Those that can share a pass are fused into one."""
    detectors = {name: DETECTORS[name] for name in names}
    for members, fused in _FUSED_DETECTORS.items():
        if detectors.keys() >= set(members):
            detectors = {name: detectors[name] for name in detectors if name not in members}
            detectors[fused.name] = fused
    return list(detectors.values())
