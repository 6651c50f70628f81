"""Detects and removes the logos of a clip or a set of images. Each may be in only some frames.

The first pass detects static overlays in the whole clip and in shorter time ranges. The second pass
collects crops of each candidate, and estimates its blend from them. Removal then measures the
strength of each logo in each frame.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.arrays import Array
from .._base.filters import dilate_mask
from .blend import MARGIN, Blend
from .images import as_hwc_image, fill_non_finite
from .logo import LogoSampler, split_logos
from .matting import RIM, MomentSums, estimate_matte
from .roi import LocalMask

_MIN_RANGE, _MAX_SHORTEST_RANGE = 8, 60  # the limits on the shortest time range, in frames
_RANGE_LENGTH_COUNT = 3
_MAX_RANGES = 12  # of each length
_SAMPLES_PER_RANGE = 12
_MAX_CROPS, _MIN_CROPS, _MAX_CROP_BYTES = 64, 12, 2**27
# Fractions of the frames. A logo is also invisible where the scene has its color.
_HIGH_PRESENCE, _LOW_PRESENCE = 0.9, 0.7
_MAX_CANDIDATES = 24  # besides the persistent ones
_MIN_FIT = 0.52  # a scene can be static for a short time, but does not consist of flat colors
_MIN_PRESENCE = 0.15  # a candidate in a smaller fraction of the frames is a caption or scenery


class LazyFrame(Protocol):
    """A frame that is converted only on demand."""

    def get_colors(self) -> Array:
        """Return gray or RGB pixels, for detection."""

    def get_samples(self) -> Array:
        """Return the samples from which the logo is to be removed."""


class _Candidate(NamedTuple):
    area: LocalMask
    frame_indices: range | None  # where it was detected; None for the whole clip
    is_persistent: bool = False


def _sample_time_ranges(count: int) -> Iterator[range]:
    """Yield the frame indices to sample in each time range, longest ranges first."""
    if count < 3 * _MIN_RANGE:
        return
    shortest = min(max(count / 12, _MIN_RANGE), _MAX_SHORTEST_RANGE)
    length_count = min(_RANGE_LENGTH_COUNT, 1 + int(math.log2(count / 3 / shortest)))
    lengths = np.geomspace(count / 3, shortest, max(length_count, 2))[:length_count]
    for length in lengths.astype(int).tolist():
        starts = np.linspace(0, count - length, min(count // length, _MAX_RANGES))
        for start in starts.astype(int).tolist():
            yield range(start, start + length, max(length // _SAMPLES_PER_RANGE, 1))


def _compute_overlap(new: LocalMask, old: LocalMask) -> float:
    """Return the area of the intersection, as a fraction of the larger mask's area."""
    shared = new.mask & old.extract(new.window)
    return np.count_nonzero(shared) / max(np.count_nonzero(local.mask) for local in (new, old))


def _find_candidates(
    frames: Iterable[LazyFrame], count: int, within: Any, threads: int | None
) -> tuple[list[_Candidate], int]:
    """Return the candidates and the actual number of frames, of which `count` is an estimate."""
    clip_sampler, time_ranges = LogoSampler(within, threads), list(_sample_time_ranges(count))
    samplers: dict[range, LogoSampler] = {}
    found: dict[range, list[LocalMask]] = {}
    index = -1
    for index, frame in enumerate(frames):
        active = [clip_sampler] * clip_sampler.advance()
        for time_range in (indices for indices in time_ranges if index in indices):
            active.append(samplers.setdefault(time_range, LogoSampler(within, threads)))
        pixels = frame.get_colors() if active else None
        for sampler in active:
            sampler.add(pixels)
        for time_range in [indices for indices in samplers if indices[-1] == index]:
            found[time_range] = split_logos(samplers.pop(time_range).detect(), MARGIN)
    if index < 0:
        return [], 0
    persistent = split_logos(clip_sampler.detect(), MARGIN)
    intermittent = split_logos(clip_sampler.detect(_LOW_PRESENCE), MARGIN)
    candidates = [_Candidate(area, None, is_persistent=True) for area in persistent]
    others = [_Candidate(area, None) for area in intermittent]
    others += [_Candidate(area, key) for key in time_ranges for area in found.get(key, ())]
    for new in others:
        rivals = (old for old in candidates if old.is_persistent or old.frame_indices is not None)
        has_room = len(candidates) < len(persistent) + _MAX_CANDIDATES
        if has_room and all(_compute_overlap(new.area, old.area) < 0.6 for old in rivals):
            candidates.append(new)
    if not candidates:
        clip_sampler.warn_if_static()
    return candidates, index + 1


