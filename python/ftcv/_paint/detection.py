"""Runs the detectors on a workspace."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.runtime import Progress
from .._base.windows import Window, expand_window
from .._find.registry import DETECTORS
from .._pipeline.detection import run_detectors
from .._pipeline.options import Options
from .._pipeline.repair import resolve_layout
from . import pixel_sets
from .dilation import dilate_pixels
from .settings import UNMARKED, SearchSettings
from .workspace import Workspace

DETECTOR_KINDS = {detector.label: detector for detector in DETECTORS.values() if detector.label}
MAX_LEVEL = 4  # the sensitivity slider's range is -MAX_LEVEL to MAX_LEVEL

_CONTEXT_MARGIN = 64  # pixels around a stroke, in addition to twice the mark size
_MAX_MARK_SIZE = 48  # pixels


class Proposal(NamedTuple):
    search: SearchSettings
    indices: Array  # detected pixels, which the user has not accepted yet


def _detect(workspace: Workspace, window: Window, options: Options, **tuning: Any) -> list[Array]:
    """Return, for each detector, the unmarked pixels that it detects in `window`."""
    crop = workspace.crop(window)
    masks = run_detectors(crop, resolve_layout(crop, options), options, options.detectors, **tuning)
    detections = (pixel_sets.from_mask(mask, window, workspace.shape) for mask in masks)
    return [indices[workspace.get_labels(indices) == UNMARKED] for indices in detections]


def run_search(workspace: Workspace, search: SearchSettings, progress: Progress) -> Array:
    detector, (height, width) = DETECTOR_KINDS[search.kind], workspace.shape
    window = np.s_[0:height, 0:width]
    options = Options(find=detector.name, within=search.within, progress=progress)
    (indices,) = _detect(workspace, window, options, **detector.get_level_options(search.level))
    return dilate_pixels(search.dilation, indices, workspace)


def detect_marks(workspace: Workspace, stroke: Array, width: float, progress: Progress) -> Array:
    """Return the scratches, specks and text inside the pixel set `stroke`, `width` pixels wide."""
    size, shape = min(max(width / 2, 4), _MAX_MARK_SIZE), workspace.shape
    margin = _CONTEXT_MARGIN + round(2 * size)
    window = expand_window(pixel_sets.get_bounding_box(stroke, shape), margin, shape)
    within = pixel_sets.to_mask(stroke, window, shape)
    names = [detector.name for detector in DETECTOR_KINDS.values()]
    options, marks = Options(find=names, within=within, size=size, progress=progress), []
    detections = _detect(workspace, window, options)
    for detector, indices in zip(options.detectors, detections, strict=True):
        # A text mask includes its rim. A crack's faint rim would remain visible without dilation.
        if not detector.requires_box:
            indices = dilate_pixels(1, dilate_pixels("auto", indices, workspace), workspace)
        marks.append(indices)
    return pixel_sets.union(*marks)
