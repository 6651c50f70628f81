"""The settings that, with the labels, determine the result. Undo restores all of them."""

import math
from typing import NamedTuple

from .._base.diagnostics import InvalidValueError
from .._inputs.damage import Dilate
from .._methods.texture import Texture
from .._pipeline.time_ranges import TimeRange

# A pixel's label selects its fill method. Each label above TEXTURE has a seed or a heal source.
UNMARKED, AUTO, TEXTURE = 0, 1, 2
DRAFT = 0x8000  # flag bit in a label: the pixel holds a draft fill


class HealSource(NamedTuple):  # saved masks store the field names
    at: tuple[int, int]  # (x, y) of a pixel in the repair
    offset: tuple[int, int]  # (x, y) from the repair to its source


class SearchSettings(NamedTuple):
    kind: str
    level: float
    within: list[tuple[int, int, int, int]] | None
    dilation: Dilate


class Settings(NamedTuple):
    grain: bool = False
    seeds: frozendict[int, int] = frozendict()  # by label, for retried texture repairs
    sources: frozendict[int, HealSource] = frozendict()  # by label
    searches: tuple[SearchSettings, ...] = ()  # the accepted detector runs
    time_range: TimeRange = TimeRange(0, math.inf)  # for clips, in seconds

    def get_method(self, label: int) -> Texture | None:
        if label == AUTO:
            return None
        source = self.sources.get(label)
        return Texture(self.seeds.get(label, 0), source and source.offset)

    def allocate_label(self) -> int:
        if (label := max([TEXTURE, *self.seeds, *self.sources]) + 1) == DRAFT:
            raise InvalidValueError(
                f"the limit of {DRAFT - 1} repairs is reached; save the image, and open the result"
            )
        return label

    def with_seed(self, label: int, seed: int) -> Settings:
        return self._replace(seeds=self.seeds | {label: seed})

    def with_source(self, label: int, source: HealSource) -> Settings:
        return self._replace(sources=self.sources | {label: source})
