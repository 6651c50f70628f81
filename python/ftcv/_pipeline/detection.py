"""Runs the detectors that the options select on each plane of a document."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, any_channel, as_bool
from .._base.diagnostics import InvalidValueError, MaskWarning, warn
from .._base.messages import Parameter
from .._base.runtime import remap_progress
from .._find.registry import Detector
from .._find.roi import list_empty_boxes, rasterize_roi
from .._formats.document import Document, get_white_level
from .._formats.errors import MisfitError
from .._inpaint import inpaint
from .._inputs.damage import match_nodata
from .._inputs.layout import MAX_IMAGE_CHANNELS, Layout
from .._methods.labels import LABELS
from .._methods.pyramid import PYRAMID
from .anchors import align_to_anchor, mirror_to_anchor
from .masking import align_mask, fit_to_layout
from .options import Options


class DetectionSummary(NamedTuple):
    fraction: float  # of all pixels, that the detectors marked
    frame_counts: tuple[int, int] | None = None  # for a clip: frames with marks, frames searched


def warn_undetected(detectors: Iterable[Detector]) -> None:
    """Warn that each of `detectors` has marked no pixel."""
    for detector in detectors:
        warn(detector.empty_message)


def _get_plane_axes(document: Document, layout: Layout) -> list[int]:
    """Return the y and x axes, numbered as if the channel axis were removed."""
    others = [axis for axis in range(len(layout.shape)) if axis != layout.channel]
    if len(others) < 2:
        raise InvalidValueError(f"detection needs an image or a volume, got shape {layout.shape}")
    axes = sorted(layout.axes) if len(layout.axes) > 1 else others
    return [others.index(axis) for axis in (axes[1::-1] if document.is_xyz else axes[-2:])]


def split_within(
    options: Options, image: Document | None, shape: tuple[int, ...]
) -> tuple[list[Array], Any]:
    """Split `options.within` into masks and the remaining shapes (or None), applying `anchor`."""
    within = options.within
    items = within if isinstance(within, list | tuple) else [within]
    masks = [align_mask(image or item, item) for item in items if isinstance(item, Document)]
    shapes = ([i for i in items if not isinstance(i, Document)] or None) if masks else within
    is_mask = isinstance(shapes, np.ndarray) and shapes.ndim == 2 and shapes.shape[1] > 4
    if options.anchor and is_mask:  # its size may differ from the image's
        masks, shapes = [as_bool(np.asarray(shapes))], None
    for box in [] if shapes is None else list_empty_boxes(shapes, shape):
        problem = t"the box {box} of {Parameter('within')} is empty, or outside the image"
        if not options.is_batch:
            raise MisfitError(t"{problem} of {shape[1]}x{shape[0]}")
        warn(MaskWarning(t"{problem}, so nothing was found in it"))
    if options.anchor is None:
        return masks, shapes
    masks = [align_to_anchor(mask, shape, options.anchor) for mask in masks]
    if shapes is not None:
        masks.append(mirror_to_anchor(rasterize_roi(shapes, shape), options.anchor))
    return masks, None


def _resolve_within(
    document: Document, options: Options, shape: tuple[int, ...], axes: list[int]
) -> Any:
    """Return `within` as shapes for all planes, or as a mask with the planes' axes last."""
    plane_shape = tuple(shape[axis] for axis in axes)
    if isinstance(options.within, np.ndarray) and options.within.shape == shape:
        masks, shapes = [as_bool(options.within)], None
    else:
        masks, shapes = split_within(options, document, plane_shape)
    if not masks:
        return shapes
    union = np.moveaxis(np.zeros(shape, np.bool_), axes, (-2, -1))
    if shapes is not None:
        union |= rasterize_roi(shapes, plane_shape)
    for mask in masks:
        if mask.shape not in (shape, plane_shape):
            raise MisfitError(t"{Parameter('within')} has shape {mask.shape}, expected {shape}")
        union |= np.moveaxis(mask, axes, (-2, -1)) if mask.shape == shape else mask
    return union


def compute_void_mask(document: Document, layout: Layout, options: Options) -> Array | None:
    """Return the pixels without data, according to the file, `valid` and `nodata`, or None."""
    samples = layout.to_core(document.pixels)
    voids = [fit_to_layout(layout, "nodata", document.missing)]
    for valid in (document.valid, options.valid):
        voids.append(None if valid is None else ~np.asarray(fit_to_layout(layout, "valid", valid)))
    voids += [match_nodata(samples, value) for value in options.nodata]
    if not (nonempty := [mask for mask in voids if mask is not None and mask.any()]):
        return None
    union = np.zeros((*samples.shape[:-1], 1), np.bool_)
    for mask in (*nonempty, ~np.isfinite(samples)):
        union |= any_channel(mask)[..., None]
    return layout.pixels_from_core(union, per_channel=False)


