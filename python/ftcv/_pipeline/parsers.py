"""Parsers for the values of command-line flags."""

from pathlib import Path
from typing import Any

lazy from PIL import ImageColor

from .._base.diagnostics import InvalidValueError
from .._inputs.damage import Dilate, validate_dilate

_BOX_SYNTAX = "X,Y,W,H, such as 20,10,200,60"


def _parse_number(text: str) -> float:
    """Parse an integer as an int, which retains all the digits of a 64-bit value."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def parse_numbers(text: str) -> float | tuple[float, ...]:
    try:
        values = tuple(map(_parse_number, text.split(",")))
    except ValueError:
        raise InvalidValueError(f"{text!r} is not a number or a comma-separated list") from None
    return values if len(values) > 1 else values[0]


def parse_box(text: str) -> tuple[int, ...]:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise InvalidValueError(f"{text!r} is not four integers {_BOX_SYNTAX}") from None
    return x, y, width, height


def parse_box_or_path(text: str) -> tuple[int, ...] | Path:
    try:
        return Path(text) if Path(text).is_file() else parse_box(text)
    except ValueError, OSError:
        raise InvalidValueError(f"{text!r} is neither a file nor {_BOX_SYNTAX}") from None


def parse_dilate(text: str) -> Dilate:
    return validate_dilate(int(text) if text.lstrip("+-").isdecimal() else text)


def parse_byte_count(text: str) -> int:
    digits = text.upper().removesuffix("B").removesuffix("I")
    power = "KMGT".find(digits[-1:] or "-") + 1
    try:
        count = float(digits[:-1] if power else digits) * 1024**power
    except ValueError:
        count = 0
    if not 1 <= count < 2**62:
        raise InvalidValueError(f"{text!r} is not a size in bytes, such as 16G")
    return int(count)


def parse_color(text: str) -> Any:
    is_list = "," in text and "(" not in text
    try:
        return parse_numbers(text) if is_list else ImageColor.getrgb(text)[:3]
    except ValueError:
        raise InvalidValueError(f"{text!r} is not a color name, '#rrggbb' or R,G,B") from None
