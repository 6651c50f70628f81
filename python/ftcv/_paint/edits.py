"""The editing actions. Each returns the changed pixel set, or None if all may have changed."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError, warn
from .._base.runtime import Progress
from .._base.windows import get_window_size
from . import pixel_sets
from .clip_editor import ClipEditor
from .detection import DETECTOR_KINDS, MAX_LEVEL, Proposal, detect_marks, run_search
from .dilation import dilate_pixels
from .history import AFTER, BEFORE
from .image_editor import ImageEditor
from .mask_loading import load_upload
from .payload import MAX_BRUSH_SIZE, Payload
from .pixel_sets import NO_PIXELS
from .settings import AUTO, TEXTURE, UNMARKED, HealSource, SearchSettings, Settings
from .shapes import Stroke, rasterize
from .workspace import Workspace

STYLES = {"smooth": AUTO, "texture": TEXTURE}  # the page labels "smooth" as Auto
_TOOLS = ("brush", "eraser", "box", "lasso")


def _require_still(editor: ImageEditor, feature: str) -> None:
    if isinstance(editor, ClipEditor):
        raise InvalidValueError(f"{feature} needs a still image; a clip is filled from its frames")


def _require_clip(editor: ImageEditor) -> ClipEditor:
    if not isinstance(editor, ClipEditor):
        raise InvalidValueError(f"this action is for clips, but {editor.path.name} is a still")
    return editor


def _warn_about_source(offset: tuple[int, int], indices: Array, workspace: Workspace) -> None:
    rows, columns = np.divmod(indices, workspace.shape[1])
    rows, columns, (height, width) = rows + offset[1], columns + offset[0], workspace.shape
    if rows.min() < 0 or rows.max() >= height or columns.min() < 0 or columns.max() >= width:
        warn("Part of the source lies outside the image, so that part is filled smoothly.")
    elif np.isin(sources := rows * width + columns, indices, assume_unique=True).any():
        warn("Part of the source lies in the repair itself, so that part is filled smoothly.")
    elif workspace.get_labels(sources).any():
        warn("Part of the source lies in another repair, so that part may be filled smoothly.")


def _paint_in_style(
    editor: ImageEditor, indices: Array, fields: Payload, progress: Progress, settings: Settings
) -> Array:
    """Paint in the requested style. Overlapping heals with the same offset share a label."""
    workspace, style = editor.workspace, fields.get_choice("style", [*STYLES, "heal"])
    if style != "smooth":
        _require_still(editor, style)
    if style == "texture":  # a stroke on a retried texture repair extends that repair
        labels = settings.seeds.keys() & set(np.unique(workspace.get_labels(indices)).tolist())
        return workspace.paint(indices, max(labels, default=TEXTURE), progress, settings)
    if style != "heal" or len(indices) == 0:
        return workspace.paint(indices, AUTO, progress, settings)
    offset, sources = fields.get_pair("source"), settings.sources
    _warn_about_source(offset, indices, workspace)
    for label in np.unique(workspace.get_labels(indices)).tolist():
        if label in sources and sources[label].offset == offset:
            return workspace.paint(indices, label, progress, settings)
    row, column = np.divmod(indices, workspace.shape[1])
    center = np.hypot(row - row.mean(), column - column.mean()).argmin()
    label = settings.allocate_label()
    source = HealSource((int(column[center]), int(row[center])), offset)
    return workspace.paint(indices, label, progress, settings.with_source(label, source))


def _replace_proposal(editor: ImageEditor, proposal: Proposal | None) -> Array:
    old, editor.proposal = editor.proposed_indices, proposal
    return pixel_sets.union(old, editor.proposed_indices)


def _apply_stroke(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Paint or erase a stroke. While there is a proposal, the stroke edits the proposal instead."""
    workspace = editor.workspace
    tool, dilation = fields.get_choice("tool", _TOOLS), fields.get_dilation()
    stroke = fields.get_stroke(tool)
    indices = rasterize(stroke, workspace.shape, lambda: progress(0))
    if fields.get_flag("marksOnly") and tool != "eraser" and len(indices):
        width = stroke.size or np.ptp(stroke.points, axis=0).min()
        indices = detect_marks(workspace, indices, width, progress)
        if len(indices) == 0:
            warn("No mark was found there. To repair the whole stroke, turn off “Only the marks”.")
    indices = indices if tool == "eraser" else dilate_pixels(dilation, indices, workspace)
    progress(0)
    if (proposal := editor.proposal) is not None:
        remaining = proposal.indices[~np.isin(proposal.indices, indices)]
        edited = remaining if tool == "eraser" else pixel_sets.union(remaining, indices)
        editor.proposal = proposal._replace(indices=edited)
        return indices
    if tool == "eraser":
        return workspace.paint(indices, UNMARKED, progress)
    return _paint_in_style(editor, indices, fields, progress, workspace.settings)


