"""A drop-in replacement for ``cv2.ft``.

**Masks here follow cv2.ft: non-zero marks a known pixel and zero a damaged one.** Results are
float32 unless stated. Every parameter of type "ndarray, optional" is an output array. As in OpenCV,
it receives the result if it has the same shape and dtype, and is otherwise ignored. The manual's
page on moving from OpenCV lists where the results differ.
"""

from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _inpaint
from ._base.arrays import Array, any_channel, as_array, as_bool, as_byte_mask
from ._base.checks import validate_integer
from ._base.diagnostics import InvalidValueError
from ._fuzzy import transform as _transform
from ._fuzzy.partition import Partition
from ._fuzzy.windows import KernelGrid
from ._inputs.layout import Layout
from ._methods.iterative import Iterative
from ._methods.multi_step import MultiStep
from ._methods.one_step import OneStep

__all__ = [
    "ITERATIVE",
    "LINEAR",
    "MULTI_STEP",
    "ONE_STEP",
    "SINUS",
    "FT02D_FL_process",
    "FT02D_FL_process_float",
    "FT02D_components",
    "FT02D_inverseFT",
    "FT02D_iteration",
    "FT02D_process",
    "FT12D_components",
    "FT12D_createPolynomMatrixHorizontal",
    "FT12D_createPolynomMatrixVertical",
    "FT12D_inverseFT",
    "FT12D_polynomial",
    "FT12D_process",
    "createKernel",
    "createKernel1",
    "filter",
    "inpaint",
]

LINEAR: Final = 1
SINUS: Final = 2
ONE_STEP: Final = 1
MULTI_STEP: Final = 2
ITERATIVE: Final = 3

_BASES = {LINEAR: "triangular", SINUS: "cosine"}
_ALGORITHMS = {ONE_STEP: OneStep, MULTI_STEP: MultiStep, ITERATIVE: Iterative}
_MAX_KERNEL_RADIUS = 4096
_MAX_CHANNELS = 512
_MAX_SIDE = 2**20


def _get_basis_name(function: int) -> str:
    return _BASES[validate_integer("function (LINEAR or SINUS)", function, LINEAR, SINUS)]


def _as_3d_array(name: str, value: ArrayLike) -> Array:
    array = as_array(name, value)
    if array.ndim not in (2, 3) or array.size == 0:
        raise InvalidValueError(f"{name} must be a non-empty 2-D or 3-D array, got {array.shape}")
    return np.atleast_3d(array)


def _store_result(array: Array, output: Any, dtype: DTypeLike = np.float32) -> Array:
    """Return `array` as `dtype` without a single channel's axis, in `output` if that fits."""
    result = np.ascontiguousarray(array[..., 0] if array.shape[2:] == (1,) else array, dtype)
    if isinstance(output, np.ndarray) and output.shape == result.shape and output.dtype == dtype:
        np.copyto(output, result)
        return output
    return result


def _repeat_channels(plane: Array, chn: int) -> Array:
    return np.repeat(plane[..., None], validate_integer("chn", chn, 1, _MAX_CHANNELS), axis=2)


def _create_grid(kernel: ArrayLike, height: int, width: int, channels: int) -> KernelGrid:
    weights = _as_3d_array("kernel", kernel)
    if any(side < 3 or side % 2 == 0 for side in weights.shape[:2]):
        raise InvalidValueError(f"kernel must have odd sides of 3 or more, got {weights.shape}")
    if (count := weights.shape[2]) not in (1, channels):
        raise InvalidValueError(f"kernel must have 1 or {channels} channels, got {count}")
    height = validate_integer("height", height, 1, _MAX_SIDE)
    width = validate_integer("width", width, 1, _MAX_SIDE)
    return KernelGrid(weights, height, width)


def _get_known_mask(image: Array, mask: ArrayLike | None) -> Array:
    if mask is None:
        return np.ones((*image.shape[:2], 1), np.bool_)
    layout = Layout(image.shape, None, 2)
    return as_bool(layout.from_core(layout.fit("mask", as_byte_mask("mask", mask))))


def _validate_inputs(
    matrix: ArrayLike, kernel: ArrayLike, mask: ArrayLike | None
) -> tuple[KernelGrid, Array, Array]:
    image = _as_3d_array("matrix", matrix)
    return _create_grid(kernel, *image.shape), image, _get_known_mask(image, mask)


def _crop_to_opencv_grid(grid: KernelGrid, components: Array) -> Array:
    return components[: grid.opencv_grid_shape[0], : grid.opencv_grid_shape[1]]


