"""Converts mask arrays, mask files and boxes to boolean masks, for every route."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array, as_bool, as_byte_mask
from .._base.checks import validate_integer
from .._base.diagnostics import InvalidValueError, MaskWarning, warn
from .._base.filters import dilate_mask
from .._base.messages import Parameter
from .._base.windows import Window
from .._formats.document import Document, get_white_level
from .._formats.errors import MisfitError
from .._inputs.layout import Layout
from .._inputs.masks import MaskBinarizer

_RESAMPLING_HALO = 3  # pixels of the resampled image, over which a Lanczos filter spreads damage
_GRID_TOLERANCE = 0.05  # voxels
_ROTATION_ADVICE = {  # by EXIF orientation
    5: "transpose it",
    6: "rotate it 90° clockwise",
    7: "transpose it and rotate it 180°",
    8: "rotate it 90° counterclockwise",
}


def _is_non_zero(numbers: Any) -> Array:
    return np.asarray((numbers != 0) & ~np.isnan(numbers))


def make_mask_decoder(
    read_chunks: Callable[[], Iterable[Document]], invert: bool
) -> Callable[[Document], Array]:
    """Return a function that binarizes any chunk of a mask. `read_chunks` yields all of them."""
    first = next(iter(read_chunks()))
    if first.mask_values is not None:
        return lambda chunk: _is_non_zero(chunk.mask_values) != invert
    binarizer = MaskBinarizer(
        lambda: (chunk.get_colors() for chunk in read_chunks()), invert, first.lossy
    )
    if binarizer.has_ringing and not first.lossy:
        warn(MaskWarning("the mask has JPEG-like noise, so only its bright strokes mark damage"))

    def decode(chunk: Document) -> Array:
        mask = binarizer(chunk.get_colors())
        if chunk.missing is None:
            return mask
        return np.asarray(mask & ~chunk.missing.reshape(*mask.shape, -1).all(-1))

    return decode


def decode_mask(mask: Any, invert: bool = False) -> Array:
    """Convert a document or an array to a boolean mask."""
    if not isinstance(mask, Document):
        return np.asarray(as_bool(as_byte_mask("mask", mask)) != invert)
    pages = decode_mask_pages(mask, invert) if mask.other_groups else []
    if len(shapes := {page.shape for page in pages}) > 1:
        raise InvalidValueError(f"the mask's pages have shapes {sorted(shapes)}, expected only one")
    return np.stack(pages) if pages else make_mask_decoder(lambda: [mask], invert)(mask)


def decode_mask_pages(mask: Document, invert: bool) -> list[Array]:
    decoded = [(decode_mask(group, invert), group.page_count) for group in mask.page_groups]
    return [page for pages, count in decoded for page in (pages if count > 1 else [pages])]


def _reorient_to_grid(mask: Array, affine: Array, image: Document) -> Array:
    """Permute and flip the axes of `mask`, whose grid is `affine`, to match the image's voxels."""
    shape = (*image.pixels.shape, 1)[:3]
    mapping = np.linalg.pinv(affine) @ np.asarray(image.affine)  # image indices to mask indices
    rounded, volume = np.rint(mapping), mask.reshape(*(*mask.shape, 1)[:3], *mask.shape[3:])
    corners = np.array([[*corner, 1] for corner in itertools.product(*((0, n - 1) for n in shape))])
    order = np.abs(rounded[:3, :3]).argmax(axis=0)
    max_error = np.abs((mapping - rounded) @ corners.T).max()
    if max_error < _GRID_TOLERANCE and sorted(order) == [0, 1, 2]:
        mapped_corners = rounded[:3] @ corners.T
        permuted = volume.transpose(*order, *range(3, volume.ndim))
        bounds = mapped_corners.min(axis=1).tolist(), (mapped_corners.max(axis=1) + 1).tolist()
        if permuted.shape[:3] == shape and bounds == ([0, 0, 0], list(volume.shape[:3])):
            flipped = np.flip(permuted, tuple(a for a in range(3) if rounded[order[a], a] < 0))
            return flipped if image.pixels.ndim > 2 else flipped[:, :, 0]
    raise InvalidValueError(
        f"the mask is on another grid (shape {mask.shape} against {image.pixels.shape}, or "
        "another affine); resample it to the image first"
    )


