"""The detectors' quality, false positives and speed, against top-hat thresholding with OpenCV."""

from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Any

import cv2
import numpy as np

import common
import ftcv
from common import Array, measure_seconds, print_table
from ftcv._cli.overlays import OVERLAYS, SoftDamage
from quality import compress_jpeg

Detector = Callable[[Array], Array]

_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (9, 9))
_SQUARE = np.ones((3, 3), np.uint8)


def get_text_boxes(overlay: SoftDamage) -> list[tuple[int, int, int, int]]:
    """Return a loose bounding box around each line of text."""
    lines = cv2.dilate((overlay.opacity > 0).astype(np.uint8), np.ones((9, 41), np.uint8))
    return [tuple(stats[:4]) for stats in cv2.connectedComponentsWithStats(lines)[2][1:]]


def make_detector(kind: str, overlay: SoftDamage) -> Detector:
    if kind in ("captions", "subtitles"):
        return partial(ftcv.find.text, within=get_text_boxes(overlay))
    search = ftcv.find.specks if kind == "dust" else ftcv.find.lines
    return partial(search, polarity="dark" if kind == "hair" else "bright")


def detect_by_top_hat(image: Array, threshold: int, is_dark: bool = False) -> Array:
    gray = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    hat = cv2.morphologyEx(gray, cv2.MORPH_BLACKHAT if is_dark else cv2.MORPH_TOPHAT, _DISC)
    return cv2.dilate((hat > threshold).astype(np.uint8), _SQUARE)


def repair_by_top_hat(image: Array, threshold: int, is_dark: bool = False) -> Array:
    return common.fill_telea(image, detect_by_top_hat(image, threshold, is_dark))


def measure_row(kind: str) -> list[Any]:
    scores, false_positives = [], []
    for index, photo in enumerate(common.load_photos()):
        overlay = OVERLAYS[kind](photo.shape, np.random.default_rng(index))
        find, is_dark = make_detector(kind, overlay), max(overlay.color) < 128
        truth, image = (
            compress_jpeg(p) if index % 2 else p for p in (photo, overlay.composite(photo))
        )
        results = [
            image,
            ftcv.inpaint(image, find(image)),
            ftcv.inpaint(image, overlay.opacity > 0.05),
            *(repair_by_top_hat(image, threshold, is_dark) for threshold in (30, 60, 90, 120)),
        ]
        scores.append([ftcv.metrics.psnr(truth, result) for result in results])
        false_positives.append(100 * float(find(truth).mean()))
    unrepaired, score, true_mask, *baselines = map(fmean, zip(*scores, strict=True))

    large = common.make_tiled_photo(1080, 1920)
    overlay = OVERLAYS[kind](large.shape, np.random.default_rng(0))
    image, is_dark = overlay.composite(large), max(overlay.color) < 128
    elapsed = measure_seconds(make_detector(kind, overlay), image)
    baseline_time = measure_seconds(repair_by_top_hat, image, 90, is_dark)
    return [
        kind,
        unrepaired,
        max(baselines),
        score,
        true_mask,
        max(false_positives),
        1e3 * elapsed,
        elapsed / baseline_time,
    ]


def main() -> None:
    header = ["Damage", "Unrepaired", "Top-hat and Telea", "ftcv", "With the true mask"]
    header += ["False positives, %", "ms", "Time / top-hat's"]
    kinds = ("captions", "subtitles", "dust", "scratches", "hair")
    print_table("Detection, dB", header, map(measure_row, kinds), 1)


if __name__ == "__main__":
    main()
