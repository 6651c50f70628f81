"""Whole commands, including startup and file I/O, against an OpenCV script and FFmpeg."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from clips import write_clip
from common import COMMAND, Array, measure_cost, print_table
from overview import load_photographs

_RUNS = 3
_SCRIPT = """import cv2, numpy, pathlib, sys
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    image = cv2.imread(str(path))
    mask = numpy.zeros(image.shape[:2], "u1")
    mask[200:260, 300:700] = 1
    cv2.imwrite(f"{sys.argv[2]}/{path.name}", cv2.inpaint(image, mask, 3, cv2.INPAINT_TELEA))
"""
_BOX = ("--box", "300,200,400,60")

Job = tuple[str, list[Any], list[Any]]  # name, baseline command and ftcv's arguments


def _make_jpeg_job(name: str, images: list[Array], directory: Path) -> Job:
    for subdirectory in ("in", "out"):
        (directory / subdirectory).mkdir(parents=True)
    for index, image in enumerate(images):
        cv2.imwrite(str(directory / "in" / f"{index}.jpg"), image, [cv2.IMWRITE_JPEG_QUALITY, 92])
    source, output = directory / "in", directory / "out"
    return name, [sys.executable, "-c", _SCRIPT, source, output], [source, *_BOX, "-o", output]


def _make_clip_job(photo: Array, directory: Path) -> Job:
    """Write a noisy clip that pans over `photo`, and return its job."""
    rng, source, output = np.random.default_rng(0), directory / "in.mp4", directory / "out.mp4"
    views = (photo[400 + t : 1120 + t, 3 * t : 1280 + 3 * t] for t in range(150))
    write_clip(source, (cv2.add(view, rng.integers(0, 5, view.shape, np.uint8)) for view in views))
    baseline = ["ffmpeg", "-y", "-i", source, "-vf", "delogo=300:200:400:60", "-crf", "14", output]
    return "A clip of 150 frames of 720p, against delogo", baseline, [source, *_BOX, "-o", output]


def make_jobs(directory: Path) -> Iterator[Job]:
    photos = load_photographs(reduction=1)
    yield _make_jpeg_job(
        "A JPEG of 24 megapixels", [cv2.resize(photos[0], (6000, 4000))], directory / "1"
    )
    yield _make_jpeg_job("A directory of 20 JPEGs of 4 megapixels", 2 * photos, directory / "20")
    yield _make_clip_job(photos[0], directory)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as directory:
        for name, baseline, arguments in make_jobs(Path(directory)):
            command = [*COMMAND, "inpaint", *arguments, "--force"]
            runs = [(measure_cost(baseline), measure_cost(command)) for _ in range(_RUNS)]
            baseline_cost, cost = map(min, zip(*runs, strict=True))
            times = [baseline_cost.seconds, cost.seconds, baseline_cost.seconds / cost.seconds]
            rows.append([name, *times, round(baseline_cost.megabytes), round(cost.megabytes)])
    header = ["Job", "Baseline, s", "ftcv, s", "Speedup", "Baseline, MB", "ftcv, MB"]
    print_table("Whole commands", header, rows)


if __name__ == "__main__":
    main()
