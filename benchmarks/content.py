"""The default fill on pages, forms, drawings, depth maps and atlases, against cv2.inpaint."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import common
import ftcv
from scenes import GENERATORS, Scene


def score_scene(scene: Scene) -> list[float]:
    """Return the better of Telea's and NS's error percentages, ftcv's, and ftcv's speedup."""
    fills: tuple[common.Fill, ...] = (common.fill_telea, common.fill_navier_stokes, ftcv.inpaint)
    errors = [scene.get_error_percentage(fill(scene.image, scene.mask)) for fill in fills]
    times = [common.measure_seconds(fill, scene.image, scene.mask, budget=0.01) for fill in fills]
    return [min(errors[:2]), errors[2], min(times[:2]) / times[2]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 120), metavar=("FIRST", "END"))
    parser.add_argument("--sheet", type=Path, help="draw each kind's worst case in this JPEG")
    arguments = parser.parse_args()
    rows: list[list[Any]] = []
    panels = []
    for name, generate in GENERATORS.items():
        scenes = [generate(np.random.default_rng(seed)) for seed in range(*arguments.seeds)]
        baseline_errors, errors, speedups = np.transpose([score_scene(scene) for scene in scenes])
        worst = int(np.argmax(errors - baseline_errors))
        rows.append(
            [
                name,
                float(baseline_errors.mean()),
                float(errors.mean()),
                f"{baseline_errors[worst]:.1f}, {errors[worst]:.1f}",
                f"{common.compute_geometric_mean(speedups):.1f}, {speedups.min():.1f}",
            ]
        )
        image, mask = scenes[worst][:2]
        results = (image, common.fill_telea(image, mask), ftcv.inpaint(image, mask))
        panels.append([(result * (255 / image.max())).astype(np.uint8) for result in results])
    header = ["Content", "OpenCV", "ftcv", "Worst case: OpenCV, ftcv", "Speedup: mean, worst"]
    common.print_table("Filled pixels that are visibly wrong, %", header, rows)
    if arguments.sheet:
        common.save_grid(arguments.sheet, ["Input", "cv2.inpaint", "ftcv"], panels)


if __name__ == "__main__":
    main()
