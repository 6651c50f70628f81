"""The undo history.

A step is a change of labels and settings, which is small and always retained. The pixels that it
changed are cached on disk for a fast undo. On a cache miss, the holes are filled again.
"""

import io
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, encode_runs
from . import pixel_sets
from .scratch_file import ScratchFile
from .settings import Settings

BEFORE, AFTER = 0, 1  # the `side` of a step that undo and redo lead to
_CACHE_RATIO = 3  # cached pixels per painted pixel; a stroke on a large hole changes far more


class Patch(NamedTuple):
    """The labels and the result values of a pixel set."""

    indices: Array
    labels: Array
    values: Array

    def merge(self, other: Patch) -> Patch:
        """Return the union of both patches. `other` takes precedence where they overlap."""
        indices = pixel_sets.union(self.indices, other.indices)
        labels = np.empty(len(indices), self.labels.dtype)
        values = np.empty((len(indices), *self.values.shape[1:]), self.values.dtype)
        for patch in (self, other):
            positions = np.searchsorted(indices, patch.indices)
            labels[positions], values[positions] = patch.labels, patch.values
        return Patch(indices, labels, values)


class Change(NamedTuple):
    """A change of labels and settings. Each pair is (before, after)."""

    indices: Array
    labels: tuple[Array, Array]
    settings: tuple[Settings, Settings]


def _pack_arrays(indices: Array, *arrays: Array) -> bytes:
    buffer = io.BytesIO()
    for array in (encode_runs(indices), *arrays):
        np.save(buffer, array)
    return buffer.getvalue()


def _unpack_arrays(content: bytes) -> list[Array]:
    buffer, arrays = io.BytesIO(content), []
    while buffer.tell() < len(content):
        arrays.append(np.load(buffer))
    return [pixel_sets.from_runs(arrays[0]), *arrays[1:]]


@dataclass
class _Step:
    id: int
    labels: bytes  # compressed: the pixel set, and its labels before and after
    settings: tuple[Settings, Settings]
    painted_count: int
    gesture: int | None  # steps with the same gesture ID, from one drag, are merged
    changed_count: int = 0
    is_draft: bool = False


class History:
    def __init__(self) -> None:
        self._pixel_cache = ScratchFile()
        self._steps: list[_Step] = []
        self._cursor = self._last_id = 0

    @property
    def can_undo(self) -> bool:
        return self._cursor > 0

    @property
    def can_redo(self) -> bool:
        return self._cursor < len(self._steps)

    @property
    def step_id(self) -> int:
        """The ID of the last applied step. Equal IDs imply equal labels and settings."""
        return self._steps[self._cursor - 1].id if self._cursor else 0

    @property
    def gesture(self) -> int | None:
        return self._steps[self._cursor - 1].gesture if self._cursor else None

    def _get_step(self, side: int) -> _Step:
        return self._steps[self._cursor - (side == BEFORE)]

    def get_change(self, side: int) -> Change:
        """Return the change that undo (BEFORE) or redo (AFTER) would apply."""
        step = self._get_step(side)
        indices, before, after = _unpack_arrays(zlib.decompress(step.labels))
        return Change(indices, (before, after), step.settings)

    def load_patches(self, side: int) -> tuple[Patch, Patch] | None:
        if (step_id := self._get_step(side).id) not in self._pixel_cache:
            return None
        indices, *arrays = _unpack_arrays(self._pixel_cache.read(step_id))
        return Patch(indices, *arrays[:2]), Patch(indices, *arrays[2:])

    def move_cursor(self, side: int) -> None:
        self._cursor += -1 if side == BEFORE else 1

    def drop_cached_pixels(self, drafts_only: bool = False) -> None:
        """Drop cached pixels. Those of a draft are valid only with their original neighbors."""
        for step in self._steps:
            if step.is_draft or not drafts_only:
                self._pixel_cache.drop(step.id)

    def _cache_pixels(self, step: _Step, before: Patch, after: Patch) -> None:
        """Cache the pixels of `step`, and evict older steps that exceed `_CACHE_RATIO`."""
        step.changed_count = len(before.indices)
        cached = [old for old in self._steps if old is not step and old.id in self._pixel_cache]
        excess = step.changed_count + sum(old.changed_count for old in cached)
        excess -= _CACHE_RATIO * sum(old.painted_count for old in self._steps)
        for old in cached[:-1]:
            if excess > 0 and old.changed_count > _CACHE_RATIO * old.painted_count:
                self._pixel_cache.drop(old.id)
                excess -= old.changed_count
        self._pixel_cache.store(step.id, _pack_arrays(*before, *after[1:]))

    def _drop_redo_pixels(self) -> None:
        for step in self._steps[self._cursor :]:
            self._pixel_cache.drop(step.id)

    def record(
        self, change: Change, before: Patch, after: Patch, is_draft: bool, gesture: int | None
    ) -> None:
        self._drop_redo_pixels()
        self._last_id += 1
        labels = zlib.compress(_pack_arrays(change.indices, *change.labels), 1)
        count = len(change.indices)
        step = _Step(self._last_id, labels, change.settings, count, gesture, 0, is_draft)
        if gesture is None or gesture != self.gesture:
            self._steps[self._cursor :] = [step]
            self._cursor += 1
            self._cache_pixels(step, before, after)
            return
        first, patches = self._get_step(BEFORE), self.load_patches(BEFORE)
        self._pixel_cache.drop(first.id)
        settings = first.settings[BEFORE], change.settings[AFTER]
        step = replace(first, id=step.id, settings=settings, is_draft=is_draft)
        self._steps[self._cursor - 1 :] = [step]
        if patches is not None:
            self._cache_pixels(step, before.merge(patches[BEFORE]), patches[AFTER].merge(after))

    def amend(self, before: Patch, after: Patch) -> None:
        """Merge the refinement of the drafts into the last step."""
        self._drop_redo_pixels()
        if self.can_undo and (patches := self.load_patches(BEFORE)):
            step = self._get_step(BEFORE)
            self._cache_pixels(step, before.merge(patches[BEFORE]), patches[AFTER].merge(after))