def _move_channels_last(pixels: Array, layout: Layout) -> Array:
    return pixels[..., None] if layout.channel is None else np.moveaxis(pixels, layout.channel, -1)


def _fill_voids(document: Document, layout: Layout, voids: Array, axes: list[int]) -> Document:
    """Fill the pixels without data, since detectors would take a value like -9999 for black."""
    pixels = document.pixels.copy()
    planes = np.moveaxis(_move_channels_last(pixels, layout), axes, (-3, -2))
    method = LABELS if document.is_categorical else PYRAMID
    for index in np.ndindex(voids.shape[:-2]):
        if voids[index].all():
            planes[index] = 0
        elif voids[index].any():
            planes[index] = inpaint(
                planes[index], voids[index], method=method, channel_axis=2, trust_rim=True
            )
    return replace(document, pixels=pixels)


def _get_display_colors(document: Document, layout: Layout) -> Array:
    """Return the colors that a viewer displays. Five bands or more are averaged into three."""
    if document.to_rgb is not None:
        return document.get_colors()
    bands = _move_channels_last(document.pixels, layout)
    if document.color_space == "CMYK" and bands.shape[-1] >= 4:
        white = get_white_level(bands.dtype)
        colors = (white - bands[..., :3]) * (1 - bands[..., 3:4] / np.float32(white))
        return np.asarray(colors if bands.dtype.kind == "f" else colors + 0.5, bands.dtype)
    if document.color_space is not None:  # the first channel of Lab and YCbCr is the lightness
        return bands[..., :1]
    if bands.shape[-1] <= MAX_IMAGE_CHANNELS:
        return bands
    groups = np.array_split(bands if document.alpha is None else bands[..., :-1], 3, axis=-1)
    mean_dtype = np.result_type(bands.dtype, np.float32)
    return np.stack([group.mean(axis=-1, dtype=mean_dtype) for group in groups], axis=-1)


def prepare_detector_input(
    document: Document, layout: Layout, options: Options
) -> tuple[Array, Array | None]:
    """Return the colors that detectors take, with channels last, and each plane's void mask."""
    axes, voids = _get_plane_axes(document, layout), compute_void_mask(document, layout, options)
    if voids is not None:
        voids = np.moveaxis(voids, axes, (-2, -1))
        document = _fill_voids(document, layout, voids, axes)
    return _get_display_colors(document, layout), voids


def run_detectors(
    document: Document,
    layout: Layout,
    options: Options,
    detectors: Sequence[Detector],
    **tuning: Any,
) -> list[Array]:
    """Return one mask per detector, without a channel axis. `tuning` is passed to each detector."""
    axes = _get_plane_axes(document, layout)
    colors, voids = prepare_detector_input(document, layout, options)
    if document.extra_bands and colors.shape[-1] in (2, 4):  # so that it does not act as alpha
        colors = colors.copy()
        colors[..., -1] = 1
    planes = np.moveaxis(colors, axes, (-3, -2))
    within = _resolve_within(document, options, colors.shape[:-1], axes)
    is_per_plane = getattr(within, "shape", None) == planes.shape[:-1]
    indices, masks = list(np.ndindex(planes.shape[:-3])), []
    steps = itertools.pairwise(np.linspace(0, 1, len(detectors) * len(indices) + 1).tolist())
    for detector in detectors:
        masks.append(np.zeros(colors.shape[:-1], np.bool_))
        keywords = options.get_detector_keywords(detector) | tuning
        plane_masks = np.moveaxis(masks[-1], axes, (-2, -1))
        if detector.detect_in_image is not None:
            for index in indices:
                roi = within[index] if is_per_plane else within
                progress = remap_progress(options.progress, *next(steps))
                plane_masks[index] = detector.detect_in_image(
                    planes[index], within=roi, progress=progress, **keywords
                )
        elif detector.detect_in_all_frames is not None and len(indices) > 1:
            roi = within.any(axis=tuple(range(within.ndim - 2))) if is_per_plane else within
            frames = (partial(planes.__getitem__, index) for index in indices)
            plane_masks |= detector.detect_in_all_frames(frames, within=roi, **keywords)
        else:
            raise InvalidValueError(
                t"{Parameter('find', detector.name)} needs a clip, a directory or several pages, "
                t"but got one image; try {Parameter('find', 'text')}"
            )
        if voids is not None:
            plane_masks &= ~voids
    return masks
