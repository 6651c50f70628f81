"""Batches of examples, made by a second process, with more of the places that fool the network."""

import itertools
import multiprocessing
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from .backgrounds import Photographs, Place
from .curriculum import Stage, stage_at
from .damage.specks import read_outlines
from .damage.typesetting import typeset
from .drawing import Array, pick
from .examples import Sources, example
from .features import CHANNELS, features_of

# Most crops are small, which is quick. The large ones show the network all that it can see.
_SIDES_AND_COUNTS = ((128, 12), (128, 12), (128, 12), (192, 6))
_SHARE_OF_HARD_PLACES = 0.2
_MOST_HARD_PLACES = 12  # in one photograph: some, such as spokes, can never be told from damage
_BATCHES_AHEAD = 6
_MOST_LINES = 12_000
_IN_A_MIRROR = [*(k ^ 1 for k in range(12)), *range(12, CHANNELS)]  # left and right pixels swap

_sources: list[Sources] = []  # in the process that makes the batches


class Batch(NamedTuple):
    """All but `places` are as in an `Example`, with each cell's four pixels along the last axis."""

    features: Array
    kinds: Array
    change: Array
    widths: Array
    miss_cost: Array
    harm: Array
    places: list[Place | None]

    def mirrored(self) -> Batch:
        features, *labels = (
            own[:, :, ::-1].take(_IN_A_MIRROR[: own.shape[3]], 3) for own in self[:-1]
        )
        kinds, change, widths, miss_cost, harm = labels
        return Batch(features, kinds, change, widths, miss_cost, harm, [None] * len(features))


def _load_sources(folder: Path, outlines: Path | None, seed: int, line_count: int) -> None:
    cv2.setNumThreads(1)
    rng = np.random.default_rng(seed)
    photographs, lines = Photographs(folder), [typeset(rng) for _ in range(line_count)]
    _sources.append(Sources(photographs, lines, read_outlines(outlines) if outlines else []))


def _in_cells(plane: Array) -> Array:
    return cv2.merge([plane[y::2, x::2] for y in (0, 1) for x in (0, 1)])


def _batch(seed: int, step: int, hard_places: list[Place], stage: Stage) -> Batch:
    rng, (sources,) = np.random.default_rng([seed, step]), _sources
    side, count = _SIDES_AND_COUNTS[step % len(_SIDES_AND_COUNTS)]
    places: list[Place | None] = []
    for hard in hard_places[:count] + [None] * (count - len(hard_places)):
        lot = rng.random()
        if lot < stage.surfaces:
            places.append(None)
        elif hard and lot > 1 - _SHARE_OF_HARD_PLACES:
            places.append(hard)
        else:
            places.append(sources.photographs.any_place(rng))
    pictures, *labels = zip(
        *(example(rng, side, sources, place, stage) for place in places), strict=True
    )
    kinds, change, widths, miss_cost, harm = (np.stack(list(map(_in_cells, own))) for own in labels)
    features = np.stack(list(map(features_of, pictures)))
    return Batch(features, kinds, change, widths, miss_cost, harm, places)


class Batches:
    def __init__(self, folder: Path, outlines: Path | None, seed: int, steps: int) -> None:
        self.hard_places: list[Place] = []
        self.coming: deque[tuple[int, list[Place]]] = deque()  # a checkpoint keeps these two
        self._seed, self._steps = seed, steps
        self._made: dict[int, Future[Batch]] = {}
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self._pool.submit(
            _load_sources, folder, outlines, seed, min(steps + 20, _MOST_LINES)
        ).result()

    def show_again(self, place: Place) -> None:
        """It replaces the oldest of its photograph, if that has enough."""
        own = [other for other in self.hard_places if other.photograph == place.photograph]
        if place not in own:
            self.hard_places.append(place)
            if len(own) >= _MOST_HARD_PLACES:
                self.hard_places.remove(own[0])

    def since(self, first: int) -> Iterator[Batch]:
        """Making a batch takes as long as learning from it, so each is shown in a mirror too."""
        for number in itertools.count(first // 2):
            yield (batch := self._take(number))
            yield batch.mirrored()

    def _take(self, step: int) -> Batch:
        for later in range(step + len(self.coming), step + _BATCHES_AHEAD):
            rng = np.random.default_rng([self._seed, later, 1])
            count = max(count for _, count in _SIDES_AND_COUNTS) if self.hard_places else 0
            self.coming.append((later, [pick(rng, self.hard_places) for _ in range(count)]))
        for later, places in self.coming:
            if later not in self._made:
                stage = stage_at(2 * later, self._steps)
                self._made[later] = self._pool.submit(_batch, self._seed, later, places, stage)
        return self._made.pop(self.coming.popleft()[0]).result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
