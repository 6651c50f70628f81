"""The experiments of the papers, on any image. Masks and shapes are our own."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from skimage import data

import common
import ftcv
from common import DAMAGES, Array, Fill, make_fill, print_table
from ftcv import metrics
from ftcv._cli import patterns

Shape = Callable[[Array], Array]

# Functions of the distance from the node, from 0 to 1.
MONOTONE: dict[str, Shape] = {
    "triangle": lambda t: 1 - t,
    "raised cosine": lambda t: (1 + np.cos(np.pi * t)) / 2,
    "flat top": lambda t: np.minimum(1, 3 * (1 - t)),
    "spike": lambda t: np.maximum(0, 1 - 2 * t),
}


def make_shapes() -> dict[str, Shape]:
    def oscillate(shape: Shape, t: Array) -> Array:
        return np.asarray(shape(t) * (1 + 0.3 * np.cos(7 * np.pi * t)) / 1.3)

    oscillating: dict[str, Shape] = {
        f"{name}, oscillating": partial(oscillate, shape) for name, shape in MONOTONE.items()
    }
    return MONOTONE | oscillating | {"triangle, upside down": lambda t: t}


def repair(fill: Fill, truth: Array, mask: Array) -> Array:
    return fill(*common.apply_damage(truth, mask))


def compare_one_step_with_iterative(truth: Array) -> None:
    rows = []
    for name in ("60% noise", "text", "scratches"):
        mask = DAMAGES[name](truth.shape)
        results = (repair(make_fill(method), truth, mask) for method in ("multi_step", "iterative"))
        rows.append([name, *(metrics.rmse(truth, result) for result in results)])
    print_table("RMSE over all pixels", ["Damage", "One step", "Iterative"], rows)


def compare_basis_shapes(truth: Array) -> None:
    image, mask = common.apply_damage(truth, DAMAGES["text"](truth.shape))
    radii = range(2, 7)

    def compute_rmse(shape: Shape, radius: int) -> float:
        method = ftcv.Iterative(basis=lambda x: shape(np.abs(x)), max_radius=radius)
        return metrics.rmse(
            truth, ftcv.inpaint(image, mask, method=method, return_unfilled=True)[0]
        )

    rows = (
        [name, *(compute_rmse(shape, radius) for radius in radii)]
        for name, shape in make_shapes().items()
    )
    print_table("RMSE under text after each radius, unfilled pixels black", ["Shape", *radii], rows)


def compare_radial_functions(truth: Array) -> None:
    def compute_errors(fraction: float, **options: Any) -> list[float]:
        mask = patterns.generate_noise_mask(truth.shape, fraction)
        result = repair(make_fill(ftcv.Rbf(**options)), truth, mask)
        return [
            error(truth, result, where)
            for where in (None, mask)
            for error in (metrics.s, metrics.s2)
        ]

    columns = ["S, all", "S², all", "S, damaged", "S², damaged"]
    scans = ([scan, *compute_errors(0.6, scan=scan)] for scan in ("one_side", "two_side"))
    print_table("RBF by scan order, 60% noise", ["Scan", *columns], scans)
    fractions = (
        [f"{fraction:.0%}", *compute_errors(fraction)] for fraction in (0.1, 0.3, 0.6, 0.9, 0.95)
    )
    print_table("RBF by missing fraction", ["Missing", *columns], fractions)
    names = ("thin_plate", "cubic", "compact", "linear", "multiquadric", "gaussian")
    functions = [[name, *compute_errors(0.5, function=name)] for name in names]
    functions.append(["compact, scale 2", *compute_errors(0.5, function="compact", scale=2)])
    print_table("RBF by radial function, 50% noise", ["Function", *columns], functions)


def compare_segmentation(images: dict[str, Array], figure: Path | None) -> None:
    fills = {
        "segmented": make_fill("segmented"),
        "iterative": make_fill("iterative"),
        "NS": common.fill_navier_stokes,
        "Telea": common.fill_telea,
        "segmented after steered": make_fill(ftcv.Segmented(first_pass="steered")),
        "steered": make_fill("steered"),
    }
    rows, panels = [], []
    for name, truth in images.items():
        for damage in ("text", "60% noise"):
            mask = DAMAGES[damage](truth.shape)
            results = [repair(fill, truth, mask) for fill in fills.values()]
            wrong = (
                np.abs(result - truth.astype(float))[mask] > 0.02 * np.ptp(truth)
                for result in results
            )
            scores = (metrics.psnr(truth, result, mask) for result in results)
            rows.append(
                [
                    f"{name}, {damage}",
                    *(f"{w.mean():.1%}, {s:.1f} dB" for w, s in zip(wrong, scores, strict=True)),
                ]
            )
            if name == "Phantom":
                panels.append(
                    [
                        x[200:300, 130:230].clip(0, 85) * 3
                        for x in (truth * ~mask, *results[:4], truth)
                    ]
                )
    print_table("Damaged pixels wrong by over 2% of the range, and PSNR", ["Image", *fills], rows)
    if figure:
        common.save_grid(figure, ["damaged", *list(fills)[:4], "original"], panels, zoom=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "image", nargs="?", help="read as 8-bit gray; default: scikit-image's camera"
    )
    parser.add_argument("--figure", type=Path, help="where to write the phantom's comparison")
    arguments = parser.parse_args()
    truth = cv2.imread(arguments.image, cv2.IMREAD_GRAYSCALE) if arguments.image else data.camera()
    if truth is None:
        parser.error(f"cannot read {arguments.image} as an image")
    compare_one_step_with_iterative(truth)
    compare_basis_shapes(truth)
    compare_radial_functions(truth)
    phantom = np.rint(data.shepp_logan_phantom() * 255).astype(np.uint8)
    compare_segmentation(
        {"Phantom": phantom, **common.load_scans(), "Photograph": truth}, arguments.figure
    )


if __name__ == "__main__":
    main()
