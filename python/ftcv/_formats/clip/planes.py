"""Converts a frame's planes to an array and back, with no color conversion and so no loss."""

from typing import Any

import numpy as np
from av.video.reformatter import VideoReformatter
lazy import cv2  # NumPy is ten times slower at upsampling and interleaving planes

from ..._base.arrays import Array
from ..._base.diagnostics import InvalidValueError
from ..._base.windows import find_bounding_window

_BLOCK_ALIGNMENT = 12  # pixels; a multiple of every chroma subsampling factor
# By FFmpeg's AVColorSpace. libswscale converts none of these.
_UNSUPPORTED_MATRICES = frozendict(
    {8: "ycgco", 10: "bt2020c", 11: "smpte2085", 12: "chroma-derived-nc", 13: "chroma-derived-c"}
    | {14: "ictcp", 15: "ipt-c2", 16: "ycgco-re", 17: "ycgco-ro"}
)


def get_planar_format(pixel_format: Any) -> str:
    """Return the name of a little-endian planar format that holds the same samples."""
    name, components = pixel_format.name, pixel_format.components
    bits = max(component.bits for component in components)
    is_planar = len({component.plane for component in components}) == len(components)
    if is_planar and name.startswith(("yuv", "gbr", "gray")) and bits <= 16:
        return str(name[:-2] + "le" if name.endswith("be") else name)
    depth = "" if bits <= 8 else f"{next((n for n in (10, 12) if bits <= n), 16)}le"
    alpha = "a" if any(component.is_alpha for component in components) else ""
    if pixel_format.is_rgb:
        return f"gbr{alpha}p{depth}"
    is_subsampled = pixel_format.chroma_width(4) < 4, pixel_format.chroma_height(4) < 4
    subsampling = "420" if all(is_subsampled) else "422" if any(is_subsampled) else "444"
    return f"yuv{alpha}{subsampling}p{depth}"


def is_same_layout(first: str, second: str) -> bool:
    """Return whether two planar formats are equal but for the color range, a separate tag."""
    return first.replace("yuvj", "yuv") == second.replace("yuvj", "yuv")


def has_alpha(frame: Any) -> bool:
    if frame.format.has_palette:
        indices, palette = frame.to_ndarray()
        return bool((palette[np.unique(indices), 0] < 255).any())
    return any(component.is_alpha for component in frame.format.components)


def get_frame_planar_format(frame: Any) -> str:
    if frame.format.has_palette:
        return "gbrap" if has_alpha(frame) else "gbrp"
    return get_planar_format(frame.format)


def convert_frame(frame: Any, name: str) -> Any:
    """Convert to the format `name`. `frame.reformat` would cache threads, which breaks a fork."""
    matrix = _UNSUPPORTED_MATRICES.get(frame.colorspace)
    if matrix and frame.format.name != name and not frame.format.is_rgb:
        raise InvalidValueError(
            f"cannot convert {frame.format.name} frames with the color matrix {matrix} to {name}, "
            "which detectors, mask colors and the brush need; use a mask or a box, or convert the "
            "video to the matrix bt709 or bt2020nc"
        )
    return VideoReformatter().reformat(frame, format=name)


def get_planes(frame: Any) -> list[Array]:
    """Return a view of each plane of a planar frame."""
    dtype = np.dtype("u1" if frame.format.components[0].bits <= 8 else "<u2")
    return [
        np.ndarray((p.height, p.width), dtype, p, strides=(p.line_size, dtype.itemsize))
        for p in frame.planes
    ]


def _get_subsampling(plane: Array, shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // plane.shape[0]), -(-shape[1] // plane.shape[1])


def _upsample(plane: Array, factors: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """Repeat each sample `factors` (y, x) times, and crop the result to `shape`."""
    if factors != (1, 1):
        step_y, step_x = factors
        plane = cv2.resize(plane, None, fx=step_x, fy=step_y, interpolation=cv2.INTER_NEAREST)
    return plane[: shape[0], : shape[1]]


def _downsample_mask(mask: Array, factors: tuple[int, int]) -> Array:
    """Return the mask of the subsampled samples that overlap a pixel of `mask`."""
    step_y, step_x = factors
    result = mask[::step_y, ::step_x].copy()
    for y, x in np.ndindex(factors):
        phase = mask[y::step_y, x::step_x]
        result[: phase.shape[0], : phase.shape[1]] |= phase
    return result


def merge_planes(planes: list[Array]) -> Array:
    """Upsample all planes to full size, and interleave them as (height, width, channels)."""
    shape = max(planes, key=np.size).shape
    upsampled = [_upsample(plane, _get_subsampling(plane, shape), shape) for plane in planes]
    return np.atleast_3d(cv2.merge(upsampled))


def align_mask_to_chroma(planes: list[Array], mask: Array) -> Array:
    """Return `mask`, expanded to the boundaries of chroma samples."""
    factors, aligned = _get_subsampling(min(planes, key=np.size), mask.shape), mask.copy()
    box = find_bounding_window(mask, _BLOCK_ALIGNMENT)
    crop = aligned[tuple(slice(span.start, span.stop + _BLOCK_ALIGNMENT) for span in box)]
    crop[...] = _upsample(_downsample_mask(crop, factors).view(np.uint8), factors, crop.shape)
    return aligned


def store_in_planes(planes: list[Array], filled: Array, mask: Array) -> None:
    """Copy `filled`, laid out as by `merge_planes`, to the samples that overlap `mask`."""
    rows, columns = box = find_bounding_window(mask, _BLOCK_ALIGNMENT)
    for index, plane in enumerate(planes):
        step_y, step_x = factors = _get_subsampling(plane, mask.shape)
        where = _downsample_mask(mask[box], factors)
        top, left = rows.start // step_y, columns.start // step_x
        target = plane[top : top + where.shape[0], left : left + where.shape[1]]
        np.copyto(target, filled[box][::step_y, ::step_x, index], where=where)
