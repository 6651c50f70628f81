"""Size limits, and validators of single arguments. `name` identifies the argument in errors."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .diagnostics import InvalidTypeError, InvalidValueError
from .messages import Parameter

MAX_ELEMENTS = 2**40
MAX_LENGTH = 2**30
MAX_RADIUS = 2**20
MAX_WINDOW = 15
MAX_CLUSTERS = 256
MAX_THREADS = 1024


def _check_range(name: str, value: Any, minimum: float, maximum: float) -> None:
    if not minimum <= value <= maximum:  # also true for NaN
        raise InvalidValueError(
            t"{Parameter(name)} must be at least {minimum} and at most {maximum}, got {value}"
        )


def validate_integer(name: str, value: Any, minimum: int, maximum: int) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise InvalidTypeError(t"{Parameter(name)} must be an integer, got {value!r}")
    _check_range(name, int(value), minimum, maximum)
    return int(value)


def validate_real(name: str, value: Any, minimum: float, maximum: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidTypeError(t"{Parameter(name)} must be a number, got {value!r}")
    _check_range(name, value, minimum, maximum)
    return float(value)


def validate_bool(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InvalidTypeError(t"{Parameter(name)} must be True or False, got {value!r}")
    return bool(value)


def validate_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        expected = ", ".join(map(repr, choices))
        raise InvalidValueError(t"{Parameter(name)} must be one of {expected}, got {value!r}")
    return value


def validate_radii(radius: Any, rank: int) -> tuple[float, ...]:
    """Return one radius for each of `rank` axes, from a scalar or a sequence."""
    is_sequence = not isinstance(radius, str) and getattr(radius, "ndim", 1) > 0
    radii = tuple(radius) if is_sequence and hasattr(radius, "__len__") else (radius,) * rank
    if len(radii) != rank:
        raise InvalidValueError(t"{Parameter('radius')} must be 1 or {rank} numbers, got {radius}")
    return tuple(validate_real("radius", value, 1, MAX_RADIUS) for value in radii)


def check_frame_format(index: int, frame: Any, shape: tuple[int, ...], dtype: Any) -> None:
    """Raise unless `frame` has the `shape` and `dtype` of the preceding frames."""
    if (frame.shape, frame.dtype) != (shape, dtype):
        raise InvalidValueError(
            f"frame {index} is {frame.dtype} of shape {frame.shape}, but the preceding frames are "
            f"{dtype} of shape {shape}; resize it, or split the clip there"
        )


def check_size_limits(name: str, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_ELEMENTS or max(shape, default=0) > MAX_LENGTH:
        raise InvalidValueError(
            f"{name} of shape {tuple(shape)} exceeds the limit of 2**40 elements or 2**30 along "
            "an axis; fill it in chunks with ftcv.dask.inpaint"
        )
