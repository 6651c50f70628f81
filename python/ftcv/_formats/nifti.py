"""NIfTI through nibabel. The stored values are filled, so the scale factor is unchanged."""

import gzip
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
lazy import nibabel

from .._base.arrays import Array
from .._base.diagnostics import InvalidTypeError
from .document import Document
from .format import Format, Source
from .limits import DEFAULT_MAX_BYTES, DEFLATE_RATIO, check_length, check_size
from .metadata import describe_trailer
from .previews import describe_removal, may_contain_pixels

_NIFTI2_SIGNATURES = (b"\x1c\2\0\0", b"\0\0\2\x1c")  # sizeof_hdr, 540, in either byte order


def _select_extensions(image: Any) -> list[Any]:
    return [entry for entry in image.header.extensions if not may_contain_pixels(entry.content)]


def from_image(image: Any, max_bytes: int = DEFAULT_MAX_BYTES) -> Document:
    if not isinstance(image, nibabel.Nifti1Image):
        raise InvalidTypeError(f"expected a single-file NIfTI image, got {type(image).__name__}")
    data: Any = image.dataobj
    if nibabel.is_proxy(data):
        check_size(image.shape, data.dtype.itemsize, max_bytes)
    stored = np.array(data.get_unscaled() if nibabel.is_proxy(data) else data)
    spatial_ndim = 2 if stored.shape[2:3] == (1,) else min(stored.ndim, 3)
    scale = (data.slope, data.inter) if nibabel.is_proxy(data) else None

    def apply_scale(pixels: Array) -> Array:
        return pixels if scale in (None, (1, 0)) else pixels * scale[0] + scale[1]

    has_previews = len(_select_extensions(image)) < len(image.header.extensions)
    background = ~np.isfinite(stored) if stored.dtype.kind in "fc" else np.False_
    return Document(
        pixels=stored,
        format_name="NIfTI",
        source=(image, scale),
        metadata={describe_removal("an extension"): True} if has_previews else {},
        axes=tuple(range(spatial_ndim)),
        missing=np.asarray(background) if background.any() else None,
        mask_values=apply_scale(stored),
        is_xyz=True,
        affine=image.affine,
        geometry={"affine": np.asarray(image.affine, np.float32)},
        spacing=tuple(map(float, image.header.get_zooms()[:3])),
        to_rgb=lambda pixels: apply_scale(pixels)[..., None],
    )


def _create_unscaled_image(document: Document) -> Any:
    image, scale = document.source
    result = type(image)(document.pixels, image.affine, image.header, image.extra)
    result.header.extensions = nibabel.nifti1.Nifti1Extensions(_select_extensions(image))
    result.header.set_slope_inter(*(scale or image.header.get_slope_inter()))
    return result


def to_image(document: Document) -> Any:
    result = _create_unscaled_image(document)
    # nibabel applies the scale factor only to an image that it has parsed.
    return result if document.source[1] is None else type(result).from_bytes(result.to_bytes())


def from_mask(mask: Array, affine: Array) -> Document:
    return from_image(nibabel.Nifti1Image(mask.astype(np.uint8), affine), mask.size)


def _read(source: Source) -> Document:
    is_gzip = source.head.startswith(b"\x1f\x8b")
    file = gzip.GzipFile(fileobj=source.file) if is_gzip else source.file
    is_nifti2 = file.read(4) in _NIFTI2_SIGNATURES
    image_class = nibabel.Nifti2Image if is_nifti2 else nibabel.Nifti1Image
    image = image_class.from_file_map(image_class.make_file_map({"image": file}), mmap=False)
    required = math.prod(image.shape) * image.get_data_dtype().itemsize
    max_ratio = DEFLATE_RATIO if is_gzip else 1
    check_length(image.shape, required, max_ratio * source.path.stat().st_size)
    document = from_image(image, source.max_bytes)
    return replace(document, metadata=document.metadata | describe_trailer(file.read(64)))


def _write(document: Document, path: Path) -> Document:
    content: bytes = _create_unscaled_image(document).to_bytes()
    is_gzip = path.suffix.lower() == ".gz"
    path.write_bytes(gzip.compress(content, compresslevel=1) if is_gzip else content)
    return document


FORMAT = Format(
    name="NIfTI",
    suffixes=(".nii", ".nii.gz"),
    matches_by_suffix=True,
    extra="medical",
    read=_read,
    write=_write,
    is_medical=True,
    supported_data="Volumes, and series of them",
    retained_metadata="The header, affine, scale factor and extensions without previews",
)
