"""Jobs that mixed examples show too seldom: forms, bad columns, hot pixels and lone lines."""

from collections.abc import Sequence

import numpy as np

from . import backgrounds, capture
from .backgrounds import Photographs
from .damage import lines, specks, text
from .damage.layer import Layer
from .damage.typesetting import Line
from .drawing import Array, Random, pick


def _mostly(rng: Random, layer: Layer) -> list[Layer]:
    return [layer] if rng.random() > 0.15 else []


def drill(
    rng: Random, job: str, side: int, photographs: Photographs, lettering: Sequence[Line]
) -> tuple[Array, list[Layer], bool]:
    """A scene, what lies over it, and whether it is a detector's raw data."""
    if job == "form":
        page = backgrounds.paper(rng, side)
        writing, baselines = text.full_page(rng, page, lettering)
        written = writing.over(page)
        return page, [writing, *_mostly(rng, lines.ruled_at(rng, written, baselines))], False
    if job == "lone line":
        scene = pick(rng, [backgrounds.blank, backgrounds.paper])(rng, side) * np.float32(
            rng.uniform(0.2, 1)
        )
        return scene, [lines.lone_line(rng, scene)], rng.random() < 0.5
    if job == "sinogram":
        scene = backgrounds.sinogram(rng, side)
        return scene, _mostly(rng, lines.bad_columns(rng, scene)), True
    scene = capture.graded(rng, photographs.crop(rng, photographs.any_place(rng), side))
    if job == "columns":
        return scene, [lines.bad_columns(rng, scene)], True
    scene = scene * np.float32(rng.uniform(0.15, 1))
    return scene, [specks.hot_pixels(rng, scene, is_bright=True)], True
