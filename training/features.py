"""The network's input, as cpp/find/features.cpp makes it: 16 numbers for each 2 x 2 pixels.

Each of the four pixels has three: its detail, which is its brightness less the mean around it, and
its white and black top-hat. A top-hat answers to what is narrow and not to an edge. It is divided
by the room left towards white or black, so a translucent scratch has one value along its length.
These are on a curve that raises what is faint. The last four numbers are the detail of two tints,
the brightness and the saturation. Red and blue enter alike, so their order makes no difference.
"""

import cv2
import numpy as np

from .drawing import Array

CHANNELS = 16
_BOX = 9  # cells
_KNEE = 0.06  # the detail at which the curve starts to flatten
_GAIN = 0.7
_SQUARE = np.ones((7, 7), np.uint8)  # pixels: what it fits into is background
_LEAST_ROOM = 0.15


def _cell_means(plane: Array) -> Array:
    return np.asarray(
        0.25 * ((plane[::2, ::2] + plane[::2, 1::2]) + (plane[1::2, ::2] + plane[1::2, 1::2]))
    )


def _mean_around(cells: Array) -> Array:
    return cv2.blur(cells, (_BOX, _BOX), borderType=cv2.BORDER_REPLICATE)


def _curve(detail: Array) -> Array:
    knees = detail / _KNEE
    return np.asarray(_GAIN * knees / np.sqrt(1 + np.abs(knees)))


def _top_hat(plane: Array) -> Array:
    background = cv2.morphologyEx(plane, cv2.MORPH_OPEN, _SQUARE)
    return np.asarray((plane - background) / (1 + _LEAST_ROOM - background))


def features_of(picture: Array) -> Array:
    """From (H, W, 3) with even sides to (H / 2, W / 2, 16)."""
    first, green, third = cv2.split(picture)
    light = (first + third + green) / 3
    tints = [_cell_means(green - (first + third) / 2), _cell_means(np.abs(first - third))]
    brightness = _cell_means(light)
    details = light - _mean_around(brightness).repeat(2, 0).repeat(2, 1)
    least, most = (end(end(first, third), green) for end in (cv2.min, cv2.max))
    curved = map(_curve, (details, _top_hat(least), _top_hat(1 - most)))
    planes = [plane[y::2, x::2] for plane in curved for y in (0, 1) for x in (0, 1)]
    planes += [_curve((tint - _mean_around(tint)) / 2) for tint in tints]
    return cv2.merge([*planes, 3 * brightness - 1.5, 2 * (np.abs(tints[0]) + tints[1])])
