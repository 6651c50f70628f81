"""PSNR over damaged pixels for ftcv and the baselines."""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean

import cv2
import numpy as np

import common
import ftcv
from common import DAMAGES, Array, Fill, make_fill
from ftcv._cli.overlays import OVERLAYS
from ftcv._methods.auto import UNTEXTURED


def fill_fsr(image: Array, mask: Array) -> Array:
    result = np.zeros_like(image)
    cv2.xphoto.inpaint(image, ~mask, result, cv2.xphoto.INPAINT_FSR_FAST)
    return result


FILLS: dict[str, Fill] = {
    "cv2.inpaint Telea": common.fill_telea,
    "cv2.inpaint NS": common.fill_navier_stokes,
    "cv2.ft ITERATIVE": common.fill_opencv_ft,
    "GDAL FillNodata": common.fill_gdal,
    "scikit-image biharmonic": common.fill_biharmonic,
    "cv2.xphoto FSR_FAST": fill_fsr,
    **{
        f"ftcv {name}": make_fill(name)
        for name in ("multi_step", "iterative", "segmented", "rbf", "pyramid")
    },
    "ftcv steered, effort 1": make_fill(ftcv.Steered(1)),
    "ftcv auto, without texture": make_fill(UNTEXTURED),
    "ftcv steered, effort 3": make_fill(ftcv.Steered(3)),
    "ftcv nonlocal": make_fill("nonlocal"),
}


def measure_fill(fill: Fill, truths: Sequence[Array]) -> tuple[list[float], float]:
    """Return the mean PSNR for each damage, and the geometric mean time in milliseconds."""
    scores, times = [], []
    for pattern in DAMAGES.values():
        values = []
        for truth in truths:
            image, mask = common.apply_damage(truth, pattern(truth.shape))
            start = time.perf_counter()
            result = fill(image, mask)
            times.append(1e3 * (time.perf_counter() - start))
            rounded = common.round_to_dtype(result, truth.dtype)
            values.append(ftcv.metrics.psnr(truth, rounded, mask))
        scores.append(float(np.mean(values)))
    return scores, common.compute_geometric_mean(times)


# A pixel is marked if the damage is at least this opaque there.
ROUGH_MASKS = {"exact": 0.02, "loose": 0.25, "half": 0.5, "tight": 0.7}
ROUGH_FILLS: dict[str, Fill] = {
    "cv2.inpaint Telea": common.fill_telea,
    "cv2.inpaint NS": common.fill_navier_stokes,
    "ftcv, trust_rim=True": make_fill("auto", trust_rim=True),
    "ftcv": make_fill("auto"),
    "ftcv, dilate=2": make_fill("auto", dilate=2),
    'ftcv, dilate="auto"': make_fill("auto", dilate="auto"),
}


def compress_jpeg(image: Array) -> Array:
    encoded = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return np.asarray(cv2.imdecode(encoded, cv2.IMREAD_UNCHANGED))


def make_rough_cases() -> Iterator[tuple[Array, Array, Array, dict[str, Array]]]:
    """Yield truth, damaged image, scored mask and rough masks. Half are JPEG-compressed."""
    for index, (truth, kind) in enumerate(product(common.load_photos(), OVERLAYS)):
        overlay = OVERLAYS[kind](truth.shape, np.random.default_rng(index))
        pair = [truth, overlay.composite(truth)]
        if (index + index // len(OVERLAYS)) % 2:
            pair = [compress_jpeg(image) for image in pair]
        scored_mask = cv2.dilate((overlay.opacity > 0).astype("u1"), np.ones((5, 5), np.uint8))
        masks = {name: overlay.opacity > min_opacity for name, min_opacity in ROUGH_MASKS.items()}
        if kind == "subtitles":
            masks["letters"] = overlay.foreground > 0.5
        yield pair[0], pair[1], scored_mask, masks


def print_rough_masks() -> None:
    scores: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in ROUGH_FILLS}
    for truth, image, scored_mask, masks in make_rough_cases():
        for (name, fill), (column, mask) in product(ROUGH_FILLS.items(), masks.items()):
            scores[name][column].append(
                ftcv.metrics.psnr(truth, fill(image, mask.view("u1")), scored_mask)
            )
    rows = [[name, *(fmean(values) for values in row.values())] for name, row in scores.items()]
    common.print_table("Rough masks, dB", ["Call", *ROUGH_MASKS, "letters"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fsr", action="store_true", help="add FSR, which takes many minutes")
    arguments = parser.parse_args()
    print_rough_masks()
    for suite, truths in {
        "Photographs": common.load_photos(),
        "Scans": [*common.load_scans().values()],
    }.items():
        is_8_bit = truths[0].dtype == np.uint8  # FSR supports no other depth
        results = {
            name: measure_fill(fill, truths)
            for name, fill in FILLS.items()
            if fill is not fill_fsr or (is_8_bit and arguments.fsr)
        }
        rows = [
            [name, *scores, float(np.mean(scores)), f"{ms:.1f}"]
            for name, (scores, ms) in results.items()
        ]
        common.print_table(f"{suite}, dB", ["Method", *DAMAGES, "Mean", "ms"], rows)


if __name__ == "__main__":
    main()
