"""Video inpainting from neighboring frames. Requires any of the OpenCV wheels."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Array, as_array
from ._base.diagnostics import InvalidValueError
from ._base.runtime import Progress, validate_progress
from ._inputs.damage import Dilate
from ._methods.auto import AUTO, resolve_without_texture
from ._methods.base import Method
from ._video.frames import fill_frames_spatially, iterate_frame_masks
from ._video.propagation import RADIUS, FlowPropagator

__all__ = ["DELAY", "inpaint", "stream"]

DELAY: Final = RADIUS
"""How many frames `stream` reads ahead of the one that it yields."""


def stream(
    frames: Iterable[ArrayLike],
    masks: Any = None,
    *,
    method: str | Method = AUTO,
    dilate: Dilate = 0,
    trust_rim: bool = False,
    threads: int | None = None,
) -> Iterator[Array]:
    """Yield the frames that `inpaint` would return, in order, `DELAY` frames behind the source.

    Memory use does not grow with the clip, and the source may reuse one buffer for every frame.

    Parameters
    ----------
    frames : iterable of array_like, (H, W) or (H, W, C)
        Integers or floats, of one shape and dtype. NaN and infinite values count as damaged.
    masks : array_like, or an iterable with one for each frame, default None
        Non-zero marks damage. None fills only the non-finite values.
    method : str or options, default "auto"
    dilate : int or "auto", default 0
    trust_rim : bool, default False
    threads : int, default None
        These four are as in `inpaint`.

    Yields
    ------
    ndarray
        A new array with the frame's shape and dtype.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> frames = (np.full((4, 4), 7, np.uint8) for _ in range(3))
    >>> [int(frame[1, 1]) for frame in ftcv.video.stream(frames, np.eye(4))]
    [7, 7, 7]
    """
    options = {"dilate": dilate, "trust_rim": trust_rim, "threads": threads}
    filled = fill_frames_spatially(frames, masks, resolve_without_texture(method), **options)
    return FlowPropagator(threads).propagate(filled)


def inpaint(
    frames: ArrayLike | Sequence[ArrayLike],
    mask: Any = None,
    *,
    method: str | Method = AUTO,
    dilate: Dilate = 0,
    trust_rim: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Fill the damage in a clip by propagating pixels from other frames along the optical flow.

    Each frame is first inpainted separately. Each damaged pixel is then traced in both directions,
    up to the first frame in which it is known. The result is the mean of the values on that
    trajectory, with the weights ``A(t) / e_t**4``. ``e_t`` is a value's expected error, and ``A``
    is a triangular basic function over `DELAY` frames.

    Parameters
    ----------
    frames : array_like, (T, H, W) or (T, H, W, C), or a list of frames
        Integers or floats. NaN and infinite values count as damaged.
    mask : array_like, default None
        Non-zero marks damage: one mask for all frames, or one for each.
    method : str or options, default "auto"
        For pixels that no frame shows. The default copies no texture, which would flicker.
    dilate : int or "auto", default 0
        Expands each mask by this many pixels, or over its contaminated rim.
    trust_rim : bool, default False
        Skips the check for a contaminated rim around each hole.
    threads : int, default None
        None uses `ftcv.get_num_threads`. OpenCV computes the flow on its own threads.
    progress : callable, default None
        Called with the completed fraction, from 0 to 1.

    Returns
    -------
    ndarray
        The clip's shape and dtype, with undamaged pixels unchanged.

    References
    ----------
    T. Kroeger, R. Timofte, D. Dai and L. Van Gool, "Fast optical flow using dense inverse search",
    2016.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> clip = np.tile(np.random.default_rng(0).integers(0, 255, (1, 64, 64), np.uint8), (3, 1, 1))
    >>> mask = np.zeros(clip.shape, bool)
    >>> mask[1, 28:36, 28:36] = True
    >>> bool(np.abs(ftcv.video.inpaint(clip * ~mask, mask).astype(int) - clip)[mask].mean() < 12)
    True
    """
    validate_progress(progress)
    clip: Any = frames
    if not isinstance(clip, list | tuple):
        result = np.empty_like(array := as_array("frames", clip), order="C")
        if array.ndim not in (3, 4):
            raise InvalidValueError(f"frames must have shape (T, H, W[, C]), got {array.shape}")
        clip = clip if isinstance(clip, np.ndarray) else array
    elif clip:
        first = as_array("frame 0", clip[0])
        result = np.empty((len(clip), *first.shape), first.dtype)
    else:
        raise InvalidValueError("frames is empty: expected at least one frame")
    if (
        isinstance(mask, Sized)
        and len(mask) > len(clip)
        and not isinstance(iterate_frame_masks(mask, result.shape[1:]), itertools.repeat)
    ):
        raise InvalidValueError(f"mask is too long: {len(mask)} masks for {len(clip)} frames")
    report = progress or (lambda fraction: None)

    def read_frames() -> Iterator[Any]:  # most work happens as a frame is read
        for index, frame in enumerate(clip):
            report(index / len(clip))
            yield frame

    options = {"dilate": dilate, "trust_rim": trust_rim, "threads": threads}
    filled = fill_frames_spatially(read_frames(), mask, resolve_without_texture(method), **options)
    deque(FlowPropagator(threads).propagate(filled, result), maxlen=0)
    report(1.0)
    return result
