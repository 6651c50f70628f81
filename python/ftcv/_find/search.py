"""The search for specks and lines. One pass of the network serves both.

The network judges each place by what lies around it, and a wire looks like a scratch from there. So
the search first weighs the evidence that the picture has each sort of damage at all. Without that
evidence, a mark needs much better odds.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, Literal, get_args
lazy import hashlib

import numpy as np

from .. import _core
from .._base.arrays import Array
from .._base.checks import MAX_RADIUS, validate_choice, validate_real
from .._base.filters import dilate_mask, filter_max
from .._base.runtime import (
    Progress,
    create_executor,
    limit_threads,
    remap_progress,
    run_concurrently,
)
from .._base.windows import (
    Window,
    expand_window,
    get_window_bounds,
    get_window_size,
    intersect_windows,
    split_into_tiles,
    to_relative_window,
)
from .bridging import BRIDGE_REACH, bridge_gaps
from .evidence import thresholds_for
from .images import as_core_view, as_hwc_image
from .levels import estimate_levels
from .logits import (
    ALL_TRAITS,
    BRIGHT,
    DARK,
    LINE,
    SPECK,
    ImageSource,
    apply_hysteresis,
    compute_logits,
    iterate_reductions,
    quantize_logits,
)
from .network import get_network
from .roi import parse_roi

Polarity = Literal["both", "bright", "dark"]

POLARITIES = get_args(Polarity)
_TRAITS_OF = {"both": BRIGHT | DARK, "bright": BRIGHT, "dark": DARK}
MAX_SENSITIVITY = 1000
_ODDS_PER_SENSITIVITY = 1.5  # twice the sensitivity takes about a third of the proof

_TILE = 2048
_MOST_SURVEYED = 8  # tiles, which give the evidence and are kept until they are marked
_BORDER = 3  # pixels
_REACH = 64  # pixels from a sure one, along likely ones
_GRAZING = 5  # pixels from the edge of `within`
_FOR_EACH_PIXEL_NEARER = quantize_logits(0.875) - quantize_logits(0)

# In pixels. The network has learned these widths, and a reduced picture shows it wider marks.
_WIDEST_SEEN = {SPECK: 28, LINE: 14}
_SIZES_IN_A_SIDE = {SPECK: 80, LINE: 200}
_MOST_BY_DEFAULT = 4  # reductions
_NARROWEST_REDUCED = 2.5  # in reduced pixels: the finer scale sees the rest better
_ONE_SITE = 3  # so small a mark may be a sensor's, and lie in one channel
_SLACK = 1.25  # of the network's measure of a width

_ROWS_AT_ONCE = 64
_waiting: dict[tuple[int, bytes], Array] = {}  # a packed mask, by its kind and its call's digest


class Search:
    """Marks a picture a tile at a time, so that it need not be in memory."""

    def __init__(
        self,
        picture: ImageSource,
        kinds: Sequence[int],
        within: Any = None,
        polarity: Polarity = "both",
        size: float | None = None,
        sensitivity: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self._picture, self._kinds, self._threads = picture, kinds, threads
        shape = self._shape = picture.shape[:2]
        validate_choice("polarity", polarity, POLARITIES)
        self._is_wanted = ALL_TRAITS & _TRAITS_OF[polarity] > 0
        self._size = None if size is None else validate_real("size", size, 1, MAX_RADIUS)
        sensitivity = validate_real("sensitivity", sensitivity, 0, MAX_SENSITIVITY)
        self._region, self._is_limited = parse_roi(within, shape), within is not None
        self._is_told = polarity != "both"
        self.tiles: list[Window] = []
        self._surveyed: dict[Any, Array] = {}
        if self._region.mask.size and sensitivity > 0:
            window, flags = self._region
            every = split_into_tiles(window, _even_sides(window))
            self.tiles = [
                own
                for own in every
                if not self._is_limited or flags[to_relative_window(window, own)].any()
            ]
            self._bias = _ODDS_PER_SENSITIVITY * math.log(sensitivity)
            self._share = (
                np.count_nonzero(self._region.mask) / math.prod(shape) if self._is_limited else 1
            )

    def _widest(self, kind: int) -> float:
        if self._size is not None:
            return self._size
        seen = _WIDEST_SEEN[kind]
        return min(max(seen, max(self._shape) / _SIZES_IN_A_SIDE[kind]), _MOST_BY_DEFAULT * seen)

    def _slack(self, kind: int) -> float:
        """The middle of a soft speck seems wider than it is, and must not stay as an island."""
        return 2 * _SLACK if kind == SPECK and self._size is None else _SLACK

    def _scales(self) -> dict[int, Any]:
        """Whichever kinds are wanted, so that each gets the same marks alone as with the other."""
        own = [
            set(iterate_reductions(self._widest(kind), _WIDEST_SEEN[kind], self._shape))
            for kind in (SPECK, LINE)
        ]
        return {
            reduction: partial(
                _add_by_channel
                if (self._size or math.inf) <= _ONE_SITE
                else get_network().update_damage_logits,
                min_width=_NARROWEST_REDUCED * reduction if reduction > 1 else 0,
                max_widths=[
                    self._slack(kind) * self._widest(kind) * (reduction in reductions)
                    for kind, reductions in zip((SPECK, LINE), own, strict=True)
                ],
            )
            for reduction in sorted(own[0] | own[1])
        }

    def _odds_around(self, tile: Window, progress: Progress | None) -> Array:
        around = self._around(tile)
        planes = compute_logits(
            self._picture, around, self._levels, self._scales(), self._threads, progress
        )
        _spare_the_border(planes, around, self._shape)
        if self._is_limited:
            self._keep_to_the_region(planes[..., 0], around)
        return planes

    def _keep_to_the_region(self, odds: Array, window: Window) -> None:
        """People aim at the damage, so what only grazes their stroke needs more proof."""
        wider = expand_window(window, _GRAZING, self._shape)
        inner, is_outside = (
            to_relative_window(wider, window),
            np.ones(get_window_size(wider), np.bool_),
        )
        both = intersect_windows(wider, self._region.window)
        is_outside[to_relative_window(wider, both)] = ~self._region.mask[
            to_relative_window(self._region.window, both)
        ]
        odds[is_outside[inner]] = 0
        for _ in range(_GRAZING):
            is_outside = dilate_mask(is_outside, 1)
            odds -= np.minimum(odds, is_outside[inner] * _FOR_EACH_PIXEL_NEARER)

    def _around(self, tile: Window) -> Window:
        return intersect_windows(
            expand_window(tile, _REACH + BRIDGE_REACH, self._shape), self._region.window
        )

    def _inside(self, tile: Window) -> Window:
        return to_relative_window(self._around(tile), tile)

    def survey(self, progress: Progress | None = None) -> None:
        """Comes first."""
        if not self.tiles:
            return
        whole = np.s_[0 : self._shape[0], 0 : self._shape[1]]
        self._levels = estimate_levels(
            self._picture, split_into_tiles(whole, [_TILE] * 2), self._region.window
        )
        count = min(len(self.tiles), _MOST_SURVEYED)
        census, area = np.zeros((len(ALL_TRAITS), 256), np.int64), 0
        for k in range(count):
            tile = self.tiles[(2 * k + 1) * len(self.tiles) // (2 * count)]
            planes = self._odds_around(tile, remap_progress(progress, k / count, (k + 1) / count))
            census += _core.count_peaks(
                create_executor(1), as_core_view(planes), *get_window_bounds(self._inside(tile))
            )
            area += math.prod(get_window_size(tile))
            self._surveyed[get_window_bounds(tile)] = planes
        self._thresholds = thresholds_for(census, area, self._share, self._is_told, self._bias)

    @property
    def surveyed_share(self) -> float:
        return min(_MOST_SURVEYED / max(len(self.tiles), 1), 1)

    def _odds_of(self, tile: Window, progress: Progress | None) -> Array:
        kept = self._surveyed.pop(get_window_bounds(tile), None)
        return self._odds_around(tile, progress) if kept is None else kept

    def kinds_in(self, tile: Window, progress: Progress | None = None) -> Array:
        """For one of `tiles`, the bits of the kinds that each pixel is marked as."""
        planes, marks = self._odds_of(tile, progress), np.zeros(get_window_size(tile), np.uint8)
        for kind in self._kinds:
            sure, likely = self._thresholds[kind]
            likely = np.where(self._is_wanted & (ALL_TRAITS & kind > 0), likely, np.inf)
            own = apply_hysteresis(planes, sure, likely, _REACH)
            if kind == LINE:
                bridge_gaps(own, planes[..., 0])
            marks |= own[self._inside(tile)].view(np.uint8) * np.uint8(kind)
        return marks


def _add_by_channel(executor: _core.Executor, part: Array, *given: Any, **widths: Any) -> None:
    for channel in range(part.shape[-1]):
        get_network().update_damage_logits(
            executor, part[..., channel : channel + 1], *given, **widths
        )


def _spare_the_border(planes: Array, window: Window, shape: Sequence[int]) -> None:
    """A line along the picture's edge is its frame. One that crosses the edge is further in too."""
    for axis, (span, length) in enumerate(zip(window, shape, strict=True)):
        lines = planes.swapaxes(0, axis)
        for is_an_edge, inwards in ((span.start == 0, lines), (span.stop == length, lines[::-1])):
            if is_an_edge and len(lines) > 2 * _BORDER:
                limit = filter_max(inwards[_BORDER + 1 : _BORDER + 2, :, 0], 2 * _BORDER)
                odds, traits = np.moveaxis(inwards[:_BORDER], 2, 0)
                np.minimum(odds, limit, out=odds, where=traits & LINE > 0)