def align_mask(image: Document, value: Any, invert: bool = False) -> Array:
    """Convert a document or an array to a boolean mask in the orientation of `image`."""
    mask = decode_mask(value, invert)
    grid = value.affine if isinstance(value, Document) else None
    if grid is not None and image.affine is not None:
        is_same_shape = mask.shape[:3] == image.pixels.shape[:3]
        is_same = np.allclose(grid, image.affine, 0, 1e-3) and is_same_shape
        return mask if is_same else _reorient_to_grid(mask, grid, image)
    size = image.pixels.shape[image.page_count > 1 :][:2]
    if image.orientation in _ROTATION_ADVICE and mask.shape[-2:] == size[::-1] != size:
        raise MisfitError(
            f"the mask is {size[0]}x{size[1]}, like the stored pixels, but the image has a "
            f"rotation (orientation {image.orientation}) and is displayed as {size[1]}x{size[0]}; "
            f"draw the mask on the displayed image, or {_ROTATION_ADVICE[image.orientation]}"
        )
    return mask


def resize_mask(mask: Array, shape: Sequence[int]) -> Array:
    """Return the 2-D mask for a resampled copy of the image, whose shape starts with `shape`."""
    for axis, length in enumerate(shape[:2]):
        mask = np.logical_or.reduceat(mask, np.arange(length) * mask.shape[axis] // length, axis)
    return dilate_mask(mask, _RESAMPLING_HALO)


def fit_to_layout(layout: Layout, name: str, value: Any) -> Array | None:
    """Return the mask `value` as a boolean core view, or raise MisfitError naming `name`."""
    if value is None:
        return None
    mask = as_byte_mask(name, value)
    try:
        return as_bool(layout.fit(name, mask))
    except ValueError as error:
        raise MisfitError(t"{error}") from error


def warn_of_mask_coverage(marked_count: int, size: int, invert: bool) -> None:
    """Warn if a mask file marks none of its `size` pixels, or more than half of them."""
    if marked_count == 0:
        warn(MaskWarning("the mask file is empty: it marks no pixel"))
    if 2 * marked_count > size:
        message = (
            t"most of the image is masked ({marked_count / size:.0%}); if that is the part to "
            t"keep, {'omit' if invert else 'pass'} {Parameter('invert_mask', True)}"
        )
        warn(message)


def convert_boxes_to_windows(
    boxes: Sequence[Sequence[int]], height: int, width: int
) -> list[Window]:
    """Validate (x, y, width, height) boxes against the image's size, and return their slices."""
    windows: list[Window] = []
    for box in boxes:
        if np.shape(box) != (4,):
            raise InvalidValueError(t"each of {Parameter('boxes')} must be X,Y,W,H, got {box}")
        x, y, w, h = (validate_integer("each number of a box", n, -(2**40), 2**40) for n in box)
        if not (0 <= x < x + w <= width and 0 <= y < y + h <= height):
            raise MisfitError(
                f"the box {x},{y},{w},{h} is empty, or outside the image of {width}x{height}"
            )
        windows.append((slice(y, y + h), slice(x, x + w)))
    return windows


def rasterize_boxes(boxes: Sequence[Sequence[int]], shape: Sequence[int]) -> Array:
    """Return a mask of `shape` in which `boxes` are set. Its last two axes are y and x."""
    mask = np.zeros(shape[-2:], np.bool_)
    if mask.ndim < 2:
        raise InvalidValueError(t"{Parameter('boxes')} needs 2 or 3 spatial axes, got {len(shape)}")
    for box in convert_boxes_to_windows(boxes, *mask.shape):
        mask[box] = True
    return np.broadcast_to(mask, shape)


def compute_transparency_mask(image: Document) -> Array:
    if image.alpha is None:
        raise InvalidValueError(t"{Parameter('mask_transparent')} needs an image with alpha")
    opaque = image.max_value or get_white_level(image.pixels.dtype)
    return np.asarray(image.pixels[..., image.alpha] < opaque)
