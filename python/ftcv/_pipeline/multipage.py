"""Repairs a file whose pages may differ in size or type, such as a film scan with infrared."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.diagnostics import MaskWarning, warn
from .._formats.document import Document, join_documents
from .._formats.errors import MisfitError
from .._formats.metadata import PREVIEW
from .masking import decode_mask_pages, resize_mask
from .options import Options
from .repair import RepairResult, repair_page_group

_GRID_SIZE = 16  # cells per side of the grid on which two images are compared
_MIN_CORRELATION = 0.95


def _get_size(group: Document) -> tuple[int, ...]:
    return group.get_pages("TIFF").shape[1:3]


def _compute_signature(group: Document) -> Array:
    """Return the mean brightness of the first page's grid cells, standardized to z-scores."""
    image = group.get_pages("TIFF")[0]
    for axis in (0, 1):
        starts = np.arange(_GRID_SIZE) * image.shape[axis] // _GRID_SIZE
        counts = np.expand_dims(np.diff(starts, append=image.shape[axis]), (1 - axis, 2))
        image = np.add.reduceat(image, starts, axis, np.float64) / counts
    cells = np.nan_to_num(image.mean(axis=2).ravel())
    return np.asarray((cells - cells.mean()) / (cells.std() or 1))


def _is_reduced_copy(group: Document, original: Document) -> bool:
    """Compare aspect ratio and content: scanners and microscopes do not flag all previews."""
    small, large = _get_size(group), _get_size(original)
    is_scaled = abs(small[0] * large[1] / large[0] - small[1]) <= 1 + 0.02 * small[1]
    if not is_scaled or not _GRID_SIZE <= min(small) < min(large):
        return False
    correlation = np.mean(_compute_signature(group) * _compute_signature(original))
    return bool(correlation > _MIN_CORRELATION)


def _is_thumbnail(group: Document, original: Document) -> bool:
    is_small = group.page_count == 1 and min(_get_size(group)) <= min(_get_size(original)) / 2 + 1
    return is_small and _is_reduced_copy(group, original)


def _repair_copy(group: Document, original: RepairResult, options: Options) -> RepairResult:
    """Fill a reduced copy wherever any page of `original` was filled."""
    filled = original.document.get_pages("TIFF", original.document.filled).any(axis=(0, 3))
    mask = resize_mask(filled, _get_size(group))
    marks: dict[str, Any] = {"mask": mask, "invert_mask": False, "boxes": (), "anchor": None}
    search: dict[str, Any] = {"find": (), "mask_color": None, "within": None}
    return repair_page_group(group, replace(options, **marks, **search, valid=None, guide=None))


def _split_options(groups: list[Document], options: Options) -> list[Options]:
    """Split a mask that has as many pages as the file, or else share `options` among `groups`."""
    counts, mask = [group.page_count for group in groups], options.mask
    page_count = sum(g.page_count for g in mask.page_groups) if isinstance(mask, Document) else None
    if page_count != sum(counts):
        return [options] * len(groups)
    pages = iter(decode_mask_pages(mask, options.invert_mask))
    masks = [np.stack([next(pages) for _ in range(n)]) if n > 1 else next(pages) for n in counts]
    return [replace(options, mask=group_mask, invert_mask=False) for group_mask in masks]


def repair_document(document: Document, options: Options) -> RepairResult:
    """Repair every page group. One that the mask does not fit is unchanged; raise if none fits."""
    if not document.other_groups:
        return repair_page_group(document, options)
    all_groups, metadata = document.page_groups, document.metadata
    largest = max(all_groups, key=lambda group: np.prod(_get_size(group)))
    groups = [group for group in all_groups if not _is_thumbnail(group, largest)]
    if len(groups) < len(all_groups):
        metadata = metadata | {PREVIEW: True}
    repairs, misfits = dict[int, RepairResult](), []
    main_index = next(index for index, group in enumerate(groups) if group is largest)
    options_by_index = _split_options(groups, options)
    for index in sorted(range(len(groups)), key=lambda index: index != main_index):
        group, group_options = groups[index], options_by_index[index]
        original = repairs.get(main_index)
        # A mask with a page for each page of the file needs no resampling.
        is_filled = group_options is options and original and original.document.filled is not None
        if original and is_filled and _is_reduced_copy(group, largest):
            repairs[index] = _repair_copy(group, original, options)
            continue
        try:
            repairs[index] = repair_page_group(group, group_options)
        except MisfitError as error:
            misfits.append((group, error))
            shape = group.pixels.shape[: group.pixels.ndim - (group.channel_axis is not None)]
            repairs[index] = RepairResult(group, [np.zeros(shape, np.bool_)], None)
    if len(misfits) == len(groups):
        raise misfits[0][1]
    results = [repairs[index] for index in range(len(groups))]
    for group, _ in misfits:
        size = "{1}x{0}".format(*_get_size(group))
        warn(MaskWarning(f"the marks do not fit the pages of {size}, which are unchanged"))
    masks = [result.masks[0] for result in results]
    detected = sum((result.detected_fraction or 0) * result.masks[0].size for result in results)
    repaired = replace(join_documents([result.document for result in results]), metadata=metadata)
    fraction = detected / sum(mask.size for mask in masks) if options.detectors else None
    return RepairResult(repaired, masks, fraction)
