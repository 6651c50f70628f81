"""Inpainting of xarray's DataArrays and Datasets. Requires the ``xarray`` extra."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from . import _inpaint
from ._base.arrays import Array
from ._base.diagnostics import InvalidTypeError, InvalidValueError, create_unfilled_warning, warn
from ._base.extras import report_missing_extras
from ._inputs.damage import offset_from_nodata
from ._inputs.layout import Layout
from ._methods.auto import AUTO, resolve_without_texture
lazy from . import dask

with report_missing_extras():
    import xarray as xr

__all__ = ["inpaint"]

_NODATA_NAMES = ("_FillValue", "missing_value", "nodata", "nodatavals")


def _as_name_list(value: Any) -> list[Hashable]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _resolve_dims(name: str, array: xr.DataArray, dims: Any) -> list[int]:
    if unknown := [dim for dim in _as_name_list(dims) if dim not in array.dims]:
        raise InvalidValueError(f"{name} has {unknown}, but the dimensions are {array.dims}")
    return [array.dims.index(dim) for dim in _as_name_list(dims)]


def _iter_declared_nodata(array: xr.DataArray) -> Iterator[Any]:
    """Yield the nodata values in the array's dtype. Skip the encoding if it is of packed data."""
    packed = {"scale_factor", "add_offset"} & array.encoding.keys()
    for source in (array.attrs, {} if packed else array.encoding):
        for value in (v for name in _NODATA_NAMES for v in np.ravel(source.get(name, ()))):
            if np.asarray(value).dtype.kind not in "iufc" or np.isnan(value):
                continue
            with np.errstate(all="ignore"):
                stored = np.asarray(value).astype(array.dtype)
            if array.dtype.kind in "fc" or stored == value:
                yield stored


def _align_by_name(name: str, other: Any, array: xr.DataArray, max_extra_dims: int = 0) -> Any:
    """Return the data of `other`, transposed and broadcast to the dimensions of `array`."""
    if not isinstance(other, xr.DataArray):
        return other
    extra = [dim for dim in other.dims if dim not in array.dims]
    if len(extra) > max_extra_dims:
        raise InvalidValueError(f"{name} has the dimensions {extra}, which the array lacks")
    try:
        xr.align(array, other, join="exact", copy=False)
    except ValueError as error:
        raise InvalidValueError(
            f"{name} is on other coordinates than the array; use {name}.reindex_like(array) or "
            f"interp_like first ({error})"
        ) from error
    sizes = {dim: array.sizes[dim] for dim in array.dims} | dict(other.sizes)
    return other.variable.set_dims(sizes).transpose(*array.dims, *extra).data


def _expand_mask(name: str, mask: Any, layout: Layout) -> Any:
    value = mask if hasattr(mask, "ndim") else np.asarray(mask)
    if (expanded := layout.expand_dims(value)) is None:
        raise layout.create_shape_error(name, value.shape)
    return expanded != 0


def _adjust_filled_values(
    values: Array, unfilled: Array, valid: Array, declared: list[Any], emits_warning: bool
) -> Array:
    """Move filled values off the `declared` nodata values, and warn about unfilled pixels."""
    if emits_warning and unfilled.any():
        warn(create_unfilled_warning(int(np.count_nonzero(unfilled))))
    adjusted = values.copy()
    for nodata in sorted(declared):
        offset_from_nodata(nodata, adjusted, valid & ~unfilled)
    return adjusted