def _even_sides(window: Window) -> list[int]:
    return [math.ceil(length / math.ceil(length / _TILE)) for length in get_window_size(window)]


def _kinds_in(
    kinds: Sequence[int], picture: Array, progress: Progress | None, **options: Any
) -> Array:
    search, marks = Search(picture, kinds, **options), np.zeros(picture.shape[:2], np.uint8)
    search.survey(remap_progress(progress, 0, search.surveyed_share))
    steps = np.linspace(search.surveyed_share, 1, len(search.tiles) + 1)
    for tile, begin, end in zip(search.tiles, steps, steps[1:], strict=False):
        marks[tile] = search.kinds_in(tile, remap_progress(progress, begin, end))
    return marks


def marks_in(
    kinds: Sequence[int], image: Any, progress: Progress | None = None, **options: Any
) -> Array:
    return np.asarray(_kinds_in(kinds, as_hwc_image(image), progress, **options) != 0)


def _digest_of(picture: Array, options: dict[str, Any]) -> bytes:
    def of_rows(rows: Array) -> bytes:
        digest = hashlib.sha256(repr((picture.shape, picture.dtype, options)).encode())
        for top in range(0, len(rows), _ROWS_AT_ONCE):
            digest.update(np.ascontiguousarray(rows[top : top + _ROWS_AT_ONCE]).view(np.uint8).data)
        return digest.digest()

    upper, lower = (partial(of_rows, half) for half in np.array_split(picture, 2))
    with limit_threads(options.get("threads")):
        return b"".join(run_concurrently(upper, lower))


