"""Crops around each label's pixels, which keep the cost of many labels linear in the pixels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .job import Job

Crop = tuple[slice, ...]  # indexes a core view, except for its channels


def _split_at_gaps(points: Array, gap: int, axes: list[int]) -> Iterator[Array]:
    """Split (axes, count) coordinates into groups separated by more than `gap` along an axis."""
    for axis in axes:
        first = points[axis].min()
        occupied = np.flatnonzero(np.bincount(points[axis] - first))
        if (cuts := occupied[1:][np.diff(occupied) > gap] + first).size:
            points = points[:, points[axis].argsort(kind="stable")]
            for group in np.split(points, points[axis].searchsorted(cuts), axis=1):
                yield from _split_at_gaps(group, gap, axes)
            return
    yield points


def find_label_crops(job: Job, labels: Array, gap: int) -> list[tuple[int, Crop]]:
    """Return (label, crop) for each group of a non-negative label's pixels that has damage.

    The groups of one label are more than `gap` pixels apart. A periodic axis is never cropped.
    """
    labels, mask = np.broadcast_arrays(labels, job.mask)
    spatial = range(labels.ndim - 4, labels.ndim - 1)
    periodic_axes = [axis for axis, wraps in zip(spatial, job.is_periodic, strict=True) if wraps]
    cropped_axes = [a for a in spatial if a not in periodic_axes and labels.shape[a] > 1]
    order = labels.argsort(axis=None, kind="stable")
    ordered = labels.ravel()[order]
    crops = []
    for members in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        if (label := int(labels.flat[members[0]])) < 0:
            continue
        coordinates = np.array(np.unravel_index(members, labels.shape))
        for points in _split_at_gaps(coordinates, gap, cropped_axes):
            if not mask[tuple(points)].any():
                continue
            lows, highs = points[:-1].min(axis=1).tolist(), points[:-1].max(axis=1).tolist()
            crop = [slice(low, high + 1) for low, high in zip(lows, highs, strict=True)]
            for axis in spatial:  # add a margin for the largest radius
                expanded = slice(max(lows[axis] - gap // 2, 0), highs[axis] + gap // 2 + 1)
                crop[axis] = expanded if axis in cropped_axes else slice(0, None)
            crops.append((label, tuple(crop)))
    return crops


def crop_job(job: Job, crop: Crop, valid: Array) -> Job:
    """Return the job for `crop`, which reads and fills only the `valid` pixels."""
    origin = [offset + span.start for offset, span in zip(job.origin, crop[-3:], strict=True)]
    image, mask = job.image[crop], job.mask[crop]
    return replace(
        job, image=image, mask=mask, valid=valid, unfilled=None, attached={}, origin=origin
    )
