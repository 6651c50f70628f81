"""The editing state of an open still image: its workspace, display, proposal and outputs."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.runtime import Progress
from .._formats.document import Document
from .._formats.errors import FileError, wrap_file_errors
from .._formats.format import Format, Source
from .._pipeline import saved_masks
from .._pipeline.destinations import check_destination
from .._pipeline.outputs import open_outputs, write_document
from .._pipeline.permissions import create_directory
from .detection import Proposal
from .display import Display
from .pixel_sets import NO_PIXELS
from .settings import UNMARKED, Settings
from .styles import encode_styles
from .workspace import Workspace

_MAX_DISPLAYED_SOURCES = 200


class ImageEditor:
    def __init__(self, file_format: Format, source: Source, output: Path) -> None:
        self.path, self.output, self.max_bytes = source.path, output, source.max_bytes
        self.mask_output = output.with_name(f"{_formats.get_stem(output)}-mask.png")
        self._format = file_format
        self._output_format = _formats.select_output_format(output, file_format)
        document, self._sidecars = self._read_document(source), source.sidecars
        try:
            self.workspace = Workspace(document)
        except ValueError as error:
            raise FileError("paint on", self.path, t"{error}") from error
        self._check_output_format()
        self.display = Display(self.workspace.document)
        self.proposal: Proposal | None = None
        self._saved_step_id = 0

    def _read_document(self, source: Source) -> Document:
        return _formats.read_document(self._format, source)

    def _check_output_format(self) -> None:
        """Write a small crop, so that an unsuitable output format fails before any editing."""
        output_format = self._output_format
        if not (output_format.is_medical or output_format.is_geospatial or self._format.read_clip):
            with tempfile.TemporaryDirectory() as directory, wrap_file_errors("write", self.output):
                crop = replace(self.workspace.crop(np.s_[:64, :64]), gain_map=None)
                write_document(output_format, crop, self._format, Path(directory, self.output.name))

    def restrict_styles(self, labels: Array, settings: Settings) -> tuple[Array, Settings]:
        """Return a loaded mask's labels and settings, without those that this editor lacks."""
        return labels, settings._replace(time_range=Settings().time_range)

    @property
    def result(self) -> Array:
        return self.workspace.result

    @property
    def marks(self) -> Array:
        return self.workspace.labels

    @property
    def proposed_indices(self) -> Array:
        return NO_PIXELS if self.proposal is None else self.proposal.indices

    @property
    def has_drafts(self) -> bool:
        return self.workspace.has_drafts

    def compute_refinement(self, progress: Progress) -> Callable[[], Array | None]:
        """Refine the drafts. Return a function that applies this and returns the changed pixels."""
        return partial(self.workspace.apply_refinement, self.workspace.compute_refinement(progress))

    @property
    def is_unsaved(self) -> bool:
        workspace = self.workspace
        has_edits = bool(workspace.labels_in_use or workspace.settings.searches)
        saved_id = self._saved_step_id
        return (has_edits or saved_id != 0) and workspace.history.step_id != saved_id

    def _write(self, overwrite: bool, progress: Progress) -> None:
        if self.has_drafts:
            self.compute_refinement(progress)()
        with open_outputs(overwrite, self.path) as staged:
            document = self.workspace.get_repaired_document()
            staged.add(document, self.output, self._format, self._sidecars)

    def save(self, overwrite: bool, progress: Progress) -> Path:
        create_directory(self.output.parent, self.path.parent)
        check_destination(self.output, overwrite)
        self._write(overwrite, progress)
        self._saved_step_id = self.workspace.history.step_id
        return self.output

    def save_mask(self, overwrite: bool) -> Path:
        create_directory(self.output.parent, self.path.parent)
        check_destination(self.mask_output, overwrite)
        mask = saved_masks.encode_masks([self.workspace.labels != UNMARKED], self.mask_output)
        with open_outputs(overwrite, self.path) as staged:
            staged.add(replace(mask, metadata=encode_styles(self.workspace)), self.mask_output)
        return self.mask_output

    def get_state(self) -> dict[str, Any]:
        workspace, proposal = self.workspace, self.proposal
        (height, width), sources = workspace.shape, workspace.settings.sources
        heal_sources = [sources[i]._asdict() for i in workspace.labels_in_use if i in sources]
        return {
            "width": width,
            "height": height,
            "output": self.output.name,
            "paths": [str(path) for path in (self.path, self.output, self.mask_output)],
            "unsaved": self.is_unsaved,
            "canUndo": workspace.history.can_undo,
            "canRedo": workspace.history.can_redo,
            "hasDrafts": self.has_drafts,
            "hasMask": bool(workspace.labels_in_use),
            "grain": workspace.settings.grain,
            "sources": heal_sources[-_MAX_DISPLAYED_SOURCES:],
            "searches": [search.kind for search in workspace.settings.searches],
            "proposal": proposal
            and {
                "kind": proposal.search.kind,
                "level": proposal.search.level,
                "share": len(proposal.indices) / (height * width),
            },
        }
