"""The main entry point, `inpaint`."""

from typing import Any, Literal, SupportsFloat, SupportsIndex, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _fast_path, _opencv
from ._base.arrays import Array, any_channel
from ._base.diagnostics import IncompleteFillWarning as IncompleteFillWarning  # for old pickles
from ._base.diagnostics import InvalidTypeError, create_unfilled_warning, warn
from ._base.runtime import Progress, validate_progress
from ._engine.execution import execute_fill
from ._engine.mask_warnings import emit_mask_warnings
from ._engine.options import InpaintOptions
from ._inputs.damage import Dilate, NoData
from ._inputs.geometry import Radius, Spacing
from ._inputs.layout import Axes
from ._methods.auto import AUTO
from ._methods.base import Method, prepare_fill, resolve_method


class _Keywords(TypedDict, total=False):
    axes: Axes
    channel_axis: int | None
    spacing: Spacing
    nodata: NoData
    valid: ArrayLike | None
    dilate: Dilate
    trust_rim: bool
    grain: bool
    max_hole_size: int | None
    enclosed: bool
    reach: int | None
    wrap: Axes
    alpha: int | None
    guide: ArrayLike | None
    out: Array | None
    threads: int | None
    progress: Progress | None
    src: ArrayLike
    inpaintMask: ArrayLike
    inpaintRadius: SupportsFloat
    flags: SupportsIndex