def createKernel(function: int, radius: int, chn: int, kernel: Array | None = None) -> Array:
    """Return a square kernel of side ``2 * radius + 1``.

    Parameters
    ----------
    function : {LINEAR, SINUS}
    radius, chn : int
        The radius in pixels, and the channel count.
    kernel : ndarray, optional
    """
    radius = validate_integer("radius", radius, 0, _MAX_KERNEL_RADIUS)
    half = Partition(radius + 1, max(radius, 1), _get_basis_name(function)).basic_functions()[0]
    line = np.concatenate([half[:0:-1], half]).astype(np.float32)
    return createKernel1(line, line, chn, kernel)


def createKernel1(A: ArrayLike, B: ArrayLike, chn: int, kernel: Array | None = None) -> Array:
    """Return the outer product of two basic functions as a kernel.

    Parameters
    ----------
    A, B : array_like
        One row or column each: the weights along x and along y.
    chn : int
        The channel count.
    kernel : ndarray, optional
    """
    row, column = as_array("A", A), as_array("B", B)
    if any(line.size != max(line.shape, default=1) for line in (row, column)):
        raise InvalidValueError(f"A and B must be vectors, got {row.shape}, {column.shape}")
    product = np.outer(column.astype(np.result_type(row, column, np.float32)), row)
    return _store_result(_repeat_channels(product, chn), kernel, product.dtype)


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    radius: int,
    function: int,
    algorithm: int,
    output: Array | None = None,
) -> Array:
    """Fill the pixels where `mask` is zero.

    Parameters
    ----------
    image, mask : array_like, (H, W) or (H, W, C)
    radius : int
        The initial distance between nodes, in pixels.
    function : {LINEAR, SINUS}
    algorithm : {ONE_STEP, MULTI_STEP, ITERATIVE}
    output : ndarray, optional
    """
    choice = validate_integer("algorithm (ONE_STEP, MULTI_STEP or ITERATIVE)", algorithm, 1, 3)
    values = _as_3d_array("image", image).astype(np.float32)
    known = _get_known_mask(values, as_byte_mask("mask", mask))
    if not known.any():
        raise InvalidValueError("mask is all zero, so no pixel is known: here zero marks damage")
    method = _ALGORITHMS[choice](basis=_get_basis_name(function))
    _inpaint.inpaint(values, ~known, radius, method, channel_axis=2, out=values)
    return _store_result(values, output)


def filter(image: ArrayLike, kernel: ArrayLike, output: Array | None = None) -> Array:
    """Smooth an image by the direct and inverse F0-transform.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    output : ndarray, optional
    """
    return FT02D_process(image, kernel, output)


def FT02D_components(
    matrix: ArrayLike,
    kernel: ArrayLike,
    components: Array | None = None,
    mask: ArrayLike | None = None,
) -> Array:
    """Return the direct F0-transform, with NaN where a component has no known pixel.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    components : ndarray, optional
    mask : array_like, optional
        Non-zero marks a known pixel. By default all pixels are known.
    """
    grid, image, known = _validate_inputs(matrix, kernel, mask)
    return _store_result(_crop_to_opencv_grid(grid, grid.compute_means(image, known)), components)


def FT02D_inverseFT(
    components: ArrayLike, kernel: ArrayLike, width: int, height: int, output: Array | None = None
) -> Array:
    """Return the inverse F0-transform.

    Parameters
    ----------
    components : array_like, from `FT02D_components`
    kernel : array_like, from `createKernel`
    width, height : int
        The size of the result, in pixels.
    output : ndarray, optional
    """
    values = _as_3d_array("components", components)
    grid = _create_grid(kernel, height, width, values.shape[2])
    return _store_result(grid.invert(values), output)


def FT02D_process(
    matrix: ArrayLike, kernel: ArrayLike, output: Array | None = None, mask: ArrayLike | None = None
) -> Array:
    """Apply the direct and inverse F0-transform. A pixel with weight in a NaN component is NaN.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    output : ndarray, optional
    mask : array_like, optional
        Non-zero marks a known pixel. By default all pixels are known.
    """
    grid, image, known = _validate_inputs(matrix, kernel, mask)
    return _store_result(grid.spread_windows(grid.compute_means(image, known)), output)


def FT02D_iteration(
    matrix: ArrayLike,
    kernel: ArrayLike,
    mask: ArrayLike,
    firstStop: bool,
    output: Array | None = None,
    maskOutput: Array | None = None,
) -> tuple[int, Array, Array]:
    """Return the count of undefined components, the inverse of the others, and a uint8 mask.

    The returned mask is 1 where a pixel has weight in defined components only.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    mask : array_like
        Non-zero marks a known pixel.
    firstStop : bool
        Return -1 as the count if any component is undefined.
    output, maskOutput : ndarray, optional
    """
    grid, image, known = _validate_inputs(matrix, kernel, mask)
    components = grid.compute_means(image, known)
    undefined = np.isnan(components) & (grid.sum_windows(_get_known_mask(image, None)) != 0)
    count = int(np.count_nonzero(undefined.any(axis=2)))
    complete = ~any_channel(np.isnan(grid.spread_windows(components)))
    return (
        -1 if firstStop and count else count,
        _store_result(grid.spread_windows(np.nan_to_num(components)), output),
        _store_result(complete, maskOutput, np.uint8),
    )


