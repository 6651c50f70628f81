"""Typed access to the JSON fields of a request. Invalid values raise before any work is done."""

from collections.abc import Collection
from typing import Any

from .._base.checks import validate_bool, validate_choice, validate_integer, validate_real
from .._base.diagnostics import InvalidTypeError, InvalidValueError
from .._inputs.damage import Dilate
from .shapes import Stroke

MAX_BRUSH_SIZE = 2000  # pixels
_MAX_POINTS = 10_000
_MAX_DILATION = 50  # pixels
_MAX_COORDINATE = 1e6  # pixels from the image's origin
_MAX_STROKE_COST = 2e9  # pixel tests


def _validate_coordinate(name: str, value: Any) -> float:
    return validate_real(name, value, -_MAX_COORDINATE, _MAX_COORDINATE)


class Payload:
    def __init__(self, fields: Any, content: bytes = b"") -> None:
        if not isinstance(fields, dict):
            raise InvalidTypeError(f"expected a JSON object, got {type(fields).__name__}")
        self._fields, self.content = fields, content  # the content of an uploaded file

    def has(self, name: str) -> bool:
        return self._fields.get(name) is not None

    def get_flag(self, name: str) -> bool:
        return validate_bool(name, self._fields.get(name, False))

    def get_integer(self, name: str, minimum: int = 0, maximum: int = 2**53) -> int:
        return validate_integer(name, self._fields.get(name), minimum, maximum)

    def get_number(self, name: str, minimum: float, maximum: float) -> float:
        return validate_real(name, self._fields.get(name), minimum, maximum)

    def get_choice(self, name: str, choices: Collection[str]) -> str:
        return validate_choice(name, self._fields.get(name), choices)

    def get_dilation(self) -> Dilate:
        if self._fields.get("grow") == "auto":
            return "auto"
        return self.get_integer("grow", 0, _MAX_DILATION) if self.has("grow") else 0

    def get_pair(self, name: str) -> tuple[int, int]:
        if not isinstance(pair := self._fields.get(name), list) or len(pair) != 2:
            raise InvalidValueError(f"{name} must be a pair of x and y, got {pair!r:.80}")
        x, y = (round(_validate_coordinate(name, value)) for value in pair)
        return x, y

    def get_stroke(self, tool: str) -> Stroke:
        pairs: Any = self._fields.get("points")
        low, high = {"box": (2, 2), "lasso": (3, _MAX_POINTS)}.get(tool, (1, _MAX_POINTS))
        is_list = isinstance(pairs, list) and low <= len(pairs) <= high
        if not is_list or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            raise InvalidValueError(f"points must be {low} to {high} pairs, got {pairs!r:.80}")
        points = [(_validate_coordinate("x", x), _validate_coordinate("y", y)) for x, y in pairs]
        stroke = Stroke(points, None if low > 1 else self.get_number("size", 1, MAX_BRUSH_SIZE))
        if stroke.cost > _MAX_STROKE_COST:
            raise InvalidValueError(f"the stroke is too long for size {stroke.size:g}; split it")
        return stroke
