"""The direct and the inverse F-transform."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Array, as_array, as_byte_mask
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._base.runtime import create_executor
from .._inputs.damage import build_mask, create_empty_mask, find_known
from .._inputs.layout import Axes, Layout
from .partition import Partition


def _validate_partition(partition: object) -> None:
    if not isinstance(partition, Partition):
        raise InvalidTypeError(f"partition must be an ftcv.Partition, got {partition!r}")


def _count_nodes(partition: Partition) -> tuple[int, ...]:
    return tuple(map(len, partition.nodes))


def _create_layout(
    name: str,
    array: Array,
    expected_shape: tuple[int, ...],
    partition: Partition,
    axes: Axes,
    channel_axis: int | None,
) -> Layout:
    """Return the layout of the argument `name`, whose spatial axes must have `expected_shape`."""
    rank = len(expected_shape)
    if axes is None and array.ndim in (rank, rank + 1):
        if array.ndim > rank and channel_axis is None:
            channel_axis = -1
        channel = None if channel_axis is None else channel_axis % array.ndim
        axes = [axis for axis in range(array.ndim) if axis != channel]
    layout = Layout(array.shape, axes, channel_axis)
    if tuple(array.shape[axis] for axis in layout.axes) != expected_shape:
        raise InvalidValueError(
            f"{name} of shape {array.shape} must have the lengths {expected_shape} along its "
            f"spatial axes to fit {partition}; check axes and channel_axis"
        )
    return layout


def _allocate_result(layout: Layout, lengths: tuple[int, ...]) -> NDArray[np.float64]:
    resized = dict(zip(layout.axes, lengths, strict=True))
    return np.empty([resized.get(axis, length) for axis, length in enumerate(layout.shape)])


def _create_core_axes(layout: Layout, partition: Partition) -> list[_core.Axis]:
    padding = _core.Axis(1, [0], _core.Basis.triangular())
    return layout.to_core_axes(partition._create_core_axes(), padding)


def _unstack_channels(view: Array) -> Array:
    """Turn the channels of a core view into its first batch axis."""
    return np.moveaxis(view, -1, 0)[..., None]


def transform(
    image: ArrayLike,
    partition: Partition,
    mask: ArrayLike | None = None,
    *,
    axes: Axes = None,
    channel_axis: int | None = None,
    valid: ArrayLike | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Compute the direct F-transform: the weighted mean of the known pixels around each node.

    ``F_kl = sum(I * S * A_k * B_l) / sum(S * A_k * B_l)``, where S is 1 on known pixels. A pixel is
    known unless `mask` is non-zero there, `valid` is zero, or it is NaN or infinite.

    Parameters
    ----------
    image : array_like
        The partition's shape, with or without a trailing channel axis, unless `axes` specifies
        the axes that the partition covers.
    partition : Partition
    mask, valid : array_like, optional
    axes : int or sequence of int, optional
    channel_axis, threads : int, optional
        These five are as for `inpaint`.

    Returns
    -------
    components : ndarray of float64
        The image's axes, with nodes in place of pixels. NaN where no known pixel has weight.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.transform([3, 3, np.nan, np.nan, np.nan], ftcv.Partition(5, radius=2))
    array([ 3.,  3., nan])
    """
    data = as_array("image", image)
    _validate_partition(partition)
    layout = _create_layout("image", data, partition.shape, partition, axes, channel_axis)
    components = _allocate_result(layout, _count_nodes(partition))
    values = layout.to_core(np.require(data, np.float64, "A"))
    missing = build_mask(image, data, layout, mask, None, threads)
    if missing is None:
        missing = create_empty_mask(values)
    if valid is not None:
        missing = ~find_known(missing, layout.fit("valid", as_byte_mask("valid", valid)))
    if components.size:
        views = (values, np.broadcast_to(missing, values.shape), layout.to_core(components))
        executor, core_axes = create_executor(threads), _create_core_axes(layout, partition)
        _core.transform(executor, core_axes, *map(_unstack_channels, views))
    return components


def inverse(
    components: ArrayLike,
    partition: Partition,
    *,
    axes: Axes = None,
    channel_axis: int | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """Compute the inverse F-transform: ``sum(F_kl * A_k * B_l) / sum(A_k * B_l)`` at each pixel.

    The divisor is 1 under the Ruspini condition, and keeps other basic functions unbiased. A pixel
    is NaN exactly when it has positive weight in a NaN component. The result is float64.

    Parameters
    ----------
    components : array_like
        One value for each node, as `transform` returns them.
    partition : Partition
    axes : int or sequence of int, optional
    channel_axis, threads : int, optional
        These three are as for `transform`.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.inverse([2, 4, np.nan], ftcv.Partition(5, radius=2))
    array([ 2.,  3.,  4., nan, nan])
    """
    data = as_array("components", components)
    _validate_partition(partition)
    layout = _create_layout(
        "components", data, _count_nodes(partition), partition, axes, channel_axis
    )
    if np.isinf(data).any():
        raise InvalidValueError("components must be finite or NaN (undefined), got infinity")
    image = _allocate_result(layout, partition.shape)
    if image.size:
        views = (layout.to_core(np.require(data, np.float64, "A")), layout.to_core(image))
        executor, core_axes = create_executor(threads), _create_core_axes(layout, partition)
        _core.inverse(executor, core_axes, *map(_unstack_channels, views))
    return image
