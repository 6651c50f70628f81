"""Binary operations extended to an undefined element, which is NaN.

==========  ======================================================================
Extension   An undefined operand
==========  ======================================================================
Bochvar     makes the result undefined.
Sobocinski  is ignored: the result is the other operand.
Kleene      makes the result undefined, unless the other is the absorbing element.
==========  ======================================================================

>>> import numpy as np, ftcv
>>> float(ftcv.partial.sobocinski(np.add).reduce([1, np.nan, 2]))
3.0
>>> ftcv.partial.kleene(np.multiply)([0, 2], np.nan)
array([ 0., nan])
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Array, as_array
from ._base.diagnostics import InvalidValueError

__all__ = ["Extension", "bochvar", "kleene", "sobocinski"]

_Operation = Callable[[Any, Any], Any]

_ABSORBING: dict[_Operation, float] = {
    np.multiply: 0,
    np.logical_and: 0,
    np.logical_or: 1,
    np.minimum: -math.inf,
    np.maximum: math.inf,
}


def _as_float_array(value: ArrayLike) -> Array:
    array = as_array("an operand", value, "biuf")
    return array if array.dtype.kind == "f" else array.astype(np.float64)


@dataclass(frozen=True)
class Extension:
    """A binary operation extended to NaN. Create one with `bochvar`, `sobocinski` or `kleene`."""

    _operation: _Operation
    _otherwise: _Operation  # the result where an operand is undefined

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Apply the operation elementwise to the array_likes `x` and `y`, with broadcasting."""
        left, right = np.broadcast_arrays(_as_float_array(x), _as_float_array(y))
        result = np.array(self._otherwise(left, right), np.result_type(left, right))
        defined = ~(np.isnan(left) | np.isnan(right))
        result[defined] = self._operation(left[defined], right[defined])
        return result

    def reduce(self, array: ArrayLike, axis: int | tuple[int, ...] | None = 0) -> Array:
        """Fold `array` from the left. An empty fold gives NaN.

        Parameters
        ----------
        array : array_like
        axis : int, tuple of int or None, default 0
            The axes to reduce. None reduces all.
        """
        values = _as_float_array(array)
        axes = list(range(values.ndim)) if axis is None else np.atleast_1d(axis).tolist()
        values = np.moveaxis(values, axes, range(len(axes)))
        result_shape = values.shape[len(axes) :]
        terms = values.reshape(math.prod(values.shape[: len(axes)]), *result_shape)
        if len(terms) == 0:
            return np.full(result_shape, np.nan, values.dtype)
        return functools.reduce(self, terms[1:], np.array(terms[0]))


def bochvar(operation: _Operation) -> Extension:
    """Extend `operation`, a callable of two arrays, to give NaN if either operand is NaN."""
    return Extension(operation, lambda x, _: np.full_like(x, np.nan))


def sobocinski(operation: _Operation) -> Extension:
    """Extend `operation`, a callable of two arrays, to give the other operand if one is NaN."""
    return Extension(operation, lambda x, y: np.where(np.isnan(x), y, x))


def kleene(operation: _Operation, absorbing: float | None = None) -> Extension:
    """Extend `operation` to give NaN if an operand is NaN, unless the other is `absorbing`.

    Parameters
    ----------
    operation : callable of two arrays
    absorbing : float, optional
        The element a with ``operation(a, x) == a`` for every x. It is required except for NumPy's
        multiply, minimum, maximum, logical_and and logical_or.
    """
    element = _ABSORBING.get(operation) if absorbing is None else absorbing
    if element is None:
        raise InvalidValueError(f"pass absorbing=a, where {operation!r}(a, x) is a for every x")
    return Extension(
        operation, lambda x, y: np.where((x == element) | (y == element), element, np.nan)
    )