@overload
def inpaint(
    image: ArrayLike = ...,
    mask: ArrayLike | None = ...,
    radius: Radius | SupportsFloat = ...,
    method: str | Method | SupportsIndex = ...,
    dst: Array | None = ...,
    *,
    return_unfilled: Literal[False] = ...,
    **keywords: Unpack[_Keywords],
) -> Array: ...
@overload
def inpaint(
    image: ArrayLike = ...,
    mask: ArrayLike | None = ...,
    radius: Radius | SupportsFloat = ...,
    method: str | Method | SupportsIndex = ...,
    dst: Array | None = ...,
    *,
    return_unfilled: Literal[True],
    **keywords: Unpack[_Keywords],
) -> tuple[Array, NDArray[np.bool_]]: ...
def inpaint(
    image: ArrayLike = _opencv.NO_IMAGE,
    mask: ArrayLike | None = None,
    radius: Radius | SupportsFloat = None,
    method: str | Method | SupportsIndex = _opencv.NO_METHOD,
    dst: Array | None = None,
    *,
    axes: Axes = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    nodata: NoData = None,
    valid: ArrayLike | None = None,
    dilate: Dilate = 0,
    trust_rim: bool = False,
    grain: bool = False,
    max_hole_size: int | None = None,
    enclosed: bool = False,
    reach: int | None = None,
    wrap: Axes = None,
    alpha: int | None = None,
    guide: ArrayLike | None = None,
    return_unfilled: bool = False,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    src: ArrayLike | None = None,
    inpaintMask: ArrayLike | None = None,
    inpaintRadius: SupportsFloat | None = None,
    flags: SupportsIndex | None = None,
) -> Array | tuple[Array, NDArray[np.bool_]]:
    """Fill the damaged pixels of an image from the known ones.

    Parameters
    ----------
    image : array_like, (H, W) or (H, W, C) unless `axes` is given
        Integers, floats or complex numbers. NaN, infinite and masked values count as damaged.
        ``"labels"`` also takes booleans.
    mask : array_like, optional
        Non-zero marks damage, as in ``cv2.inpaint``. It has the image's spatial shape, and may also
        have its batch and channel axes.
    radius : float or one for each spatial axis, optional
        In pixels, rounded to an integer. Each method's options class gives its meaning and default.
    method : str or options, default "auto"
        A name, or options such as ``Iterative(step=2)``. ``"auto"`` selects a fill by the content
        around each hole, and its results may change between releases. It copies texture into a
        wide hole in a color image; ``"steered"`` (kriging) never does. `INPAINT_TELEA` and
        `INPAINT_NS` both select ``"auto"``: ftcv runs neither of OpenCV's methods.
    axes : one to three ints, optional
        The spatial axes, by default the two of a 2-D image. Any other axis except `channel_axis`
        is a batch axis.
    channel_axis : int, optional
        By default the last axis of a 3-D array without `axes`, and otherwise none.
    spacing : one float for each of `axes`, optional
        The voxel size, in any unit, for the methods that support it. Isotropic by default.
    wrap : int or sequence of int, optional
        The spatial axes that are periodic, as in a global grid, a panorama or a tile.
    alpha : int, optional
        The index of the alpha channel. Color is weighted by it, so transparent pixels never bleed.
    guide : array_like, optional
        A gray or color image of the same scene, whose edges `Surfaces` follows.
    nodata : number or one for each channel, optional
        A scalar marks each sample that equals it. A color marks the pixels of that color.
    valid : array_like, optional
        Shaped like `mask`. Pixels where it is zero are neither read nor filled.
    dilate : int or "auto", default 0
        Dilate the mask by this many pixels first, diagonals included. ``"auto"`` extends it over
        the contaminated rim: the damage's soft edge, glow, outline or shadow.
    trust_rim : bool, default False
        Read every unmasked pixel. Otherwise ``"auto"``, ``"steered"``, ``"pyramid"``,
        ``"nonlocal"`` and ``"texture"`` neither read nor change a contaminated rim.
    grain : bool, default False
        Add deterministic noise to the fill, with the amplitude, size and color of the grain around
        each hole. Requires two spatial axes. It has no effect on ``"texture"`` and ``"labels"``,
        which copy known values.
    max_hole_size : int, optional
        Leave holes of more pixels unfilled. Diagonally adjacent pixels belong to one hole.
    enclosed : bool, default False
        Leave holes that touch the image border unfilled. A periodic axis has no border.
    reach : int, optional
        Fill only within this many pixels of a known pixel, diagonals included. For
        ``"iterative"``, it is the maximum radius.
    return_unfilled : bool, default False
        Also return the mask of the unfilled pixels, instead of warning about them.
    out : ndarray, optional
        The array to write the result to, with the image's shape and dtype. It may be `image`.
    threads : int, default `get_num_threads`
        The result does not depend on the thread count.
    progress : callable, optional
        Called on this thread with the completed fraction, from 0.0 to 1.0. It may raise to cancel.
    src, inpaintMask, inpaintRadius, flags, dst : optional
        OpenCV's names for `image`, `mask`, `radius`, `method` and `out`. As in OpenCV, a `dst` of
        another shape or dtype is ignored.

    Returns
    -------
    result : ndarray
        The image's shape and dtype, with undamaged pixels unchanged. Masked if the image was.
    unfilled : ndarray of bool
        Only with `return_unfilled`. It has a channel axis only if the channels' masks differ.

    Raises
    ------
    ValueError
        If no pixel is known. In a batch, such an item is reported as unfilled.

    Examples
    --------
    >>> import numpy as np, ftcv
    >>> image = np.array([[10, 10, 10], [20, 0, 20], [30, 30, 30]], np.uint8)
    >>> int(ftcv.inpaint(image, image == 0)[1, 1])
    20
    """
    image = _opencv.resolve_alias("image", image, _opencv.NO_IMAGE, "src", src)
    if image is _opencv.NO_IMAGE:
        raise InvalidTypeError("image is required; if cv2.imread returned None, check the path")
    mask = _opencv.resolve_alias("mask", mask, None, "inpaintMask", inpaintMask)
    any_radius: Any = _opencv.resolve_alias("radius", radius, None, "inpaintRadius", inpaintRadius)
    method = _opencv.resolve_alias("method", method, _opencv.NO_METHOD, "flags", flags)
    _opencv.resolve_alias("out", out, None, "dst", dst)
    unset = (axes, channel_axis, spacing, wrap, alpha, guide, nodata, valid, max_hole_size, reach)
    if (
        # Compare by identity, since an array compares by its elements.
        set(map(id, (*unset, out, dst, progress))) == {id(None)}
        and trust_rim is grain is enclosed is return_unfilled is False
        and type(dilate) is int
        and dilate == 0
        and (output := _fast_path.try_fill(image, mask, any_radius, method, threads)) is not None
    ):
        return output
    is_opencv_call = _opencv.is_flag(method)
    if is_opencv_call and axes is None and out is None:
        image, mask, dst = map(_opencv.promote_to_row, (image, mask, dst))
    if is_opencv_call or inpaintRadius is not None:
        any_radius = _opencv.clamp_radius(any_radius)
    adapter = _opencv.OutputAdapter(image, mask, dst) if is_opencv_call or dst is not None else None

    resolved = resolve_method(AUTO if is_opencv_call else method)
    validate_progress(progress)
    options = InpaintOptions(
        radius=any_radius,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        nodata=nodata,
        valid=valid,
        dilate=dilate,
        trust_rim=trust_rim,
        grain=grain,
        max_hole_size=max_hole_size,
        enclosed=enclosed,
        reach=reach,
        wrap=wrap,
        alpha=alpha,
        guide=guide,
        out=adapter.out if adapter and dst is not None else out,
        threads=threads,
        requires_known_pixel=not is_opencv_call,
    )
    request, fill = prepare_fill(resolved, image, mask, options)
    if progress is not None:
        progress(0.0)
    filled = execute_fill(request, fill, progress)
    if progress is not None:
        progress(1.0)
    emit_mask_warnings(request, filled.stats)

    result = filled.image
    if adapter and out is None:
        result = adapter.convert_result(result)
    if return_unfilled:
        per_channel = not filled.stats.channels_agree
        return result, request.layout.pixels_from_core(filled.unfilled, per_channel)
    if filled.stats.unfilled_count:
        warn(create_unfilled_warning(int(np.count_nonzero(any_channel(filled.unfilled)))))
    return result