def _fill_data(array: xr.DataArray, mask: Any, options: dict[str, Any]) -> Any:
    """Fill the array's data, eagerly or with Dask, treating declared nodata values as damage."""
    fill: Any = _inpaint.inpaint if array.chunks is None else dask.inpaint
    options = options | {"method": resolve_without_texture(options.get("method", AUTO))}
    if not (declared := list(_iter_declared_nodata(array))):
        return fill(array.data, mask, **options)
    layout = Layout(array.shape, options["axes"], options.get("channel_axis"))
    missing = np.isin(array.data, declared)
    mask = missing if mask is None else missing | _expand_mask("mask", mask, layout)
    values, unfilled = fill(array.data, mask, **options | {"return_unfilled": True})
    valid = options.get("valid")
    valid = True if valid is None else _expand_mask("valid", valid, layout)
    masks = (_expand_mask("unfilled", unfilled, layout), valid)
    arrays = (values, *(np.broadcast_to(data, array.shape) for data in masks))
    adjusted = xr.apply_ufunc(
        _adjust_filled_values,
        *(xr.Variable(array.dims, data) for data in arrays),
        kwargs={"declared": declared, "emits_warning": not options.get("return_unfilled")},
        dask="parallelized",
        output_dtypes=[array.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    ).data
    return (adjusted, unfilled) if options.get("return_unfilled") else adjusted


def _select_variables(dataset: xr.Dataset, has_mask: bool, dims: Any) -> list[Hashable]:
    """Return the numeric variables that may have damage, without grid mappings and bounds."""
    bounds = {v.attrs.get("bounds") or v.encoding.get("bounds") for v in dataset.variables.values()}

    def may_be_damaged(field: xr.DataArray) -> bool:
        if has_mask or list(_iter_declared_nodata(field)):
            return True
        is_lazy = field.chunks is not None
        return field.dtype.kind in "fc" and (is_lazy or not np.isfinite(field).all())

    fields = {
        name: field
        for name, field in dataset.data_vars.items()
        if name not in bounds
        and field.dtype.kind in "iufc"
        and (field.ndim > 1 if dims is None else set(_as_name_list(dims)) <= set(field.dims))
    }
    if not fields:
        raise InvalidValueError(f"no numeric variable has the dimensions {dims or 'of a grid'}")
    return [name for name, field in fields.items() if may_be_damaged(field)]


def _inpaint_dataset(dataset: xr.Dataset, mask: Any, dims: Any, options: dict[str, Any]) -> Any:
    if dims is None and isinstance(mask, xr.DataArray):
        dims = mask.dims[-2:]
    names = _select_variables(dataset, mask is not None or options.get("nodata") is not None, dims)
    filled = {name: inpaint(dataset[name], mask, dims, **options) for name in names}
    if not options.get("return_unfilled"):
        return dataset.assign({name: result.variable for name, result in filled.items()})
    results = {name: pair[0].variable for name, pair in filled.items()}
    return dataset.assign(results), xr.Dataset({name: pair[1] for name, pair in filled.items()})


def inpaint(
    data_array: xr.DataArray | xr.Dataset,
    mask: Any = None,
    dims: Hashable | Sequence[Hashable] | None = None,
    **options: Any,
) -> Any:
    """Apply `ftcv.inpaint` by dimension name. A Dask-backed array stays lazy.

    NaN marks damage, as do ``_FillValue``, ``missing_value`` and rioxarray's nodata. A filled
    value that would equal one of these is changed to the adjacent representable value.

    Parameters
    ----------
    data_array : DataArray or Dataset
        In a Dataset, each numeric variable with the spatial dimensions is filled. Other variables
        and coordinate bounds are unchanged.
    mask : DataArray or array_like, optional
        A DataArray is aligned by dimension name, and must have the same coordinates. The same
        holds for `valid` and `guide`.
    dims : one to three names, optional
        The spatial dimensions, by default the last two. The others are batch dimensions.
    **options
        Those of `ftcv.inpaint`, or of `ftcv.dask.inpaint` for a Dask-backed array, except ``axes``
        and ``out``. ``wrap`` and ``channel_axis`` take dimension names.

    Returns
    -------
    result : DataArray or Dataset
        With the input's coordinates, attributes, name, encoding and dimension order.
    unfilled : DataArray or Dataset
        Only with ``return_unfilled``.

    Examples
    --------
    >>> import xarray as xr, ftcv
    >>> heights = xr.DataArray([[5, -9, 5]], dims=("lat", "lon"), attrs={"_FillValue": -9})
    >>> ftcv.xarray.inpaint(heights, dims=("lat", "lon")).values
    array([[5, 5, 5]])
    """
    array = data_array
    if isinstance(array, xr.Dataset):
        return _inpaint_dataset(array, mask, dims, options)
    if not isinstance(array, xr.DataArray):
        raise InvalidTypeError(f"data_array must be a DataArray or Dataset, got {type(array)}")
    for unsupported in {"axes", "out"} & options.keys():
        raise InvalidTypeError(f"{unsupported} is not supported; pass dims, and use the result")
    channel = options.get("channel_axis")
    pixel_dims = [dim for dim in array.dims if dim != channel]
    options["axes"] = _resolve_dims("dims", array, pixel_dims[-2:] if dims is None else dims)
    if channel is not None:
        (options["channel_axis"],) = _resolve_dims("channel_axis", array, channel)
    if options.get("wrap") is not None:
        options["wrap"] = _resolve_dims("wrap", array, options["wrap"])
    if "valid" in options:
        options["valid"] = _align_by_name("valid", options["valid"], array)
    if "guide" in options:
        pixels = array if channel is None else array.isel({channel: 0}, drop=True)
        options["guide"] = _align_by_name("guide", options["guide"], pixels, max_extra_dims=1)

    filled = _fill_data(array, _align_by_name("mask", mask, array), options)
    if not options.get("return_unfilled"):
        return array.copy(data=filled)
    unfilled = filled[1]
    template = array if unfilled.ndim == array.ndim else array.isel({channel: 0}, drop=True)
    return array.copy(data=filled[0]), xr.DataArray(unfilled, template.coords, template.dims)
