"""Wide holes, grids, volumes, depth maps, video and JPEG, each against the common baseline."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import nibabel
import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

import common
import ftcv
from common import Array, compute_geometric_mean, make_fill, measure_seconds, print_table
from ftcv._cli import patterns


def make_wide_holes(shape: tuple[int, ...]) -> Array:
    return np.asarray(ndimage.binary_dilation(patterns.generate_stain_mask(shape), iterations=8))


def make_object_hole(shape: tuple[int, ...]) -> Array:
    y, x = np.ogrid[: shape[0], : shape[1]]
    return np.asarray(np.hypot(y - shape[0] / 2, x - shape[1] / 2) < 100)


def benchmark_holes() -> None:
    """Print PSNR, which rewards blur, together with the roughness of the fill."""
    truths = [*common.load_photos(), data.brick(), data.grass(), data.gravel()]
    sizes = {"30 to 60": make_wide_holes, "200": make_object_hole}

    def compute_roughness(image: Array, mask: Array) -> float:
        return float(np.abs(cv2.Laplacian(image, cv2.CV_32F))[ndimage.binary_erosion(mask)].mean())

    def measure_row(size: str, name: str, fill: common.Fill) -> list[Any]:
        scores = []
        for truth in truths:
            image, mask = common.apply_damage(truth, sizes[size](truth.shape))
            result, time = fill(image, mask), measure_seconds(fill, image, mask, budget=0.1)
            roughness_ratio = compute_roughness(result, mask) / compute_roughness(truth, mask)
            scores.append(
                [
                    ftcv.metrics.psnr(truth, result, mask),
                    roughness_ratio,
                    time / measure_seconds(common.fill_telea, image, mask, budget=0.1),
                ]
            )
        decibels, roughness_ratios, times = np.transpose(scores)
        return [
            size,
            name,
            float(decibels.mean()),
            compute_geometric_mean(roughness_ratios),
            compute_geometric_mean(times),
        ]

    fills = {
        "Telea": common.fill_telea,
        "steered": make_fill("steered"),
        "texture": make_fill("texture"),
    }
    print_table(
        "Wide holes",
        ["Width", "Method", "PSNR, dB", "Roughness / original's", "Time / Telea's"],
        (measure_row(size, *item) for size in sizes for item in fills.items()),
    )


def make_hills(shape: tuple[int, int], width: float) -> Array:
    heights = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=shape), width)
    return np.asarray(heights / heights.std(), np.float32)


def load_sample_grid(name: str, key: str) -> Array:
    archive: Any = get_sample_data(f"{name}.npz")
    return np.asarray(archive[key])


def benchmark_grids() -> None:
    truths = {
        "terrain, int16": load_sample_grid("jacksboro_fault_dem", "elevation"),
        "coast and sea floor": load_sample_grid("topobathy", "topo"),
        "phase of a cell, uint8": data.cell(),
        "generated hills": make_hills((400, 400), 9),
        "the same, rounded to meters": np.rint(200 * make_hills((400, 400), 9)).astype(np.int16),
    }
    fills = [common.fill_biharmonic, common.fill_gdal, make_fill("auto"), make_fill("spline")]

    def measure_row(name: str, truth: Array) -> list[Any]:
        scores, times = [], []
        for damage in ("scratches", "stains", "90% noise"):
            grid, mask = common.apply_damage(truth, common.DAMAGES[damage](truth.shape))
            results = np.array([fill(grid, mask) for fill in fills], float)
            errors = ((results.round() if truth.dtype.kind != "f" else results) - truth)[
                :, mask > 0
            ]
            scores.append([-10 * np.log10(np.mean(error**2)) for error in errors])
            times.append([measure_seconds(fill, grid, mask, budget=0.1) for fill in fills])
        decibels, mean_times = np.mean(scores, 0), np.exp(np.log(times).mean(0))
        return [name, *(decibels[1:] - decibels[0]), *(mean_times[0] / mean_times[1:])]

    names = ["GDAL", "auto", "spline"]
    header = ["Grid", *(f"{name}, {unit}" for unit in ("dB", "speedup") for name in names)]
    print_table(
        "Grids, relative to biharmonic", header, (measure_row(*item) for item in truths.items()), 1
    )


def load_damaged_volume() -> tuple[Array, dict[str, Array]]:
    scan: Any = nibabel.load(Path(nibabel.__file__).parent / "tests/data/example4d.nii.gz")
    truth = scan.get_fdata()[36:92, 20:76, :, 0].astype(np.float32)
    z, y, x = np.indices(truth.shape)
    return truth, {
        "lesion": (z - 28) ** 2 + (y - 24) ** 2 + (x - 12) ** 2 < 40,
        "two slices": x % 10 == 7,
        "30% noise": np.random.default_rng(0).random(truth.shape) < 0.3,
    }


def benchmark_volumes() -> None:
    (truth, damages), rows = load_damaged_volume(), []
    for name, mask in damages.items():
        fills = [partial(ftcv.inpaint, axes=(0, 1, 2)), inpaint_biharmonic]
        scores = [ftcv.metrics.psnr(truth, fill(truth, mask), mask) for fill in fills]
        elapsed, baseline_time = (measure_seconds(fill, truth, mask, budget=0.1) for fill in fills)
        rows.append([name, *scores, baseline_time / elapsed])
    print_table("An MR volume", ["Damage", "auto, dB", "Biharmonic, dB", "Speedup"], rows, 1)


def load_depth_frame() -> tuple[Array, Array, Array]:
    """Return 640x480 16-bit disparity, its color view, and a band of damage along each step."""
    view, _, disparity = (array[10:490, 50:690] for array in data.stereo_motorcycle())
    truth = np.where(np.isfinite(disparity), disparity * 256, 0).astype(np.uint16)
    dense = truth[tuple(ndimage.distance_transform_edt(truth == 0, return_indices=True)[1])]
    steps = ndimage.morphological_gradient(dense, 3) > 0.08 * np.ptp(dense)
    return truth, np.ascontiguousarray(view), ndimage.binary_dilation(steps, iterations=3)


def compute_depth_error(truth: Array, result: Array, scored_mask: Array) -> float:
    """Return the percentage of pixels in `scored_mask` with an error over 2% of the range."""
    error = np.abs(result - truth.astype(float))[scored_mask & (truth > 0)]
    return 100 * float(np.mean(error > 0.02 * np.ptp(truth[truth > 0])))


def benchmark_depth() -> None:
    truth, view, mask = load_depth_frame()
    image, flags = common.apply_damage(truth, mask | (truth == 0))
    fills = {
        "NS": common.fill_navier_stokes,
        "auto": make_fill("auto"),
        "surfaces": make_fill("surfaces"),
        "surfaces, with a guide": make_fill("surfaces", guide=view),
    }
    baseline_time = min(
        measure_seconds(baseline, image, flags)
        for baseline in (common.fill_telea, common.fill_navier_stokes)
    )
    rows = [
        [
            name,
            compute_depth_error(truth, fill(image, flags), mask),
            baseline_time / measure_seconds(fill, image, flags),
        ]
        for name, fill in fills.items()
    ]
    print_table(
        "A depth frame",
        ["Method", "Wrong by over 2% of the range, %", "Speedup over cv2.inpaint"],
        rows,
        1,
    )


def make_clip(photo: Array | None = None, count: int = 40) -> tuple[Array, Array]:
    """Return noisy frames that pan, rotate and zoom over `photo`, and the mask of a fixed logo."""
    rng, frames = np.random.default_rng(0), []
    photo = data.coffee() if photo is None else photo
    for t in range(count):
        affine = cv2.getRotationMatrix2D((300, 200), 0.15 * t, 1 + 0.002 * t)
        affine = affine - np.array([[0, 0, 20 + 2.3 * t], [0, 0, 30 + 0.6 * t]])
        frame = cv2.warpAffine(photo, affine, (448, 288), borderMode=cv2.BORDER_REFLECT)
        frames.append((frame + rng.normal(0, 2, frame.shape)).clip(0, 255).astype(np.uint8))
    logo = np.zeros((288, 448), np.uint8)
    cv2.putText(logo, "LIVE", (210, 190), 0, 2.2, 255, 16)
    return np.array(frames), logo


def benchmark_video() -> None:
    truth, logo = make_clip()
    frames = truth * (logo == 0)[..., None]
    fills = {
        "Telea, frame by frame": lambda: np.array(
            [common.fill_telea(frame, logo) for frame in frames]
        ),
        "ftcv, frame by frame": lambda: ftcv.inpaint(frames, logo, axes=(1, 2), channel_axis=3),
        "ftcv.video": lambda: ftcv.video.inpaint(frames, logo),
    }
    rows = []
    for name, fill in fills.items():
        error = (fill() - truth.astype(float))[:, logo > 0]  # type: ignore[no-untyped-call]
        decibels = 10 * np.log10(255**2 / np.mean(error**2))
        rows.append(
            [
                name,
                float(decibels),
                float(np.abs(np.diff(error, axis=0)).mean()),
                1e3 * measure_seconds(fill) / len(frames),
            ]
        )
    print_table("A clip", ["Method", "PSNR, dB", "Flicker, levels", "ms for a frame"], rows, 1)


def benchmark_jpeg() -> None:
    def measure_row(quality: int, subsampling: str) -> list[Any]:
        Image.fromarray(data.coffee()).save(source, quality=quality, subsampling=subsampling)
        ftcv.inpaint_file(source, boxes=[(0, 0, 16, 16)], output=output, overwrite=True)
        Image.open(source).save(reencoded, quality=95, subsampling=0)
        before, *after = (
            np.asarray(Image.open(path), float)[32:] for path in (source, output, reencoded)
        )
        changes = [float(np.abs(pixels - before).mean()) for pixels in after]
        return [
            f"{quality}, {subsampling}",
            *changes,
            *(path.stat().st_size / source.stat().st_size for path in (output, reencoded)),
        ]

    with tempfile.TemporaryDirectory() as directory:
        source, output, reencoded = (
            Path(directory, f"{name}.jpg") for name in ("source", "output", "reencoded")
        )
        header = [
            "Input",
            "Mean change, input's tables",
            "At quality 95",
            "Size, input's tables",
            "At quality 95",
        ]
        print_table(
            "JPEG to JPEG",
            header,
            [
                measure_row(75, "4:2:0"),
                measure_row(92, "4:2:0"),
                measure_row(85, "4:4:4"),
                measure_row(98, "4:4:4"),
            ],
        )


def main() -> None:
    parts = {
        part.__name__.removeprefix("benchmark_"): part
        for part in (
            benchmark_holes,
            benchmark_grids,
            benchmark_volumes,
            benchmark_depth,
            benchmark_video,
            benchmark_jpeg,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    for name in parser.parse_args().only or parts:
        parts[name]()


if __name__ == "__main__":
    main()