def marks_of_one(kind: int, image: Any, within: Any, **options: Any) -> Array:
    """People ask for specks and then for lines, so the other kind's marks wait for one call."""
    picture, other = as_hwc_image(image), SPECK + LINE - kind
    if within is not None:
        return marks_in([kind], picture, within=within, **options)
    digest = _digest_of(picture, options)
    if (bits := _waiting.pop((kind, digest), None)) is not None:
        return np.unpackbits(bits, 1, picture.shape[1]).view(np.bool_)
    marks = _kinds_in([kind, other], picture, None, **options)
    _waiting.clear()
    _waiting[other, digest] = np.packbits(marks & other, 1)
    return np.asarray(marks & kind != 0)


def marks_by_window(
    kinds: Sequence[int], picture: ImageSource, progress: Progress | None = None, **options: Any
) -> Callable[[Window], Array]:
    """Gives the marks in any window. Windows that go down the picture search each tile once."""
    search = Search(picture, kinds, **options)
    search.survey(progress)

    @lru_cache(3 * math.ceil(picture.shape[1] / _TILE))
    def bits_of(index: int) -> Array:
        return np.packbits(search.kinds_in(search.tiles[index]), axis=1)

    def read(window: Window) -> Array:
        marks = np.zeros(get_window_size(window), np.bool_)
        for index, tile in enumerate(search.tiles):
            if min(get_window_size(both := intersect_windows(tile, window))) > 0:
                down, across = to_relative_window(tile, both)
                marks[to_relative_window(window, both)] = np.unpackbits(bits_of(index)[down], 1)[
                    :, across
                ]
        return marks

    return read
