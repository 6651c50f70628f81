"""Damaged crops, with what the network should say of each pixel and what a mistake there costs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from . import backgrounds, capture
from .backgrounds import Photographs, Place
from .curriculum import Stage
from .damage import lines, specks, text
from .damage.layer import LINES, Kind, Layer
from .damage.typesetting import Line
from .drawing import Array, Random, blurred, weighted
from .drills import drill

Damage = Callable[[Random, Array], Layer]

_NEAR = np.ones((5, 5), np.uint8)
_SURFACES = {
    "sky": 5,
    "skin": 4,
    "page": 3,
    "sinogram": 2,
    "blank": 1.2,
    "infrared": 0.8,
    "speckle": 0.5,
}
_USUAL_COST, _MOST_BOOST = 0.1, 5  # of missing all the marks of an example, for each of its pixels
_DRILL_WEIGHT = 2
_MEAN = np.full((1, 3), 1 / 3, np.float32)


class Example(NamedTuple):
    picture: Array
    kinds: Array
    change: Array  # in brightness, that the damage made
    widths: Array
    miss_cost: Array
    harm: Array  # the cost of a false mark


class Sources(NamedTuple):
    photographs: Photographs
    lines: Sequence[Line]
    outlines: Sequence[Array]


def _damage_for(rng: Random, surface: str, picture: Array, sources: Sources) -> list[Damage]:
    """Kinds of damage that occur together, on a surface where they do."""
    is_bright = rng.random() < 1.05 - picture[::8, ::8].mean()  # the other would hardly show
    dust = partial(specks.dust, is_bright=is_bright, outlines=sources.outlines)
    white_dust = partial(dust, is_bright=True)
    fibres = partial(lines.fibres, is_bright=is_bright)
    transport = partial(lines.transport_scratches, is_bright=is_bright)
    scratches = partial(lines.scratches, is_bright=is_bright)
    hot = partial(specks.hot_pixels, is_bright=is_bright)
    caption = partial(text.caption, lines=sources.lines)
    anywhere: dict[tuple[Damage, ...], float] = {
        (): 13,
        (dust,): 15,
        (dust, fibres): 6,
        (dust, transport): 7,
        (transport,): 1.5,
        (scratches,): 15,
        (dust, scratches): 4,
        (lines.cracks,): 7,
        (lines.cracks, white_dust): 4,
        (lines.hair,): 9,
        (specks.sensor_shadows,): 2,
        (hot,): 2.5,
        (lines.bad_columns,): 1.5,
        (caption,): 17,
        (caption, dust, scratches): 1,
    }
    usual: dict[str, dict[tuple[Damage, ...], float]] = {
        "sky": {(specks.sensor_shadows,): 90},
        "skin": {(lines.hair,): 250},
        "print": {(): 60, (lines.cracks,): 70, (lines.cracks, white_dust): 70},
        "page": {(lines.ruled_lines,): 130, (caption,): 0, (caption, dust, scratches): 0},
        "sinogram": {(lines.bad_columns,): 200},
    }
    anywhere.update(usual.get(surface, {}))
    chosen = weighted(rng, anywhere)
    return list(chosen)


def _scene(
    rng: Random, side: int, sources: Sources, place: Place | None
) -> tuple[str, Array, list[Layer]]:
    """A surface's name, its picture, and the lettering that belongs to it."""
    if place is not None:
        picture = sources.photographs.crop(rng, place, side)
        if rng.random() < 0.04:
            picture, lettering = text.sign(rng, picture, sources.lines)
            return "photograph", picture, [lettering]
        if rng.random() < 0.08:
            return "print", capture.aged(rng, picture), []
        picture = capture.graded(rng, picture)
        return "photograph", capture.framed(rng, picture) if rng.random() < 0.07 else picture, []
    surface = weighted(rng, _SURFACES)
    if surface == "page":
        picture = backgrounds.paper(rng, side)
        return surface, picture, [text.writing(rng, picture, sources.lines)]
    if surface == "infrared":  # the dyes leave a ghost of the picture
        ghost = sources.photographs.crop(rng, sources.photographs.any_place(rng), side)[
            ..., [0] * 3
        ]
        return surface, rng.uniform(0.7, 0.9) + rng.uniform(0.02, 0.15) * ghost, []
    return surface, np.clip(getattr(backgrounds, surface)(rng, side), 0, 1).astype(np.float32), []


def _size_of(difference: Array) -> Array:
    return np.asarray(np.sqrt(cv2.transform(difference * difference, _MEAN)))


