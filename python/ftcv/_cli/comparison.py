"""Runs the methods of ftcv and of OpenCV on one image."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from .. import metrics
from .._base.arrays import Array, as_bool
from .._base.diagnostics import InvalidValueError
from .._formats.document import Document
from .._inpaint import inpaint
from .._inputs.layout import Layout
from .overlays import draw_subtitles
from .patterns import PATTERNS

_METHODS = ("auto", "texture", "nonlocal", "pyramid", "iterative", "segmented", "rbf")
_OPENCV_FLAGS = {"Telea": cv2.INPAINT_TELEA, "NS": cv2.INPAINT_NS}
_OPENCV_RADIUS = 3
_REPEAT_BUDGET = 0.5  # seconds; a short call is repeated, since the first includes setup

type _Fills = dict[str, Callable[[], Array]]  # by label


class Trial(NamedTuple):
    name: str
    result: Array
    seconds: float
    psnr: float | None


class Comparison(NamedTuple):
    """Images have the shape (height, width, channels)."""

    image: Array
    damaged: Array
    original: Array | None  # without the damage, if that was generated
    trials: list[Trial]


def _inpaint_with_opencv(image: Array, damaged: Array, flag: int) -> Array:
    """Call cv2.inpaint, which takes 8-bit color or one channel. Telea misbehaves on floats."""
    mask = damaged.astype(np.uint8)
    if image.dtype == np.uint8 and image.shape[2] in (1, 3):
        return np.atleast_3d(cv2.inpaint(image, mask, _OPENCV_RADIUS, flag))
    offset, scale = 0.0, 1.0
    if image.dtype not in (np.uint8, np.uint16):
        offset = float(image[~damaged].min())
        scale = (float(image[~damaged].max()) - offset) / 65535 or 1.0
    levels = np.rint((image.astype(np.float64) - offset) / scale).clip(0, 65535).astype(np.uint16)
    planes = np.moveaxis(levels, 2, 0)
    filled = [cv2.inpaint(plane.copy(), mask, _OPENCV_RADIUS, flag) for plane in planes]
    return np.asarray(np.dstack(filled) * scale + offset)


def _measure_time(fill: Callable[[], Array]) -> tuple[Array, float]:
    """Return the result of `fill`, and the minimum time of up to three calls in seconds."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < _REPEAT_BUDGET:
        start = time.perf_counter()
        result = fill()
        times.append(time.perf_counter() - start)
    return result, min(times)


def _select_page(document: Document, mask: Array | None) -> tuple[Array, Array]:
    """Return the page with the most damage (the middle one without `mask`) and its damage."""
    is_gray_scan = document.format_name == "DICOM" and document.mask_values is not None
    colors = document.pixels[..., None] if is_gray_scan else document.get_colors()
    if colors.ndim < 3 or colors.size == 0:
        raise InvalidValueError(f"compare needs an image, got shape {document.pixels.shape}")
    layout = Layout(colors.shape, (document.axes or (0, 1))[:2], -1)
    pages = layout.to_core(colors)[..., 0, :, :]
    damaged = ~np.isfinite(pages)
    if mask is not None:
        damaged |= as_bool(layout.fit("mask", mask))[..., 0, :, :]
    pages, damaged = (array.reshape(-1, *pages.shape[-3:]) for array in (pages, damaged))
    index = len(pages) // 2 if mask is None else int(damaged.sum(axis=(1, 2, 3)).argmax())
    return np.ascontiguousarray(pages[index]), np.asarray(damaged[index].any(axis=2))


def _run_trials(fills: _Fills, original: Array | None, roi: Array) -> list[Trial]:
    trials = []
    for name, fill in fills.items():
        result, seconds = _measure_time(fill)
        psnr = None if original is None else metrics.psnr(original, result, roi)
        trials.append(Trial(name, result, seconds, psnr))
    return trials


def compare_methods(
    document: Document, mask: Array | None, damage: str | None, methods: tuple[str, ...] = _METHODS
) -> Comparison:
    image, missing = _select_page(document, mask)
    damaged = missing if damage is None else missing | PATTERNS[damage](missing.shape)
    if not damaged.any():
        raise InvalidValueError("the mask marks no pixel, so there is nothing to compare")
    zeroed = np.where(damaged[..., None], image.dtype.type(0), image)
    fills: _Fills = {name: partial(inpaint, zeroed, damaged, method=name) for name in methods}
    for name, flag in _OPENCV_FLAGS.items():
        fills[name] = partial(_inpaint_with_opencv, zeroed, damaged, flag)
    original = None if damage is None else image
    return Comparison(image, damaged, original, _run_trials(fills, original, damaged & ~missing))


def compare_on_rough_mask(photograph: Array) -> Comparison:
    """Compare on subtitles whose mask covers the letters, but not their soft edge or outline."""
    overlay = draw_subtitles(photograph.shape, np.random.default_rng(0))
    image, letters = overlay.composite(photograph), overlay.foreground > 0.5
    fills: _Fills = {
        "auto": partial(inpaint, image, letters),
        "dilate auto": partial(inpaint, image, letters, dilate="auto"),
        "Telea": partial(_inpaint_with_opencv, image, letters, _OPENCV_FLAGS["Telea"]),
    }
    trials = _run_trials(fills, photograph, overlay.opacity > 0)
    return Comparison(image, letters, photograph, trials)


def format_table(comparison: Comparison) -> list[list[str]]:
    rows = [["method", "time, ms", "PSNR, dB"]]
    for name, _, seconds, psnr in comparison.trials:
        rows.append([name, f"{seconds * 1e3:.1f}", "" if psnr is None else f"{psnr:.2f}"])
    return [row if comparison.original is not None else row[:2] for row in rows]