def FT02D_FL_process_float(matrix: ArrayLike, radius: int, output: Array | None = None) -> Array:
    """Apply the direct and inverse F0-transform with the LINEAR basic function.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    radius : int
        The distance between nodes, in pixels.
    output : ndarray, optional
    """
    image = _as_3d_array("matrix", matrix)
    partition = Partition(image.shape[:2], radius)
    components = _transform.transform(image, partition)
    return _store_result(_transform.inverse(components, partition), output)


def FT02D_FL_process(matrix: ArrayLike, radius: int, output: Array | None = None) -> Array:
    """Return the result of `FT02D_FL_process_float`, rounded to uint8.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    radius : int
        The distance between nodes, in pixels.
    output : ndarray, optional
    """
    rounded = np.rint(FT02D_FL_process_float(matrix, radius)).clip(0, 255)
    return _store_result(rounded, output, np.uint8)


def FT12D_polynomial(
    matrix: ArrayLike,
    kernel: ArrayLike,
    c00: Array | None = None,
    c10: Array | None = None,
    c01: Array | None = None,
    components: Array | None = None,
    mask: ArrayLike | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Return the direct F1-transform: the coefficients of ``c00 + c10 * x + c01 * y``, and tiles.

    A tile is one node's polynomial over the kernel's window, with x and y in pixels.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    c00, c10, c01, components : ndarray, optional
    mask : array_like, optional
        Non-zero marks a known pixel. By default all pixels are known.
    """
    grid, image, known = _validate_inputs(matrix, kernel, mask)
    planes = grid.fit_planes(image, known)
    offset, slope_x, slope_y = (_crop_to_opencv_grid(grid, term) for term in planes)
    tiles = grid.evaluate_planes(offset, slope_x, slope_y)
    return (
        _store_result(offset, c00),
        _store_result(slope_x, c10),
        _store_result(slope_y, c01),
        _store_result(tiles, components),
    )


def FT12D_components(
    matrix: ArrayLike, kernel: ArrayLike, components: Array | None = None
) -> Array:
    """Return the direct F1-transform as the tiles of `FT12D_polynomial`.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    components : ndarray, optional
    """
    return FT12D_polynomial(matrix, kernel, components=components)[3]


def FT12D_inverseFT(
    components: ArrayLike, kernel: ArrayLike, width: int, height: int, output: Array | None = None
) -> Array:
    """Return the inverse F1-transform.

    Parameters
    ----------
    components : array_like, from `FT12D_components`
    kernel : array_like, from `createKernel`
    width, height : int
        The size of the result, in pixels.
    output : ndarray, optional
    """
    tiles = _as_3d_array("components", components)
    grid = _create_grid(kernel, height, width, tiles.shape[2])
    return _store_result(grid.invert(tiles, tiled=True), output)


def FT12D_process(
    matrix: ArrayLike, kernel: ArrayLike, output: Array | None = None, mask: ArrayLike | None = None
) -> Array:
    """Apply the direct and inverse F1-transform.

    Parameters
    ----------
    matrix : array_like, (H, W) or (H, W, C)
    kernel : array_like, from `createKernel`
    output : ndarray, optional
    mask : array_like, optional
        Non-zero marks a known pixel. By default all pixels are known.
    """
    grid, image, known = _validate_inputs(matrix, kernel, mask)
    tiles = grid.evaluate_planes(*grid.fit_planes(image, known))
    return _store_result(grid.spread_windows(tiles, tiled=True), output)


def _create_x_offsets(radius: int) -> Array:
    radius = validate_integer("radius", radius, 0, _MAX_KERNEL_RADIUS)
    return np.tile(np.arange(-radius, radius + 1, dtype=np.int16), (2 * radius + 1, 1))


def FT12D_createPolynomMatrixVertical(radius: int, chn: int, matrix: Array | None = None) -> Array:
    """Return the x offset of each element of a kernel from its center, as int16.

    Parameters
    ----------
    radius, chn : int
        The radius in pixels, and the channel count.
    matrix : ndarray, optional
    """
    return _store_result(_repeat_channels(_create_x_offsets(radius), chn), matrix, np.int16)


def FT12D_createPolynomMatrixHorizontal(
    radius: int, chn: int, matrix: Array | None = None
) -> Array:
    """Return the y offset of each element of a kernel from its center, as int16.

    Parameters
    ----------
    radius, chn : int
        The radius in pixels, and the channel count.
    matrix : ndarray, optional
    """
    return _store_result(_repeat_channels(_create_x_offsets(radius).T, chn), matrix, np.int16)
