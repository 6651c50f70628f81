"""Inpainting from file to file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._base.extras import report_missing_extras
from .._find.color import DEFAULT_TOLERANCE
from .._formats.limits import DEFAULT_MAX_BYTES
from .options import OPTION_SPECS, NewSeries, Options
from .pipeline import process_file

__all__ = ["inpaint_file"]


def inpaint_file(
    path: str | os.PathLike[str],
    mask: Any = None,
    *,
    output: str | os.PathLike[str],
    overwrite: bool = False,
    invert_mask: bool = False,
    mask_color: Sequence[int] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    boxes: Sequence[Sequence[int]] = (),
    mask_transparent: bool = False,
    new_series: NewSeries = False,
    max_bytes: int = DEFAULT_MAX_BYTES,
    find: str | Sequence[str] = (),
    within: Any = None,
    save_mask: str | os.PathLike[str] | None = None,
    anchor: str | None = None,
    during: Any = (),
    **options: Any,
) -> float | None:
    """Read an image or a clip, fill its damage, and write the result atomically.

    The output is read back and verified before it replaces any file, and a warning lists the
    metadata that it does not retain. Images and GeoTIFFs need the ``cli`` extra, DICOM and NIfTI
    need ``medical``, and clips need ``video``.

    Parameters
    ----------
    path : path-like
        An image, a GeoTIFF, a .npy, DICOM or NIfTI file, or a clip: a video, or an animated GIF,
        PNG or WebP. Numbered frames, such as ``frames/%05d.png``, are a clip too. A directory is
        read as a DICOM series, and filled as one volume.
    mask : path-like or array_like, default None
        Non-zero values mark damage; in a mask with transparency, the drawn pixels do. For a clip,
        it may be a clip or numbered frames. For a clip or a series, it may be a directory with one
        mask per frame.
    output : path-like
        The suffix selects the format. DICOM and NIfTI retain theirs, and a series is a directory.
        For a clip, a pattern such as ``clean/%05d.png`` writes numbered frames.
    overwrite : bool, default False
        Replace `output` if it exists.
    invert_mask : bool, default False
        Zero marks damage in `mask`.
    mask_color : (red, green, blue), default None
        Mark the pixels that a viewer displays in this color, from 0 to 255, and their tinted rim.
    tolerance : float, default 40
        The maximum difference of each channel from `mask_color`, on the same scale.
    boxes : sequence of (x, y, width, height), default ()
        Mark these rectangles, in pixels.
    mask_transparent : bool, default False
        Mark the pixels that are not opaque, and make them opaque.
    new_series : bool or dict, default False
        Give a DICOM image a new series UID. Pass one dict to several calls to keep their series
        together: it maps each old UID to the new one.
    max_bytes : int, default 4 GiB
        The maximum size of one file's decoded pixels, in bytes.
    find : str or sequence of str, default ()
        Mark what `ftcv.find` detects: ``"text"``, ``"specks"``, ``"lines"`` or ``"logo"``. Specks
        and lines take ``polarity``, ``size`` and ``sensitivity``. In a clip, detection uses other
        frames too, and a translucent logo is unblended. Detecting nothing gives a warning.
    within : path-like, array_like, or list of boxes, polygons or paths, default None
        The area that `find` and `mask_color` search. A box must at least overlap the image.
    save_mask : path-like, default None
        Also write the mask to this file, before any ``dilate``. For a clip, .mkv or a pattern
        stores one mask per frame, and one image stores their union.
    anchor : {"top-left", "top-right", "bottom-left", "bottom-right"}, default None
        Measure `boxes` and `within` from this corner, and align a mask of any size with it.
    during : "START-END", (start, end) in seconds, or a sequence of these, default ()
        Search and fill only these time ranges of a clip. START and END are in seconds, M:SS or
        H:MM:SS, and either may be omitted.
    **options
        The options of `inpaint`, except ``out`` and ``return_unfilled``. ``valid`` and ``guide``
        may be paths. For a streamed raster, ``reach`` defaults to 64 pixels. Video also takes
        ``codec`` (str, default: the input's) and ``quality`` (the CRF, 0 to 51, default 14).

    Returns
    -------
    float or None
        The fraction of the pixels that `find` and `mask_color` marked, or None without either.
    """
    arguments = {name: value for name, value in locals().items() if name in OPTION_SPECS}
    with report_missing_extras():
        run_options = Options.from_keywords(**arguments, **options)
        summary = process_file(Path(path), Path(output), run_options)
    return None if summary is None else summary.fraction
