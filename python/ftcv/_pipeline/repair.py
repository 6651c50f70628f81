"""Marks the damage in a document, and fills it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, any_channel, as_array, as_bool
from .._base.diagnostics import MaskWarning, create_unfilled_warning, warn
from .._base.runtime import __version__
from .._engine.execution import execute_fill
from .._engine.mask_warnings import emit_mask_warnings
from .._engine.options import InpaintOptions
from .._formats.document import Document, make_storable
from .._inputs.damage import match_nodata
from .._inputs.layout import Layout
from .._methods.auto import AUTO, resolve_without_texture
from .._methods.base import Method, prepare_fill, resolve_method
from .._methods.labels import LABELS
from . import masking
from .anchors import align_to_anchor, mirror_to_anchor
from .detection import run_detectors, warn_undetected
from .hyperstacks import Hyperstack, broadcast_mask_to_pages
from .options import Options

_DISCLAIMER = "The masked pixels are synthetic, and not for diagnosis."
_DETECTION_PROGRESS = 0.75  # the fraction of the progress in which the detectors run


class DocumentFill(NamedTuple):
    document: Document
    marked: Array  # before any dilation; both masks have the pixels' shape without channels
    unfilled: Array


class RepairResult(NamedTuple):
    document: Document
    masks: list[Array]  # one per page group of the document
    detected_fraction: float | None  # of the pixels; None without detectors


def select_method(document: Document, requested: Any) -> Method:
    resolve = resolve_method if document.allows_texture else resolve_without_texture
    method = resolve(AUTO if requested is None else requested)
    if not document.is_categorical:
        return method
    if (name := method._capabilities.name) not in (AUTO, LABELS):
        warn(f"the values are classes, so the method {LABELS} replaces {name}")
    return resolve_method(LABELS)


def describe_derivation(tool: str) -> str:
    return f"Inpainted by ftcv {__version__} ({tool}). {_DISCLAIMER}"


def resolve_layout(document: Document, options: Options) -> Layout:
    axes = document.axes if options.axes is None else options.axes
    channel = document.channel_axis if options.channel_axis is None else options.channel_axis
    return Layout(document.pixels.shape, axes, channel)


def _reduce_masks(operation: Any, *views: Array | None) -> Array | None:
    present = [view for view in views if view is not None]
    return reduce(operation, present) if present else None


def _get_file_keywords(
    document: Document, layout: Layout, method: Method, views: list[Any]
) -> dict[str, Any]:
    """Return the keywords of `inpaint` that the file implies, such as its spacing and alpha."""
    keywords: dict[str, Any] = {"axes": document.axes, "channel_axis": document.channel_axis}
    sizes = {axis: size for axis, size in enumerate(document.spacing or ()) if 0 < size < math.inf}
    if method._capabilities.spacing and len(layout.axes) == 3 and set(layout.axes) <= set(sizes):
        keywords["spacing"] = [sizes[axis] for axis in layout.axes]
    is_straight = document.alpha is not None and not document.premultiplied
    is_per_pixel = (view is None or (view == view[..., :1]).all() for view in views)
    if is_straight and layout.channel == len(layout.shape) - 1 and all(is_per_pixel):
        keywords["alpha"] = document.alpha
    return keywords


def fill_document(
    document: Document, marks: list[Array], options: Options, origin: Sequence[int] | None = None
) -> DocumentFill:
    """Fill the union of `marks` and `options.nodata`. `origin` is the offset of a chunk.

    The file's declared nodata is never read. It is filled only under marks, or if there are none.
    """
    method = select_method(document, options.method)
    pixels = as_array("image", document.pixels, method._capabilities.dtype_kinds)
    layout = resolve_layout(document, options)
    value_masks = (match_nodata(layout.to_core(pixels), value) for value in options.nodata)
    drawn_masks = (masking.fit_to_layout(layout, "mask", mask) for mask in marks)
    marked = _reduce_masks(np.logical_or, *value_masks, *drawn_masks)
    missing = masking.fit_to_layout(layout, "nodata", document.missing)
    damaged = missing if marked is None else marked
    readable = None if marked is None or missing is None else marked | ~missing
    limits = (masking.fit_to_layout(layout, "valid", v) for v in (options.valid, document.valid))
    usable = _reduce_masks(np.logical_and, readable, *limits)

    keywords = _get_file_keywords(document, layout, method, [damaged, usable])
    stack = Hyperstack(document, layout, keywords | options.get_inpaint_keywords())
    mask, valid = (v if v is None else stack.unfold(layout.from_core(v)) for v in (damaged, usable))
    inpaint_options = InpaintOptions(valid=valid, origin=origin, **stack.keywords)
    request, fill_function = prepare_fill(method, stack.unfold(pixels), mask, inpaint_options)
    result, unfilled, stats = execute_fill(request, fill_function, options.progress)
    if origin is None:
        emit_mask_warnings(request, stats)
        if not marks and damaged is not None and not (stats.damaged_count or damaged.any()):
            warn(MaskWarning("nothing was filled: there is no mask, and no pixel equals nodata"))

    def to_pixel_mask(view: Array) -> Array:
        return stack.fold(request.layout.pixels_from_core(any_channel(view)[..., None], False))

    done = as_bool(request.mask) & ~unfilled if stats.unfilled_count else as_bool(request.mask)
    done = done if request.valid is None else done & as_bool(request.valid)
    filled = np.broadcast_to(stack.fold(request.layout.from_core(done)), pixels.shape)
    repaired = replace(
        document,
        pixels=make_storable(document, stack.fold(result), filled),
        filled=filled,
        missing=None if document.missing is None else document.missing & ~filled,
        derivation=describe_derivation(type(method).__name__),
    )
    undilated = request.mask if request.undilated_mask is None else request.undilated_mask
    return DocumentFill(repaired, to_pixel_mask(undilated), to_pixel_mask(unfilled))


def _collect_marks(document: Document, layout: Layout, options: Options) -> list[Array]:
    """Return the masks that `mask`, `boxes` and `mask_transparent` specify."""
    marks, shape = [], [layout.shape[axis] for axis in layout.spatial]
    if options.mask is not None:
        mask = masking.align_mask(document, options.mask, options.invert_mask)
        mask = align_to_anchor(mask, shape[:2] if document.is_xyz else shape[-2:], options.anchor)
        if len(layout.axes) == 3 and not document.is_xyz and mask.shape == layout.pixel_shape[1:]:
            marks.append(np.broadcast_to(mask, layout.pixel_shape))  # on every slice, like a box
        else:
            marks.append(broadcast_mask_to_pages(document, mask))
        masking.fit_to_layout(layout, "mask", marks[0])  # raise for a wrong shape before warning
        if isinstance(options.mask, Document):
            marked_count = int(np.count_nonzero(mask))
            masking.warn_of_mask_coverage(marked_count, mask.size, options.invert_mask)
    if options.boxes:
        boxes = masking.rasterize_boxes(options.boxes, shape[::-1] if document.is_xyz else shape)
        boxes = mirror_to_anchor(boxes, options.anchor)
        marks.append(boxes.T if document.is_xyz else boxes)
    if options.mask_transparent:
        marks.append(masking.compute_transparency_mask(document))
    return marks


def _detect(document: Document, layout: Layout, options: Options) -> tuple[Document, Array, Array]:
    """Return the document with logos unblended, the detected pixels, and those to be filled."""
    unblended = options.unblend_logos(document) if options.unblend_logos else None
    detectors = [detector for detector in options.detectors if not (unblended and detector.remover)]
    holes = run_detectors(document, layout, options, detectors)
    detected = {detector.name: mask for detector, mask in zip(detectors, holes, strict=True)}
    if unblended:
        pixels, logo_mask, logo_holes = unblended
        document, holes = replace(document, pixels=pixels), [*holes, logo_holes]
        detected |= {detector.name: logo_mask for detector in options.detectors if detector.remover}
    warn_undetected(detector for detector in options.detectors if not detected[detector.name].any())
    return document, reduce(np.logical_or, detected.values()), reduce(np.logical_or, holes)


def _record_unblending(repaired: Document, original: Array) -> Document:
    """Add the pixels that logo unblending has changed to `filled`, and make them storable."""
    assert repaired.filled is not None
    changed = (repaired.pixels != original) & ~np.isnan(original)
    pixels = make_storable(repaired, repaired.pixels, changed)
    return replace(repaired, pixels=pixels, filled=repaired.filled | changed)


def repair_page_group(document: Document, options: Options) -> RepairResult:
    """Mark and fill a document whose pages all have the same size and type."""
    layout = resolve_layout(document, options)
    if isinstance(options.valid, Document):
        options = replace(options, valid=masking.align_mask(document, options.valid))
    if isinstance(guide := options.guide, Document):
        guide = guide.to_display() if guide.affine is None else guide
        options = replace(options, guide=guide.pixels)

    marks, fraction, original = _collect_marks(document, layout, options), None, document
    options.report_progress(0.0)
    if options.detectors:
        detection_options = options.scale_progress(0, _DETECTION_PROGRESS)
        document, detected, holes = _detect(document, layout, detection_options)
        marks.append(holes)
        fraction = np.count_nonzero(detected) / max(detected.size, 1)
        options = options.scale_progress(_DETECTION_PROGRESS, 1)
    repaired, marked, unfilled = fill_document(document, marks, options)
    if document is not original:
        repaired, marked = _record_unblending(repaired, original.pixels), marked | detected
    options.report_progress(1.0)
    if unfilled.any():
        warn(create_unfilled_warning(int(np.count_nonzero(unfilled))))
    return RepairResult(repaired, [marked], fraction)
