"""Each job against its baselines. None of the photographs was used to choose a constant."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import common
import ftcv
import tasks
from common import DAMAGES, Array, Fill, compute_geometric_mean, make_fill
from detection import make_detector, repair_by_top_hat
from ftcv._cli.overlays import OVERLAYS
from ftcv._methods.auto import UNTEXTURED
from quality import compress_jpeg

# From Debian's plasma-workspace-wallpapers.
_DIRECTORY = Path("/usr/share/wallpapers")
_NAMES = (
    *("BytheWater", "ColdRipple", "ColorfulCups", "DarkestHour", "EveningGlow"),
    *("FallenLeaf", "Kite", "OneStandsOut", "Path", "summer_1am"),
)
_OPENCV: dict[str, Fill] = {"Telea": common.fill_telea, "NS": common.fill_navier_stokes}
_BASELINES = _OPENCV | {"GDAL": common.fill_gdal, "biharmonic": common.fill_biharmonic}


class Case(NamedTuple):
    truth: Array
    scored_mask: Array  # mask of the scored pixels
    calls: dict[str, Callable[[], Array]]


class Score(NamedTuple):
    compute: Callable[[Array, Array, Array], float]  # of truth, result and scored mask
    unit: str
    sign: int  # 1 if higher is better


_DECIBELS = Score(ftcv.metrics.psnr, " dB", 1)
_WRONG_DEPTHS = Score(tasks.compute_depth_error, "% wrong", -1)


def load_photographs(reduction: int = 4) -> list[Array]:
    """Load the photographs. A `reduction` of 4 removes their JPEG blocks."""
    paths = (_DIRECTORY / name / "contents" / "images" / "2560x1600.jpg" for name in _NAMES)
    return [np.asarray(Image.open(path).convert("RGB").reduce(reduction)) for path in paths]


def _make_calls(
    image: Array, mask: Array, baselines: dict[str, Fill], ftcv_fill: Fill
) -> dict[str, Any]:
    fills = baselines | {"ftcv": ftcv_fill}
    return {name: partial(fill, image, mask.astype(np.uint8)) for name, fill in fills.items()}


def _composite_overlays(kinds: Iterable[str]) -> Iterator[tuple[str, Any, Array, Array]]:
    """Yield kind, overlay, truth and damaged image; half are JPEG-compressed."""
    for (index, photo), kind in product(enumerate(load_photographs()), kinds):
        overlay = OVERLAYS[kind](photo.shape, np.random.default_rng(index))
        truth, image = (
            compress_jpeg(p) if index % 2 else p for p in (photo, overlay.composite(photo))
        )
        yield kind, overlay, truth, image


def make_overlay_cases(min_opacity: float, **options: Any) -> Iterator[Case]:
    for _, overlay, truth, image in _composite_overlays(OVERLAYS):
        scored_mask = ndimage.binary_dilation(overlay.opacity > 0, np.ones((5, 5), np.bool_))
        mask = overlay.opacity > min_opacity
        yield Case(
            truth, scored_mask, _make_calls(image, mask, _BASELINES, make_fill("auto", **options))
        )


def make_pattern_cases(
    truths: Iterable[Array], *patterns: Callable[[Any], Array]
) -> Iterator[Case]:
    """Yield cases with exact masks. PSNR rewards blur, so the default runs without texture."""
    for truth, pattern in product(truths, patterns):
        image, mask = common.apply_damage(truth, pattern(truth.shape))
        yield Case(truth, mask, _make_calls(image, mask > 0, _BASELINES, make_fill(UNTEXTURED)))


def _apply_per_plane(baselines: dict[str, Fill]) -> dict[str, Fill]:
    def fill_planes(fill: Fill, stack: Array, masks: Array) -> Array:
        return np.array(
            list(map(fill, stack, np.broadcast_to(masks, stack.shape[:3]), strict=True))
        )

    return {
        f"{name}, plane by plane": partial(fill_planes, fill) for name, fill in baselines.items()
    }


def make_clip_cases() -> Iterator[Case]:
    for truth, logo in map(tasks.make_clip, load_photographs()):
        frames, scored_mask = truth * (logo == 0)[..., None], np.broadcast_to(logo, truth.shape[:3])
        baselines = _apply_per_plane(_OPENCV | {"GDAL": common.fill_gdal})
        yield Case(truth, scored_mask, _make_calls(frames, logo > 0, baselines, ftcv.video.inpaint))


def make_volume_cases() -> Iterator[Case]:
    truth, damages = tasks.load_damaged_volume()
    baselines = _apply_per_plane(_OPENCV) | {"biharmonic": inpaint_biharmonic}
    for mask in damages.values():
        yield Case(
            truth,
            mask,
            _make_calls(truth * ~mask, mask, baselines, make_fill("auto", axes=(0, 1, 2))),
        )


def make_depth_cases() -> Iterator[Case]:
    truth, view, mask = tasks.load_depth_frame()
    holes = mask | (truth == 0)
    yield Case(
        truth,
        mask,
        _make_calls(truth * ~holes, holes, _BASELINES, make_fill("surfaces", guide=view)),
    )


def make_detection_cases(*kinds: str) -> Iterator[Case]:
    def repair(image: Array, find: Callable[[Array], Array]) -> Array:
        return ftcv.inpaint(image, find(image))

    for kind, overlay, truth, image in _composite_overlays(kinds):
        baseline = partial(repair_by_top_hat, image, is_dark=max(overlay.color) < 128)
        calls: dict[str, Any] = {
            f"Telea on a top-hat of {n}": partial(baseline, n) for n in (30, 60, 90, 120)
        }
        calls["ftcv"] = partial(repair, image, make_detector(kind, overlay))
        yield Case(truth, np.ones(truth.shape[:2], np.bool_), calls)


def measure_row(job: str, cases: Iterable[Case], score: Score = _DECIBELS) -> list[Any]:
    scores: dict[str, list[float]] = {}
    times: dict[str, list[float]] = {}
    for truth, scored_mask, calls in cases:
        for name, call in calls.items():
            start, result = perf_counter(), call()
            times.setdefault(name, []).append(perf_counter() - start)
            stored = common.round_to_dtype(result, truth.dtype)
            scores.setdefault(name, []).append(score.compute(truth, stored, scored_mask))
    labels = {name: f"{fmean(values):.1f}{score.unit}" for name, values in scores.items()}
    ftcv_score, ftcv_time = labels["ftcv"], compute_geometric_mean(times.pop("ftcv"))
    baselines = sorted(times, key=lambda name: -score.sign * fmean(scores[name]))
    opencv = [name for name in baselines if name.startswith(tuple(_OPENCV))]
    speedups = {name: compute_geometric_mean(values) / ftcv_time for name, values in times.items()}
    opencv_cell = f"{labels[opencv[0]]}, {min(speedups[name] for name in opencv):.1f}"
    return [
        job,
        f"{baselines[0]}: {labels[baselines[0]]}",
        ftcv_score,
        speedups[baselines[0]],
        opencv_cell,
    ]


def measure_rows() -> Iterator[list[Any]]:
    terrain = tasks.load_sample_grid("jacksboro_fault_dem", "elevation").astype(np.uint16)
    yield measure_row("Exact masks", make_overlay_cases(0.02))
    yield measure_row("Rough masks", make_overlay_cases(0.5))
    yield measure_row('Rough masks, dilate="auto"', make_overlay_cases(0.5, dilate="auto"))
    yield measure_row("Heavy damage", make_pattern_cases(load_photographs(), *DAMAGES.values()))
    yield measure_row("Wide holes", make_pattern_cases(load_photographs(), tasks.make_wide_holes))
    yield measure_row("Text in a box", make_detection_cases("captions", "subtitles"))
    yield measure_row(
        "Dust, scratches and hair, with no mask", make_detection_cases("dust", "scratches", "hair")
    )
    yield measure_row("A logo in a clip, ftcv.video", make_clip_cases())
    yield measure_row(
        "CT and MR slices", make_pattern_cases(common.load_scans().values(), *DAMAGES.values())
    )
    yield measure_row("Terrain", make_pattern_cases([terrain], *DAMAGES.values()))
    yield measure_row("An MR volume", make_volume_cases())
    yield measure_row("A depth map, surfaces with a guide", make_depth_cases(), _WRONG_DEPTHS)


def main() -> None:
    header = ["Job", "Best baseline", "ftcv", "Speedup", "OpenCV, and speedup over it"]
    common.print_table("Each job", header, measure_rows(), 1)


if __name__ == "__main__":
    main()