def _parse_box(fields: Payload, workspace: Workspace) -> tuple[int, int, int, int]:
    box = fields.get_stroke("box")
    if len(indices := rasterize(box, workspace.shape, lambda: None)) == 0:
        raise InvalidValueError(f"the box with corners {box.points} is empty or outside the image")
    rows, columns = window = pixel_sets.get_bounding_box(indices, workspace.shape)
    height, width = get_window_size(window)
    return columns.start, rows.start, width, height


def _propose_marks(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Run a detector. Without "points", reuse the box of the current proposal."""
    kind, within = fields.get_choice("kind", DETECTOR_KINDS), None
    level = fields.get_number("level", -MAX_LEVEL, MAX_LEVEL)
    if DETECTOR_KINDS[kind].requires_box:
        last = None if fields.has("points") else editor.proposal
        within = last.search.within if last else [_parse_box(fields, editor.workspace)]
    search = SearchSettings(kind, level, within, fields.get_dilation())
    indices = run_search(editor.workspace, search, progress)
    progress(1)
    return _replace_proposal(editor, Proposal(search, indices))


def _accept_proposal(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Repair the proposed pixels or, with "everyFrame", search each frame of a clip instead."""
    if editor.proposal is None:
        return NO_PIXELS
    (search, indices), settings = editor.proposal, editor.workspace.settings
    key = search.kind, search.within
    others = [other for other in settings.searches if (other.kind, other.within) != key]
    if fields.get_flag("everyFrame"):
        _require_clip(editor).check_search(search)
        indices = NO_PIXELS
    if fields.get_flag("everyFrame") or not isinstance(editor, ClipEditor):
        settings = settings._replace(searches=(*others, search))
    changed = _paint_in_style(editor, indices, fields, progress, settings)
    return pixel_sets.union(changed, _replace_proposal(editor, None))


def _retry_texture(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Fill the entire repair under the last stroke with texture from the next seed."""
    _require_still(editor, "texture")
    workspace, indices = editor.workspace, NO_PIXELS
    if workspace.history.can_undo:
        last = workspace.history.get_change(BEFORE)
        is_stroke = last.settings[BEFORE].grain == last.settings[AFTER].grain
        indices = last.indices[(last.labels[AFTER] != UNMARKED) & is_stroke]
    if len(indices) == 0:
        raise InvalidValueError("there is no stroke to give another texture; paint one first")
    labels, settings, repairs = workspace.get_labels(indices), workspace.settings, []
    for label in np.unique(labels).tolist():
        seeds, candidates = indices[labels == label], workspace.find_pixels(label)
        repairs.extend(pixel_sets.find_components(seeds, candidates, workspace.shape))
    label = settings.allocate_label()
    settings = settings.with_seed(label, settings.seeds.get(int(labels.max()), 0) + 1)
    return workspace.paint(pixel_sets.union(*repairs), label, progress, settings, may_draft=False)


def _find_repair(workspace: Workspace, at: tuple[int, int], size: float) -> tuple[int, Array]:
    """Return a heal label and the pixels of the repair nearest to `at`, within a brush `size`."""
    sources = workspace.settings.sources
    for label in reversed(workspace.labels_in_use):
        if label in sources and sources[label].at == at:
            return label, workspace.find_pixels(label)
    near = rasterize(Stroke([(at[0] + 0.5, at[1] + 0.5)], size), workspace.shape, lambda: None)
    if len(near := near[workspace.get_labels(near) != UNMARKED]) == 0:
        raise InvalidValueError(f"there is no repair at {at}; drag from a repair to its source")
    rows, columns = np.divmod(near, workspace.shape[1])
    seed = near[[np.hypot(columns - at[0], rows - at[1]).argmin()]]
    candidates = workspace.find_pixels(int(workspace.get_labels(seed)[0]))
    label = workspace.settings.allocate_label()
    return label, pixel_sets.find_components(seed, candidates, workspace.shape)[0]


def _move_source(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    _require_still(editor, "a source")
    source = HealSource(fields.get_pair("at"), fields.get_pair("source"))
    gesture, size = fields.get_integer("gesture"), fields.get_number("size", 1, MAX_BRUSH_SIZE)
    label, indices = _find_repair(workspace := editor.workspace, source.at, size)
    settings = workspace.settings.with_source(label, source)
    _warn_about_source(source.offset, indices, workspace)
    return workspace.paint(indices, label, progress, settings, gesture=gesture)


def _dilate_repairs(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Dilate each repair into the unmarked pixels."""
    workspace, dilation = editor.workspace, fields.get_dilation()
    dilated = {
        label: dilate_pixels(dilation, workspace.find_pixels(label), workspace)
        for label in workspace.labels_in_use
    }
    indices = pixel_sets.union(NO_PIXELS, *dilated.values())
    labels = np.zeros(len(indices), np.uint16)
    for label, label_indices in dilated.items():
        labels[np.searchsorted(indices, label_indices)] = label
    if not (is_new := workspace.get_labels(indices) == UNMARKED).any():
        warn("No soft edge was found. Choose a number of pixels beside “Grow”.")
    return workspace.paint(indices[is_new], labels[is_new], progress, may_draft=False)


def _set_grain(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    _require_still(editor, "grain")
    workspace = editor.workspace
    settings = workspace.settings._replace(grain=fields.get_flag("grain"))
    indices = workspace.find_pixels(AUTO)
    return workspace.paint(indices, AUTO, progress, settings, may_draft=False)


def _seek(editor: ImageEditor, fields: Payload, progress: Progress) -> None:
    clip = _require_clip(editor)
    clip.seek(fields.get_number("time", 0, clip.duration + 1))


def _set_time_range(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    clip, end = _require_clip(editor), fields.get_choice("end", ("first", "last", "none"))
    settings = clip.workspace.settings._replace(time_range=clip.compute_time_range(end))
    return editor.workspace.paint(NO_PIXELS, UNMARKED, progress, settings)


def _undo(editor: ImageEditor, fields: Payload, progress: Progress) -> Array:
    """Undo the last step. With a "gesture" ID, do so only if that gesture made the step."""
    if fields.has("gesture") and fields.get_integer("gesture") != editor.workspace.history.gesture:
        return NO_PIXELS
    return editor.workspace.undo()


EDITS: dict[str, Callable[[ImageEditor, Payload, Progress], Array | None]] = {
    "stroke": _apply_stroke,
    "retry": _retry_texture,
    "source": _move_source,
    "grow": _dilate_repairs,
    "grain": _set_grain,
    "load-mask": lambda editor, fields, progress: load_upload(fields.content, editor, progress),
    "undo": _undo,
    "redo": lambda editor, *_: editor.workspace.redo(),
    "propose": _propose_marks,
    "accept": _accept_proposal,
    "dismiss": lambda editor, *_: _replace_proposal(editor, None),
    "seek": _seek,
    "time-range": _set_time_range,
}
