"""Time against OpenCV, scikit-fuzzy and an array copy, with each pair measured side by side."""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import cv2
import numpy as np
import skfuzzy

import common
import ftcv
from common import (
    DAMAGES,
    Array,
    compute_geometric_mean,
    make_fill,
    make_tiled_photo,
    measure_seconds,
    print_table,
)
from ftcv._base.runtime import use_instruction_set
from ftcv._methods.base import get_method_classes

METHODS = ("auto", "pyramid", "iterative", "multi_step", "rbf", "segmented")


def make_cases(truth: Array) -> dict[str, tuple[Array, Array]]:
    return {
        name: common.apply_damage(truth, pattern(truth.shape)) for name, pattern in DAMAGES.items()
    }


def time_opencv(image: Array, mask: Array, budget: float = 0.6) -> float:
    return min(
        measure_seconds(baseline, image, mask, budget=budget)
        for baseline in (common.fill_telea, common.fill_navier_stokes)
    )


def benchmark_opencv() -> None:
    rows: dict[str, list[float]] = {name: [] for name in (*METHODS, "iterative, over cv2.ft")}
    milliseconds = []
    for case in make_cases(make_tiled_photo(1080, 1920)).values():
        baseline_time = time_opencv(*case)
        milliseconds.append(1e3 * baseline_time)
        for method in METHODS:
            rows[method].append(baseline_time / measure_seconds(make_fill(method), *case))
        speedup_over_ft = measure_seconds(common.fill_opencv_ft, *case) / measure_seconds(
            make_fill("iterative"), *case
        )
        rows["iterative, over cv2.ft"].append(speedup_over_ft)
    rows["cv2.inpaint, ms"] = milliseconds
    table = ([name, *values, compute_geometric_mean(values)] for name, values in rows.items())
    print_table(
        "Speedup over cv2.inpaint, 1920x1080", ["Method", *DAMAGES, "Geometric mean"], table, 1
    )


