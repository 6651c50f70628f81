"""Animated GIF, PNG and WebP. Pillow encodes and decodes single frames. Delays are preserved."""

from typing import Any

from .. import gif as still_gif
from .. import png as still_png
from .. import webp as still_webp
from ..format import Format
from . import gif, png, webp
from .clip import Animation

_MODULES = {".gif": gif, ".png": png, ".apng": png, ".webp": webp}


def _declare_format(still: Format, module: Any, supported_data: str, other_metadata: str) -> Format:
    return Format(
        name=f"animated {still.name}",
        suffixes=tuple(suffix for suffix, other in _MODULES.items() if other is module),
        signature=still.signature,
        accepts=module.is_animated,
        read_clip=lambda source: Animation(source, module.read(source), _MODULES),
        is_animation=True,
        supported_data=supported_data,
        retained_metadata=f"Each frame's time, the number of loops, {other_metadata}",
    )


ANIMATION_FORMATS = (
    _declare_format(still_gif.FORMAT, gif, "256 colors in a frame", "ICC and comments"),
    _declare_format(still_png.FORMAT, png, "8 or 16 bits, alpha", "and what a PNG keeps"),
    _declare_format(still_webp.FORMAT, webp, "8 bits, alpha", "and what a WebP keeps"),
)
