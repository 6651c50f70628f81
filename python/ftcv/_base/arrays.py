"""Conversion of array-like arguments to NumPy arrays, and small array operations."""

import functools
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import check_size_limits
from .diagnostics import InvalidTypeError
from .messages import Parameter

Array = NDArray[Any]

_NUMPY_FLOATS = ("torch.float16", "torch.float32", "torch.float64")


def is_umat(value: Any) -> bool:
    return type(value).__name__ == "UMat"


def _convert_tensor(name: str, tensor: Any) -> Array:
    """View a PyTorch tensor as an array. Unlike PyTorch's, the error lists every needed call."""
    try:
        return np.asarray(tensor)
    except (RuntimeError, TypeError) as error:
        conversions = {
            ".detach()": tensor.requires_grad,
            ".cpu()": tensor.device.type != "cpu",
            ".float()": tensor.is_floating_point() and str(tensor.dtype) not in _NUMPY_FLOATS,
        }
        if not (calls := "".join(call for call, is_needed in conversions.items() if is_needed)):
            raise
        raise InvalidTypeError(
            f"{name} is a tensor that NumPy cannot view, and ftcv is not differentiable; pass "
            f"{name}{calls}, and wrap the result in torch.from_numpy"
        ) from error


def as_array(name: str, value: Any, kinds: str = "iuf") -> Array:
    """Return `value` as an ndarray of one of the dtype `kinds`, without a copy where possible.

    A masked array gives its data. `name` identifies the argument in error messages.
    """
    if value is None:
        raise InvalidTypeError(
            f"{name} is None; cv2.imread returns None when it cannot read a file, so check the path"
        )
    if isinstance(value, str | os.PathLike):
        raise InvalidTypeError(f"{name} must be an array, got the path {value}; read the file")
    if is_umat(value):
        value = value.get()
    if getattr(value, "mode", None) in ("P", "PA"):
        raise InvalidTypeError(f"{name} holds palette indices; pass {name}.convert('RGB')")
    check_size_limits(name, getattr(value, "shape", ()))
    array = _convert_tensor(name, value) if hasattr(value, "requires_grad") else np.asarray(value)
    if array.dtype.kind not in kinds:
        advice = t"; are the image and mask swapped? If not, use {Parameter('method', 'labels')}"
        hint = advice if array.dtype.kind == "b" else ""
        raise InvalidTypeError(t"{name} must hold integers or floats, got {array.dtype}{hint}")
    return array


def as_byte_mask(name: str, value: Any) -> Array:
    """Return a bool or uint8 array that is non-zero where `value` is."""
    array = as_array(name, value, "biufc")
    if array.itemsize > 1:
        return np.asarray(array != 0)
    return array.view(np.uint8) if array.dtype.kind == "i" else array


def is_masked_array(value: Any) -> bool:
    # Importing numpy.ma is slower than importing ftcv, and no masked array exists before it.
    return "numpy.ma" in sys.modules and isinstance(value, np.ma.MaskedArray)


def get_valid_mask(value: Any) -> Array | None:
    """Return True where a masked array is not masked, or None if `value` is not a masked array."""
    return ~np.ma.getmaskarray(value) if is_masked_array(value) else None


def as_bool(mask: Array) -> Array:
    return mask.astype(np.bool_, copy=False)


def any_channel(mask: Array) -> Array:
    """Reduce the last axis with logical OR. NumPy's `any` is slow along a short axis."""
    planes = np.moveaxis(as_bool(mask), -1, 0)
    return np.asarray(functools.reduce(np.logical_or, planes))


def saturate_cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert to `dtype`. For an integer type, round and clamp to its range first."""
    if dtype.kind != "f":
        limits = np.iinfo(dtype.name)
        values = np.rint(values).clip(limits.min, np.nextafter(limits.max + 1.0, 0))
    return values.astype(dtype)


def encode_runs(indices: Array) -> Array:
    """Run-length encode sorted `indices` as a (2, run count) array of starts and lengths."""
    starts = np.flatnonzero(np.diff(indices, prepend=-2) != 1)
    return np.stack([indices[starts], np.diff(starts, append=len(indices))])