def make_light_masks(height: int, width: int) -> dict[str, Array]:
    rng = np.random.default_rng(1)
    dust, hair, subtitle, logo = np.zeros((4, height, width), np.uint8)
    for x, y in rng.integers((width, height), size=(height * width // 4000, 2)).tolist():
        cv2.circle(dust, (x, y), 2, 255, -1)
    curl = np.column_stack(
        [np.linspace(0, width, 50), height * (0.5 + 0.3 * np.sin(np.arange(50) / 7))]
    )
    cv2.polylines(hair, [curl.astype(np.int32)], False, 255, 2)
    cv2.putText(
        subtitle,
        "See you at noon",
        (width // 6, height * 9 // 10),
        0,
        width / 420,
        255,
        max(2, width // 120),
    )
    cv2.ellipse(
        logo, (width * 5 // 6, height // 7), (width // 10, height // 12), 0, 0, 360, 255, -1
    )
    return {"dust": dust, "hair": hair, "subtitle": subtitle, "logo": logo}


def benchmark_everyday() -> None:
    rows = []
    for height, width in ((256, 256), (480, 640), (1080, 1920)):
        image, masks = make_tiled_photo(height, width), make_light_masks(height, width)
        baseline_time = [time_opencv(image, mask, 0.15) for mask in masks.values()]
        for method, threads in (("auto", 2), ("auto", 1), ("pyramid", 2)):
            times = [
                measure_seconds(make_fill(method, threads=threads), image, mask, budget=0.15)
                for mask in masks.values()
            ]
            rows.append(
                [f"{width}x{height}", method, threads, *np.divide(baseline_time, times).tolist()]
            )
    print_table("Speedup over cv2.inpaint", ["Size", "Method", "Threads", *masks], rows, 1)


def benchmark_extremes() -> None:
    photo, specks, diagonal = make_tiled_photo(4000, 6000), *np.zeros((2, 4000, 6000), np.uint8)
    for x, y in np.random.default_rng(0).integers((6000, 4000), size=(500, 2)).tolist():
        cv2.circle(specks, (x, y), 2, 255, -1)
    cv2.line(diagonal, (0, 0), (5999, 3999), 255, 3)
    images = {name: photo.astype(name) for name in ("uint8", "float16", "int64")}
    masks = (specks, diagonal, np.dstack([diagonal] * 3))
    rows = (
        [
            name,
            *(
                measure_seconds(make_fill("auto"), image, mask) / measure_seconds(image.copy)
                for mask in masks
            ),
        ]
        for name, image in images.items()
    )
    header = ["Type", "500 specks", "Diagonal scratch", "The same, with a color mask"]
    print_table("Time of auto in copies of the image, on 24 megapixels", header, rows, 1)


def benchmark_scaling() -> None:
    small, tenfold = (
        make_cases(make_tiled_photo(1080, 1920)),
        make_cases(make_tiled_photo(3415, 6072)),
    )

    def measure_ratio(method: str, damage: str) -> float:
        # Alternate the sizes, so that load on the machine affects both.
        pair = (small[damage], tenfold[damage])
        times = np.min(
            [
                [measure_seconds(make_fill(method), *case, budget=0.2) for case in pair]
                for _ in range(4)
            ],
            0,
        )
        return float(times[1] / times[0])

    rows = (
        [method, *(measure_ratio(method, damage) for damage in DAMAGES)] for method in METHODS[:3]
    )
    print_table("Time for ten times the pixels of 1920x1080", ["Method", *DAMAGES], rows, 1)


def benchmark_profile() -> None:
    full, tiny = (
        [*make_cases(make_tiled_photo(1080, 1920)).values()],
        [*make_cases(make_tiled_photo(64, 64)).values()],
    )
    best = ftcv.build_info()["simd"]

    def measure_mean_time(
        method: str, cases: list[tuple[Array, Array]], simd: str, threads: int
    ) -> float:
        use_instruction_set(simd)
        fill = make_fill(method, threads=threads, return_unfilled=True)
        return compute_geometric_mean(measure_seconds(fill, *case, budget=0.3) for case in cases)

    def measure_row(method: str) -> list[object]:
        baseline_simd, vector, threaded = (
            measure_mean_time(method, full, *s) for s in [("baseline", 1), (best, 1), (best, 2)]
        )
        copies = round(threaded / measure_seconds(full[0][0].copy))
        return [
            method,
            1e3 * threaded,
            copies,
            baseline_simd / vector,
            vector / threaded,
            round(1e6 * measure_mean_time(method, tiny, best, 2)),
        ]

    header = [
        "Method",
        "ms",
        "Time / copy's",
        f"Speedup from {best}",
        "Speedup from 2 threads",
        "64x64, µs",
    ]
    print_table(
        "Geometric means over the damages", header, map(measure_row, (*METHODS, "one_step")), 1
    )


def benchmark_clustering() -> None:
    truth = common.load_scans()["CT head"]
    case = make_cases(truth)["text"]
    samples, start = truth.reshape(1, -1).astype(float), np.linspace(0, truth.max(), 7)[1:-1]
    first = ftcv.fuzzy_cmeans(truth.ravel(), init=start, max_iterations=0).memberships.T
    elapsed = measure_seconds(
        partial(ftcv.fuzzy_cmeans, truth, init=start, tolerance=0, max_iterations=30)
    )
    baseline_time = measure_seconds(partial(skfuzzy.cmeans, samples, 5, 2, 0, 30, init=first))
    rows = [
        [
            "segmented under text, over cv2.inpaint",
            time_opencv(*case) / measure_seconds(make_fill("segmented"), *case),
        ],
        [
            "fuzzy_cmeans, over scikit-fuzzy, 30 iterations from one initialization",
            baseline_time / elapsed,
        ],
    ]
    print_table("A 512x512 16-bit CT slice", ["Call", "Speedup"], rows, 1)


def benchmark_interruption() -> None:
    image = make_tiled_photo(4000, 6000)
    mask = DAMAGES["90% noise"](image.shape)

    def measure_latency(method: str, after: float) -> float:
        timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
        start = time.perf_counter()
        try:
            timer.start()
            while True:
                ftcv.inpaint(image, mask, method=method)
        except KeyboardInterrupt:
            return time.perf_counter() - start - after

    signal.signal(signal.SIGINT, signal.default_int_handler)
    rows = (
        [name, round(1e3 * max(measure_latency(name, t) for t in (0.2, 0.7, 1.5, 3)))]
        for name in get_method_classes()
    )
    print_table("Maximum latency of Ctrl-C, 24 MP", ["Method", "ms"], rows)


def benchmark_importing() -> None:
    def time_statement(statement: str) -> float:
        code = f"import numpy, time; t = time.time(); {statement}; print(time.time() - t)"
        command = [sys.executable, "-c", code]
        return 1e3 * min(float(subprocess.check_output(command)) for _ in range(9))

    rows = ([line, time_statement(line)] for line in ("import ftcv", "from ftcv import inpaint"))
    print_table("Importing, after NumPy", ["Statement", "ms"], rows, 1)


def main() -> None:
    parts = {
        f.__name__.removeprefix("benchmark_"): f
        for f in (
            benchmark_opencv,
            benchmark_everyday,
            benchmark_extremes,
            benchmark_scaling,
            benchmark_profile,
            benchmark_clustering,
            benchmark_interruption,
            benchmark_importing,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    chosen = parser.parse_args().only or parts
    print(ftcv.build_info(), "OpenCV", cv2.__version__)
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