def _cost_of(error: Array) -> Array:
    return np.asarray(np.minimum(error / 0.04 + (error / 0.15) ** 2, 12))


def example(rng: Random, side: int, sources: Sources, place: Place | None, stage: Stage) -> Example:
    """Of a place in a photograph, or else of a generated surface."""
    is_a_drill = place is None and stage.drills > 0 and rng.random() < stage.drills
    if is_a_drill:
        scene, layers, is_raw = drill(
            rng, weighted(rng, dict(stage.jobs)), side, sources.photographs, sources.lines
        )
    else:
        (surface, scene, layers), is_raw = _scene(rng, side, sources, place), False
    optics, grain = capture.Optics.any(rng), capture.grain(rng, side)
    if is_raw:
        optics, grain = capture.Optics(0, 0, 1), grain * np.float32(rng.random())
    picture = optics.image_of(scene)
    # What a fill could not bring back, and how much of that there is nearby.
    detail = _size_of(picture - blurred(picture, 2) + 0.5 * grain)
    roughness = blurred(detail, 3)
    detail = np.maximum(detail, 0.8 * _size_of(picture - cv2.blur(picture, (17, 17))))
    kinds = np.zeros((side, side), np.uint8)
    change, widths, miss_cost = np.zeros((3, side, side), np.float32)
    harm = 0.3 + 0.6 * _cost_of(detail)

    def add(layer: Layer) -> None:
        nonlocal scene, picture
        scene, before = layer.over(scene), picture
        picture = optics.image_of(scene)
        size, opacity = _size_of(picture - before), blurred(layer.opacity, optics.blur)
        peak = cv2.dilate(opacity, _NEAR, iterations=1 + int(np.max(layer.widths) > 6) * 2)
        core = (opacity > (0.2 if opacity.max() < 0.3 else 0.35) * peak) & (
            peak > 0.12 * opacity.max()
        )
        covered = core | ((size > 0.025 + roughness) & (opacity > 0.03))
        # No one could tell damage that is fainter than the picture's own detail.
        contrast = cv2.dilate(size, _NEAR) * np.maximum(layer.widths / 7, 1)
        least = stage.faintest_line if layer.kind in LINES else 0.03
        plainness = np.clip(contrast / (roughness + 0.002) / 1.5 - 0.5, least, 1)
        # Each shape counts, and not only its area.
        most = {Kind.SPECK: 3.5, Kind.LINE: 1.8, Kind.RAGGED_LINE: 1.8}.get(layer.kind, 1)
        smallness = np.clip(1.5 * most / (layer.widths + 1e-6), 0.7, most)
        kinds[covered] = layer.kind
        np.copyto(change, cv2.transform(picture - before, _MEAN), where=covered)
        np.copyto(widths, layer.widths, where=covered)
        gain = 0.7 + (
            np.minimum(size / 0.15, 3) if layer.kind >= Kind.OVERLAID_TEXT else _cost_of(size / 2)
        )
        np.copyto(miss_cost, gain * plainness * smallness, where=covered)
        if layer.kind >= Kind.OVERLAID_TEXT:
            np.copyto(harm, 0.35 + np.minimum(size / 0.07, 5), where=covered)

    for layer in layers:
        add(layer)
    damage = [] if is_a_drill else _damage_for(rng, surface, scene, sources)
    for make in damage:
        add(make(rng, scene))
    is_grey = np.ptp(scene[::16, ::16], axis=2).mean() < 0.01 and rng.random() < 0.7
    picture = picture + grain
    picture = cv2.transform(picture, _MEAN[[0, 0, 0]]) if is_grey else picture
    picture = picture.clip(0, 1) if is_raw else capture.saved(rng, picture)
    if rng.random() < 0.07:  # a negative
        picture, change = 1 - picture, -change
    is_mark = (kinds != Kind.NONE) & (kinds < Kind.OVERLAID_TEXT)
    if is_mark.any():
        usual = _USUAL_COST / float((miss_cost * is_mark).mean())
        boost = min(max(usual**stage.balance, 0.6), _MOST_BOOST)
        boost *= _DRILL_WEIGHT if is_a_drill else 1
        miss_cost[is_mark] *= boost
        harm = harm * boost**0.4
    say = 1 / np.sqrt(1 + miss_cost.mean() / 0.2)  # or one ruined crop would rule its batch
    result = Example(picture, kinds, change, widths, say * miss_cost, say * harm)
    if (is_raw or lines.bad_columns in damage) and rng.random() < 0.4:  # rows
        return Example(*(np.ascontiguousarray(part.swapaxes(0, 1)) for part in result))
    return result