def _estimate_blend(area: LocalMask, crops: Iterable[Array], threads: int | None) -> Blend:
    sums = MomentSums()
    for crop in crops:
        sums.add(crop)
    return Blend(area.window, *estimate_matte(sums.compute_moments(), area.mask, threads))


def _remove_scenery(area: LocalMask, crops: list[Array], threads: int | None) -> LocalMask:
    """Detect again in all crops that show the logo, where briefly static scenery has moved."""
    sampler = LogoSampler(dilate_mask(area.mask, RIM), threads)
    for crop in crops:
        if sampler.advance():
            sampler.add(crop)
    mask = sampler.detect(_HIGH_PRESENCE)
    return LocalMask(area.window, mask) if 4 * mask.sum() > area.mask.sum() else area


def _estimate_blends(
    candidates: list[_Candidate], frames: Iterable[LazyFrame], count: int, threads: int | None
) -> Iterator[Blend]:
    """Yield the blend of each candidate that is frequent enough and fits the matting model."""
    pixel_count = sum(candidate.area.mask.size for candidate in candidates)
    crop_count = min(max(_MAX_CROP_BYTES // (6 * pixel_count), _MIN_CROPS), _MAX_CROPS)
    uniform = set(np.linspace(0, count - 1, crop_count).round().astype(int).tolist())
    seeds = [uniform if indices is None else set(indices) for _, indices, _ in candidates]
    all_crops: list[dict[int, Array]] = [{} for _ in candidates]
    for index, frame in enumerate(frames):
        active = [k for k, seed in enumerate(seeds) if index in seed or index in uniform]
        image = as_hwc_image(frame.get_samples()) if active else np.zeros(0)
        for k in active:
            all_crops[k][index] = fill_non_finite(image[candidates[k].area.window].copy())
    accepted: list[LocalMask] = []
    for (area, _, is_persistent), seed, crops in zip(candidates, seeds, all_crops, strict=True):
        if any(_compute_overlap(area, old) for old in accepted):
            continue
        blend = _estimate_blend(area, (crops[index] for index in sorted(seed)), threads)
        visible = {index for index, crop in crops.items() if blend.measure_strength(crop) == 1}
        if len(visible & uniform) <= _MIN_PRESENCE * len(uniform):
            continue
        if visible != seed:
            visible_crops = [crops[index] for index in sorted(visible)]
            area = area if is_persistent else _remove_scenery(area, visible_crops, threads)
            blend = _estimate_blend(area, visible_crops, threads)
        if is_persistent or np.mean([blend.measure_fit(crops[k]) for k in visible]) > _MIN_FIT:
            accepted.append(area)
            yield blend


class LogoRemover:
    """The logos of a clip. Each call of `read` iterates over its frames, about `count`."""

    def __init__(
        self, read: Callable[[], Iterable[LazyFrame]], count: int, within: Any, threads: int | None
    ) -> None:
        self._threads = threads
        candidates, count = _find_candidates(read(), count, within, threads)
        self._blends = [*_estimate_blends(candidates, read(), count, threads)] if candidates else []

    def remove(self, samples: Array) -> tuple[Array, Array]:
        """Remove the visible logos in place. Return the masks of changed and of unfilled pixels."""
        touched, holes = np.zeros((2, *samples.shape[:2]), np.bool_)
        for blend in self._blends:
            crop = as_hwc_image(samples)[blend.window]
            if strength := blend.measure_strength(crop):
                holes[blend.window] |= blend.invert(crop, strength, self._threads)
                touched[blend.window] |= blend.touched
        return touched, holes
