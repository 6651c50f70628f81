"""The Repeat action: applies one image's mask or searches to the rest. It overwrites no file."""

import os
from pathlib import Path

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError, warn
from .._base.runtime import Progress, remap_progress
from .._formats import sidecars
from .._formats.errors import USER_ERRORS, format_one_line
from . import pixel_sets
from .clip_editor import ClipEditor
from .detection import run_search
from .file_list import FileList
from .image_editor import ImageEditor
from .mask_loading import convert_mask_to_indices, reorient_mask
from .settings import UNMARKED


def _get_file_stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


def _format_image_count(count: int) -> str:
    return f"{count} image{'s' * (count != 1)}"


class BatchRepair:
    def __init__(self, file_list: FileList, uses_mask: bool, on_sensor: bool, label: int) -> None:
        assert file_list.editor is not None
        workspace = file_list.editor.workspace
        self._file_list, self._workspace, self._label = file_list, workspace, label
        self._uses_mask, self._on_sensor = uses_mask, on_sensor
        if not (workspace.labels_in_use if uses_mask else workspace.settings.searches):
            raise InvalidValueError("there is nothing to repeat yet; repair this image first")
        self._state_key = file_list.file_id, workspace.history.step_id
        self._written: list[dict[Path, tuple[int, int] | None]] = []  # file stamps, per image

    def _compute_indices(self, editor: ImageEditor, progress: Progress) -> Array:
        if not self._uses_mask:
            searches = self._workspace.settings.searches
            return pixel_sets.union(*(run_search(editor.workspace, s, progress) for s in searches))
        mask = np.asarray(self._workspace.labels != UNMARKED)
        if self._on_sensor:
            source, target = self._workspace.document, editor.workspace.document
            mask = reorient_mask(mask, source.orientation, target.orientation)
        return convert_mask_to_indices(mask, editor)

    def _repair(self, index: int, progress: Progress) -> None:
        if isinstance(editor := self._file_list.load_editor(index), ClipEditor):
            raise InvalidValueError("expected a still image, got a clip")
        workspace = editor.workspace
        workspace.settings = workspace.settings._replace(grain=self._workspace.settings.grain)
        indices = self._compute_indices(editor, remap_progress(progress, 0, 0.5) or progress)
        fill_progress = remap_progress(progress, 0.5, 0.8) or progress
        workspace.paint(indices, self._label, fill_progress, may_draft=False)
        existing = set(sidecars.find_sidecars(editor.output).values())
        editor.save(False, progress)
        paths = {editor.output, *sidecars.find_sidecars(editor.output).values()} - existing
        self._written.append({path: _get_file_stamp(path) for path in paths})

    def run(self, progress: Progress) -> None:
        files = self._file_list.files
        others = [index for index in range(len(files)) if index != self._file_list.index]
        pending = [index for index in others if not os.path.lexists(files[index][1])]
        errors = []
        try:
            for count, index in enumerate(pending):
                begin, end = count / len(pending), (count + 1) / len(pending)
                progress(begin)
                try:
                    self._repair(index, remap_progress(progress, begin, end) or progress)
                except USER_ERRORS as error:
                    errors.append(f"Skipped {files[index][0].name}: {format_one_line(error)}")
        finally:
            warn(f"Repaired {_format_image_count(len(self._written))} into {files[0][1].parent}.")
            if skipped_count := len(others) - len(pending):
                warn(f"Skipped {_format_image_count(skipped_count)} whose output exists.")
            for message in errors:
                warn(message)

    @property
    def can_undo(self) -> bool:
        """Whether files were written, and no edit has followed."""
        state_key = self._file_list.file_id, self._workspace.history.step_id
        return bool(self._written) and state_key == self._state_key

    def undo(self) -> None:
        """Delete the files of each image, unless another program has modified one of them."""
        written, self._written = self._written, []
        unmodified = [s for s in written if all(_get_file_stamp(path) == s[path] for path in s)]
        for stamps in unmodified:
            for path in stamps:
                path.unlink()
        warn(f"Removed the {_format_image_count(len(unmodified))} that Repeat had written.")
