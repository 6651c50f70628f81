"""Writes the mask of a run, in a format that can be passed back as a mask."""

from pathlib import Path

import numpy as np

from .. import _formats
from .._base.arrays import Array
from .._base.diagnostics import InvalidValueError
from .._formats import nifti
from .._formats.document import Document, join_documents
from .._formats.errors import FileError
from .._formats.format import Format, Source
from .destinations import check_destination, resolve_links
from .sequences import check_frame_destinations, find_output_pattern, list_replaced_frames

_SUFFIXES = {"PNG": ".png", "TIFF": ".tif", "NumPy": ".npy", "NIfTI": ".nii.gz"}


def select_mask_suffix(image: Path) -> str:
    """Return the suffix of a format that can store every page of the mask of `image`."""
    image_format = _formats.find_suffix_format(image) or _formats.detect_format(image)
    if image_format is None:
        return ".png"
    has_pages = image_format.is_medical or image_format.is_geospatial
    return _SUFFIXES.get(image_format.name, ".tif" if has_pages else ".png")


def check_mask_path(
    path: Path, overwrite: bool, input_format: Format, source: Source, output: Path
) -> None:
    pattern, is_clip = find_output_pattern(path, input_format, source), bool(input_format.read_clip)
    frames = map(source.pattern.get_path, source.pattern.list_numbers()) if source.pattern else ()
    protected = set(map(resolve_links, (source.path, output, *frames)))
    for target in (path, *(list_replaced_frames(pattern, source) if pattern else ())):
        if resolve_links(target) in protected:
            raise InvalidValueError(f"the mask would replace {target}; save it under another name")
    if resolve_links(output) in resolve_links(path).parents:
        raise InvalidValueError(f"{output} is replaced whole; save the mask outside it")
    if pattern is None:
        check_destination(path, overwrite)
    else:
        check_frame_destinations(pattern, source, overwrite)
    mask_format = _formats.find_suffix_format(path)
    is_mask_clip = is_clip and path.suffix.lower() == ".mkv"
    if not (mask_format and mask_format.name in _SUFFIXES) and not is_mask_clip:
        suffixes = ", ".join([*_SUFFIXES.values(), *([".mkv"] if is_clip else [])])
        raise FileError("write", path, f"a mask's suffix must be one of {suffixes}")


def encode_masks(masks: list[Array], path: Path, image: Document | None = None) -> Document:
    """Convert `masks`, one per page group of `image` and without channels, to white on black."""
    mask_format = _formats.find_suffix_format(path)
    if mask_format is nifti.FORMAT:
        if image is None or image.affine is None:
            raise FileError("write", path, "only the mask of a volume can be NIfTI")
        return nifti.from_mask(masks[0], image.affine)
    if image is not None and image.is_xyz and mask_format is not _formats.npy.FORMAT:
        raise FileError("write", path, "the suffix of a volume's mask must be .nii.gz or .npy")
    groups = [
        Document(pixels=mask * np.uint8(255), format_name="mask", axes=tuple(range(mask.ndim))[-2:])
        for mask in masks
    ]
    return join_documents(groups)
