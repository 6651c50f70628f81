"""Compatibility with the arguments and return conventions of ``cv2.inpaint``."""

import sys
from numbers import Integral, Real
from typing import Any, Final

import numpy as np

from ._base.arrays import Array, as_array, is_umat
from ._base.diagnostics import InvalidTypeError, InvalidValueError
from ._methods.auto import AUTO
from ._methods.base import format_method_names

INPAINT_NS: Final = 0
INPAINT_TELEA: Final = 1
MAX_OPENCV_RADIUS = 100


class _Omitted(str):
    """A default string that `is` distinguishes from an equal string passed by the caller."""

    __slots__ = ()


NO_IMAGE: Any = sentinel("NO_IMAGE", repr="<required>")
NO_METHOD: Final = _Omitted(AUTO)


def resolve_alias(name: str, value: Any, default: Any, opencv_name: str, opencv_value: Any) -> Any:
    """Return the argument that was passed under either name. Raise if both were used."""
    if opencv_value is None:
        return value
    if value is not default:
        raise InvalidTypeError(f"{name} and OpenCV's {opencv_name} are aliases; pass only one")
    return opencv_value


def is_flag(method: Any) -> bool:
    """Return whether `method` is an OpenCV flag. Raise for any other integer."""
    if isinstance(method, str) or not isinstance(method, Integral):
        return False
    if isinstance(method, bool) or int(method) not in (INPAINT_NS, INPAINT_TELEA):
        raise InvalidValueError(
            f"method={method!r} is not a flag of cv2.inpaint; pass INPAINT_TELEA or INPAINT_NS, "
            f"which both select the default, or one of {format_method_names(bool)}"
        )
    return True


def clamp_radius(radius: Any) -> Any:
    """Clamp a numeric `radius` to the range from 1 to 100, as OpenCV does."""
    if isinstance(radius, bool) or not isinstance(radius, Real):
        return radius
    return min(float(radius), MAX_OPENCV_RADIUS) if float(radius) >= 1 else 1


def promote_to_row(array: Any) -> Any:
    """Treat a 1-D array as an image of one row, as OpenCV does."""
    return array[None] if isinstance(array, np.ndarray) and array.ndim == 1 else array


class OutputAdapter:
    """Returns a result as OpenCV does: in `dst` if it fits, and as a UMat if an argument is one."""

    def __init__(self, image: Any, mask: Any, dst: Any) -> None:
        if not (dst is None or is_umat(dst) or isinstance(dst, np.ndarray)):
            raise InvalidTypeError(f"dst must be a NumPy array, got {type(dst).__name__}")
        self._dst, self._has_umat = dst, is_umat(image) or is_umat(mask) or is_umat(dst)
        self.out: Array | None = None  # a view of `dst`, if it has the image's size and dtype
        if isinstance(dst, np.ndarray):
            array = as_array("image", image, "biufc")
            if dst.dtype == array.dtype and _get_opencv_shape(dst) == _get_opencv_shape(array):
                self.out = dst.reshape(array.shape)

    def convert_result(self, result: Array) -> Any:
        if self._has_umat:
            cv2 = sys.modules["cv2"]
            umat = cv2.UMat(np.ascontiguousarray(result))
            return cv2.copyTo(umat, None, self._dst) if is_umat(self._dst) else umat
        return result.reshape(_get_opencv_shape(result)) if self.out is None else self._dst


def _get_opencv_shape(array: Array) -> tuple[int, ...]:
    """Return the shape without the channel axis of a one-channel image."""
    return array.shape[:2] if array.shape[2:] == (1,) else array.shape
