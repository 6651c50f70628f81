"""Dispatches the page's actions to a `FileList`, one at a time, with progress and cancellation."""

import threading
from concurrent.futures import CancelledError
from typing import Any

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError, capture_warnings
from .._base.runtime import Progress
from .._formats.errors import format_one_line
from .._pipeline.destinations import OutputExistsError
from . import pixel_sets
from .batch import BatchRepair
from .clip_editor import ClipEditor
from .edits import EDITS, STYLES
from .file_list import FileList
from .image_editor import ImageEditor
from .payload import Payload

ACTIONS = (*EDITS, "save", "save-mask", "open", "repeat", "refine")
_LOCK_TIMEOUT = 0.5  # seconds


class ConflictError(Exception):
    """A valid request that must be retried or confirmed (HTTP 409). `reason` is a code."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason


def _describe_changes(editor: ImageEditor, indices: Array | None) -> dict[str, Any]:
    """Return the response field with the changed boxes. Without it, the page reloads all tiles."""
    if indices is None or isinstance(editor, ClipEditor):
        return {}
    return {"changed": pixel_sets.get_cell_boxes(indices, editor.workspace.shape)}


def _save(editor: ImageEditor, action: str, fields: Payload, progress: Progress) -> dict[str, Any]:
    overwrite = fields.get_flag("replace")
    changes: dict[str, Any] = {} if editor.has_drafts else {"changed": []}
    try:
        if action == "save":
            return changes | {"saved": str(editor.save(overwrite, progress))}
        return {"saved": str(editor.save_mask(overwrite)), "changed": []}
    except OutputExistsError as error:
        raise ConflictError("exists", format_one_line(error).split(";")[0] + ".") from error


class Actions:
    def __init__(self, file_list: FileList) -> None:
        self.file_list = file_list
        self._lock = threading.Lock()
        self._fraction_done = 0.0
        self._generation = 0  # a running task is cancelled when this changes
        self._batch: BatchRepair | None = None
        self._state = file_list.get_state()

    def get_state(self) -> dict[str, Any]:
        return self._state | {"busy": self._lock.locked(), "progress": self._fraction_done}

    def _publish_state(self) -> None:
        """Store a snapshot of the state, since it is read while the next action runs."""
        self.file_list.revision += 1
        overrides = {"canUndo": True} if self._batch and self._batch.can_undo else {}
        self._state = self.file_list.get_state() | overrides

    def cancel(self) -> None:
        self._generation += 1

    def _start_task(self) -> Progress:
        """Cancel the running task, and return the progress callback of the next."""
        self.cancel()
        self._fraction_done, generation = 0.0, self._generation

        def progress(fraction: float) -> None:
            if generation != self._generation:
                raise CancelledError
            self._fraction_done = fraction

        return progress

    def _open(self, fields: Payload) -> None:
        index = fields.get_integer("index", 0, len(self.file_list.files) - 1)
        editor = self.file_list.editor
        if editor is not None and editor.is_unsaved and not fields.get_flag("discard"):
            raise ConflictError("unsaved", f"The changes to {editor.path.name} are not saved.")
        self._batch = None
        self.file_list.open(index)

    def _dispatch(self, action: str, fields: Payload, progress: Progress) -> dict[str, Any]:
        if fields.get_integer("opening") != self.file_list.file_id:
            raise ConflictError("stale", "Another image was opened, perhaps in another tab.")
        if action == "open":
            self._open(fields)
            return {}
        editor, batch = self.file_list.editor, self._batch
        if editor is None:
            raise InvalidValueError(self.file_list.open_error)
        if action == "repeat":
            uses_mask = fields.get_choice("mode", ("mask", "detectors")) == "mask"
            label = STYLES[fields.get_choice("style", STYLES)]
            self._batch = BatchRepair(self.file_list, uses_mask, fields.get_flag("sensor"), label)
            self._batch.run(progress)
        elif action == "undo" and batch and batch.can_undo and not fields.has("gesture"):
            batch.undo()
        elif action in EDITS:
            return _describe_changes(editor, EDITS[action](editor, fields, progress))
        else:
            return _save(editor, action, fields, progress)
        return {"changed": []}

    def _run_locked(self, action: str, fields: Payload) -> dict[str, Any]:
        if not self._lock.acquire(timeout=_LOCK_TIMEOUT):
            raise ConflictError("busy", "Another action is running; try again when it is done.")
        try:
            with capture_warnings() as caught:
                try:
                    response = self._dispatch(action, fields, self._start_task())
                except CancelledError:
                    response = {"cancelled": True}
                except Exception:
                    editor = self.file_list.editor  # a failed save may have refined the drafts
                    if editor and editor.has_drafts != self._state["hasDrafts"]:
                        self._publish_state()
                    raise
            self._publish_state()
            return response | {"warnings": list(dict.fromkeys(str(w.message) for w in caught))}
        finally:
            self._lock.release()

    def _refine(self) -> dict[str, Any]:
        """Refine the drafts outside the lock, so that no stroke waits for the refinement."""
        with self._lock:
            editor, progress = self.file_list.editor, self._start_task()
            if editor is None or not editor.has_drafts:
                return {}
        try:
            apply_refinement = editor.compute_refinement(progress)
        finally:
            progress(1)  # if cancelled, replace any error that the concurrent edit has caused
        with self._lock:
            progress(1)
            changed = apply_refinement()
            self._publish_state()
        return _describe_changes(editor, changed)

    def run(self, action: str, fields: Payload) -> dict[str, Any]:
        try:
            response = self._refine() if action == "refine" else self._run_locked(action, fields)
        except CancelledError:
            response = {"cancelled": True}
        return response | {"state": self.get_state()}
