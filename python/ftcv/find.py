"""Damage detectors. Each function returns a boolean mask for `ftcv.inpaint`.

A mask includes the damage's soft edge, outline and shadow. Images are grayscale or color, in either
channel order and at any bit depth; only `text` reads alpha. The detectors use
`ftcv.get_num_threads` threads, which does not affect the result. They have false negatives, so they
do not de-identify.

`within` is the region of interest: nothing outside it is marked. It is a mask, or a list of boxes
``(x, y, width, height)`` or polygons ``[(x, y), ...]`` in pixels, which are clipped to the image.
"""

from collections.abc import Iterable as _Iterable
from collections.abc import Sequence as _Sequence
from typing import Any as _Any

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike
from numpy.typing import NDArray as _NDArray

from ._find import color as _color
from ._find import logits as _logits
from ._find import logo as _logo
from ._find import search as _search
from ._find import text as _text

__all__ = ["color", "lines", "logo", "specks", "text"]


def text(image: _ArrayLike, within: _Any = None) -> _NDArray[_np.bool_]:
    """Detect text, with its outline, shadow or glow.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C)
        Integers or floats, in any range. A second or fourth channel is alpha. Unless it is
        constant, text in it is marked too, and the color of transparent pixels is ignored.
    within : mask, boxes or polygons, default None
        All text in it is marked, but not the rules of a table. On a textured background, one box
        around each line gives the best recall. None searches the whole image, and marks only
        overlaid text, not lettering in the scene.

    Returns
    -------
    ndarray of bool, (H, W)

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> image = np.full((60, 200), 90, np.uint8)
    >>> image[20:40, 30:170:12] = image[20, 30:170] = 255
    >>> mask = ftcv.find.text(image, within=[(25, 15, 150, 30)])
    >>> int(ftcv.inpaint(image, mask).max())
    90
    """
    return _text.detect_text(image, within)


def specks(
    image: _ArrayLike,
    within: _Any = None,
    polarity: _search.Polarity = "both",
    size: float | None = None,
    sensitivity: float = 1.0,
) -> _NDArray[_np.bool_]:
    """Detect dust, sensor dust shadows, hot pixels and small glare. Stars can be false positives.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C)
        Integers or floats, in any range.
    within : mask, boxes or polygons, default None
        A smaller region lowers the detection threshold. Leave a margin of 5 pixels around the
        damage. None searches the whole image.
    polarity : {"both", "bright", "dark"}, default "both"
        Whether the specks are brighter or darker than their background.
    size : float, default None
        The maximum width of a speck, in pixels. None is 1/80 of the longer side, from 28 to 112.
    sensitivity : float, default 1.0
        A factor from 0 to 1000; try 0.5 to 4. Higher values mark more, including real detail.

    Returns
    -------
    ndarray of bool, (H, W)

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> sky = np.tile(np.arange(100, 164, dtype=np.uint8), (64, 1))
    >>> sky[30, 40] = 255
    >>> bool(ftcv.find.specks(sky)[30, 40])
    True
    """
    return _search.marks_of_one(
        _logits.SPECK, image, within, polarity=polarity, size=size, sensitivity=sensitivity
    )


def lines(
    image: _ArrayLike,
    within: _Any = None,
    polarity: _search.Polarity = "both",
    size: float | None = None,
    sensitivity: float = 1.0,
) -> _NDArray[_np.bool_]:
    """Detect scratches, cracks, hair, ruled lines and bad columns.

    Wires and masts can be false positives.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C)
        Integers or floats, in any range.
    within : mask, boxes or polygons, default None
        A smaller region lowers the detection threshold; a rough stroke along a scratch is enough.
        None searches the whole image.
    polarity : {"both", "bright", "dark"}, default "both"
        Whether the lines are brighter or darker than their background.
    size : float, default None
        The maximum width of a line, in pixels. None is 1/200 of the longer side, from 14 to 56.
    sensitivity : float, default 1.0
        A factor from 0 to 1000; try 0.5 to 4. Higher values mark more, including real detail.

    Returns
    -------
    ndarray of bool, (H, W)

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> sky = np.tile(np.arange(50, 178, dtype=np.uint8), (128, 1))
    >>> sky[:, 40:42] += 60
    >>> bool(ftcv.find.lines(sky)[:, 40:42].all())
    True
    """
    return _search.marks_of_one(
        _logits.LINE, image, within, polarity=polarity, size=size, sensitivity=sensitivity
    )


def color(
    image: _ArrayLike,
    color: float | _Sequence[float],
    tolerance: float | None = None,
    within: _Any = None,
) -> _NDArray[_np.bool_]:
    """Detect the pixels of one color, such as ink or glare, and the rim that it contaminates.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C)
        Integers or floats, in any range.
    color : float, or one for each channel
        In the image's units and channel order.
    tolerance : float, default None
        The maximum difference from `color` in each channel, in the image's units. None is 40 for
        8 bits, and the same fraction of the white level for other depths.
    within : mask, boxes or polygons, default None
        None searches the whole image.

    Returns
    -------
    ndarray of bool, (H, W)

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> ftcv.find.color(np.uint8([[[250, 9, 9], [90, 90, 90]]]), (255, 0, 0))
    array([[ True, False]])
    """
    return _color.detect_color(image, color, tolerance, within)


def logo(frames: _ArrayLike | _Iterable[_ArrayLike], within: _Any = None) -> _NDArray[_np.bool_]:
    """Detect an opaque or translucent logo that is static while the scene moves behind it.

    It samples about 48 evenly spaced frames, in constant memory. If the scene has too little
    motion, it emits a `ftcv.MaskWarning` and returns an empty mask.

    Parameters
    ----------
    frames : array_like, (T, H, W) or (T, H, W, C), or an iterable of frames
        At least 5 frames of one shape and dtype.
    within : mask, boxes or polygons, default None
        None searches the whole frame.

    Returns
    -------
    ndarray of bool, (H, W)
        One mask for all frames.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> clip = np.random.default_rng(0).integers(0, 150, (30, 64, 64), np.uint8)
    >>> clip[:, 10:20, 30:50] += 100
    >>> bool(ftcv.find.logo(clip)[10:20, 30:50].all())
    True
    """
    return _logo.detect_logo_in_frames(frames, within)
