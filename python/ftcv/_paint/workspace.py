"""An image under repair: its original pixels, a label for each pixel, and the filled result.

A stroke fills again every hole that could have read its pixels. An object that takes several
strokes is therefore one hole, and automatic strokes give the result of `ftcv.inpaint` on the full
mask. If those holes are much larger than the stroke, or slow to fill, the stroke gets a draft, and
a later refinement fills the holes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._base.runtime import Progress
from .._base.windows import Window
from .._formats.document import Document
from .._pipeline.repair import describe_derivation
from . import fills, pixel_sets
from .dependencies import Hole, find_readable_pixels, find_stale_holes
from .history import AFTER, BEFORE, Change, History, Patch
from .pixel_sets import CELL, NO_PIXELS
from .settings import AUTO, DRAFT, UNMARKED, Settings

_LABEL_BITS = DRAFT - 1
_DRAFT_THRESHOLD = 30_000  # extra pixels that a stroke can fill without a noticeable delay


def _flatten(array: Array) -> Array:
    """Return a view of an image whose first axis is the flat pixel index."""
    return array.reshape(-1, *array.shape[2:])


def _has_label(labels: Array, label: int) -> Array:
    return np.asarray(labels >= DRAFT if label == DRAFT else labels & _LABEL_BITS == label)


def _get_unique_labels(labels: Array) -> list[int]:
    return [label for label in np.flatnonzero(np.bincount(labels & _LABEL_BITS)).tolist() if label]


def _require_single_image(document: Document) -> Document:
    pixels = document.pixels
    if document.axes is None and (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)):
        document = replace(document, axes=(0, 1), channel_axis=-1 if pixels.ndim == 3 else None)
    is_2d = pixels.ndim == 2 + (document.channel_axis is not None) and pixels.size > 0
    is_single = not document.other_groups and document.axes == (0, 1)
    if not (is_single and is_2d and pixels.dtype.kind in "iuf"):
        raise InvalidValueError(
            f"expected one image, not pages or a volume, got {pixels.dtype} pixels of shape "
            f"{pixels.shape}; use ftcv inpaint"
        )
    return document


class Workspace:
    def __init__(self, document: Document) -> None:
        self.document = _require_single_image(document)
        self.original = document.pixels
        self.result = np.array(self.original, order="C")
        self.shape = self.original.shape[:2]
        self.labels = np.zeros(self.shape, np.uint16)
        self.settings, self.history = Settings(), History()
        self._counts: dict[int, Array] = {}  # pixels per cell, for each label in use and DRAFT

    def _get_patch(self, indices: Array) -> Patch:
        return Patch(indices, _flatten(self.labels)[indices], _flatten(self.result)[indices])

    def _set_labels(self, indices: Array, labels: Any) -> None:
        for sign in (-1, 1):  # subtract the counts of the old labels, then add the new
            current = _flatten(self.labels)[indices]
            for label in (*_get_unique_labels(current), DRAFT):
                counts = pixel_sets.count_in_cells(indices[_has_label(current, label)], self.shape)
                counts = self._counts.get(label, 0) + sign * counts
                self._counts[label] = counts.astype(np.int16)
                if not counts.any():
                    del self._counts[label]
            _flatten(self.labels)[indices] = labels

    def _apply_patch(self, patch: Patch) -> Array:
        self._set_labels(patch.indices, patch.labels)
        _flatten(self.result)[patch.indices] = patch.values
        return patch.indices

    @property
    def labels_in_use(self) -> list[int]:
        return sorted(self._counts.keys() - {DRAFT})

    def get_labels(self, indices: Array) -> Array:
        return np.asarray(_flatten(self.labels)[indices] & _LABEL_BITS)

    def find_pixels(self, label: int, cells: Array | None = None) -> Array:
        """Return the pixel set with `label`, optionally restricted to the mask `cells`."""
        chunks = [NO_PIXELS]
        if label in self._counts:
            cells = self._counts[label] > 0 if cells is None else cells
            for row, start, stop in pixel_sets.get_cell_runs(cells):
                window = np.s_[row * CELL : (row + 1) * CELL, start * CELL : stop * CELL]
                mask = _has_label(self.labels[window], label)
                chunks.append(pixel_sets.from_mask(mask, window, self.shape))
        return pixel_sets.union(*chunks)

    def _find_stale_holes(self, indices: Array) -> list[Hole]:
        """Return the holes that a change at `indices`, or an earlier draft, has made stale."""
        counts = {label: self._counts[label] for label in self.labels_in_use}
        changed = pixel_sets.union(indices, self.find_pixels(DRAFT))
        return find_stale_holes(counts, changed, self.shape, self.settings)

    def crop(self, window: Window, pixels: Array | None = None) -> Document:
        """Crop the result, or `pixels`. Painted pixels no longer count as missing data."""
        document, labels = self.document, self.labels[window]
        fields: dict[str, Any] = {"pixels": (self.result if pixels is None else pixels)[window]}
        if document.valid is not None:
            fields["valid"] = document.valid[window]
        if document.missing is not None:
            fields["missing"] = (document.missing[window].T & (labels == UNMARKED).T).T
        return replace(document, **fields)

    def _fill_hole(self, hole: Hole, earlier: Patch, progress: Progress) -> Patch:
        """Fill one hole. `earlier` has the preceding fills, which are not in the result yet."""
        indices, shape = self.find_pixels(hole.label, hole.cells), self.shape
        texture = self.settings.get_method(hole.label)
        window = hole.window or fills.get_read_window(
            len(indices), pixel_sets.get_bounding_box(indices, shape), shape, texture
        )
        crop, holes = self.crop(window), pixel_sets.to_mask(indices, window, shape)
        if len(earlier.indices):
            is_earlier = pixel_sets.to_mask(earlier.indices, window, shape)
            crop = replace(crop, pixels=crop.pixels.copy())
            in_window = pixel_sets.from_mask(is_earlier, window, shape)
            crop.pixels[is_earlier] = earlier.values[np.searchsorted(earlier.indices, in_window)]
        if hole.context is not None:
            context = self.find_pixels(AUTO, hole.context)
            holes[pixel_sets.get_coordinates(context, window, shape)] = True
        if texture is not None:
            valid = holes | find_readable_pixels(hole, self.labels[window] & _LABEL_BITS, window)
            if not valid.all():
                valid = valid if crop.valid is None else (crop.valid.T & valid.T).T
                crop = replace(crop, valid=valid)
        pixels = fills.fill_window(crop, holes, window, texture, self.settings.grain, progress)
        values = pixels[pixel_sets.get_coordinates(indices, window, self.shape)]
        return Patch(indices, np.full(len(indices), hole.label, np.uint16), values)

    def _fill_holes(self, holes: list[Hole], progress: Progress) -> Patch:
        patch = self._get_patch(NO_PIXELS)
        for hole in holes:
            filled = self._fill_hole(hole, patch, progress)
            patch = patch.merge(filled) if len(patch.indices) else filled
        return patch

    def _fill_draft(self, indices: Array, label: int, progress: Progress) -> Patch:
        texture = self.settings.get_method(label)
        values = fills.fill_draft(self.crop, indices, self.shape, texture, progress)
        return Patch(indices, np.full(len(indices), label | DRAFT, np.uint16), values)

    def _apply_change(
        self, change: Change, side: int, progress: Progress, may_draft: bool
    ) -> Patch:
        """Apply one side of `change` atomically. Return the changed pixels' previous state."""
        indices, labels = change.indices, change.labels[side]
        previous, painted_labels = self._get_patch(indices), _get_unique_labels(labels)
        previous_settings = self.settings
        try:
            self.settings = change.settings[side]
            self._set_labels(indices, labels)
            _flatten(self.result)[indices] = self.original[np.divmod(indices, self.shape[1])]
            holes = self._find_stale_holes(indices) if len(indices) else []
            fill_size = sum(int(self._counts[hole.label][hole.cells].sum()) for hole in holes)
            is_fast = all(hole.label == AUTO for hole in holes) and not (
                self.settings.grain or fills.is_wide(indices, self.shape)
            )
            max_size = _DRAFT_THRESHOLD + (1.25 * len(indices) if is_fast else 0)
            if may_draft and len(painted_labels) == 1 and labels.all() and fill_size > max_size:
                patch = self._fill_draft(indices, painted_labels[0], progress)
            else:
                patch = self._fill_holes(holes, progress)
            progress(1)
        except BaseException:
            self._apply_patch(previous)
            self.settings = previous_settings
            raise
        before = self._get_patch(patch.indices).merge(previous)
        self._apply_patch(patch)
        return before

    def paint(
        self,
        indices: Array,
        label: int | Array,
        progress: Progress,
        settings: Settings | None = None,
        *,
        may_draft: bool = True,
        gesture: int | None = None,
    ) -> Array:
        """Label and fill `indices` as one undo step. Return the changed pixels."""
        if isinstance(label, int) and label == UNMARKED:
            indices = indices[self.get_labels(indices) != UNMARKED]
        if len(indices) == 0 and settings in (None, self.settings):
            return indices
        labels = self.get_labels(indices), np.full(len(indices), label, np.uint16)
        change = Change(indices, labels, (self.settings, settings or self.settings))
        before = self._apply_change(change, AFTER, progress, may_draft)
        after = self._get_patch(before.indices)
        self.history.record(change, before, after, self.has_drafts, gesture)
        return before.indices

    @property
    def has_drafts(self) -> bool:
        return DRAFT in self._counts

    def compute_refinement(self, progress: Progress) -> Patch:
        """Fill the holes that drafts have made stale, without applying the result."""
        return self._fill_holes(self._find_stale_holes(NO_PIXELS), progress)

    def apply_refinement(self, refinement: Patch) -> Array:
        """Apply `refinement` as part of the last undo step. Return the changed pixels."""
        self.history.amend(self._get_patch(refinement.indices), refinement)
        return self._apply_patch(refinement)

    def _apply_step(self, side: int) -> Array:
        change = self.history.get_change(side)
        if patches := self.history.load_patches(side):
            self.settings, changed = change.settings[side], self._apply_patch(patches[side])
        else:
            changed = self._apply_change(change, side, lambda _: None, may_draft=False).indices
            self.history.drop_cached_pixels(drafts_only=True)
        self.history.move_cursor(side)
        return changed

    def undo(self) -> Array:
        return self._apply_step(BEFORE) if self.history.can_undo else NO_PIXELS

    def redo(self) -> Array:
        return self._apply_step(AFTER) if self.history.can_redo else NO_PIXELS

    def replace_document(self, document: Document) -> None:
        """Apply the current labels and history to another image of the same size."""
        self.document, self.original = _require_single_image(document), document.pixels
        self.result = np.array(self.original, order="C")
        self.history.drop_cached_pixels()
        holes = self._find_stale_holes(np.flatnonzero(self.labels))
        self._apply_patch(self._fill_holes(holes, lambda _: None))

    def get_repaired_document(self) -> Document:
        is_marked = (self.labels != UNMARKED).reshape(*self.shape, *[1] * (self.result.ndim - 2))
        filled = np.broadcast_to(is_marked, self.result.shape)
        derivation = describe_derivation("a brush")
        return replace(self.crop(np.s_[:, :]), filled=filled, derivation=derivation)
