"""Time, memory and verification time from file to file, at a base size and ten times that."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import av
import numpy as np
import pydicom
import tifffile
from PIL import Image

import ftcv
from common import make_tiled_photo, print_table
from ftcv._formats.clip import writing
from ftcv._pipeline import chunks, outputs
from memory import measure_peak_increase, run_in_new_process

_VERIFIERS: list[tuple[Any, str]] = [
    (outputs, "_read_back"),
    (outputs, "verify_document"),
    (chunks.ChunkedFill, "read_back"),
    (writing.VideoWriter, "read_back"),
]
_BOX = [(40, 40, 200, 12)]


def write_photo(path: Path, scale: int) -> None:
    Image.fromarray(
        make_tiled_photo(1080, 1920) if scale == 1 else make_tiled_photo(3415, 6072)
    ).save(path.with_name("a.jpg"))
    ftcv.inpaint_file(path.with_name("a.jpg"), boxes=_BOX, output=path)


def write_map(path: Path, scale: int) -> None:
    heights = np.tile(
        make_tiled_photo(5120, 5120)[..., 1].astype(np.float32), (1, 1) if scale == 1 else (2, 5)
    )
    tifffile.imwrite(path, heights, tile=(256, 256), extratags=[(42113, "s", 0, "-9999", True)])


def write_series(path: Path, scale: int) -> None:
    dataset = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm")
    dataset.set_pixel_data(make_tiled_photo(512, 512)[..., 1].astype(np.int16), "MONOCHROME2", 16)
    path.mkdir()
    for index in range(10 * scale):
        dataset.ImagePositionPatient = [0, 0, index]
        dataset.save_as(path / f"{index}.dcm")


def write_clip(path: Path, scale: int) -> None:
    with av.open(path, "w") as clip:
        stream = clip.add_stream("ffv1", 25, width=1280, height=720, pix_fmt="yuv420p")
        for index in range(20 * scale):
            frame = np.ascontiguousarray(np.roll(make_tiled_photo(720, 1280), 3 * index, 1))
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        clip.mux(stream.encode())


# Each job's writer, file name and max_bytes; a low max_bytes makes the map stream.
JOBS: dict[str, tuple[Callable[[Path, int], None], str, int]] = {
    "JPEG, 1920x1080": (write_photo, "in.jpg", 2**32),
    "HEIC, 1920x1080": (write_photo, "in.heic", 2**32),
    "DICOM series, 10 slices": (write_series, "in", 2**32),
    "Streamed map, 5120x5120": (write_map, "in.tif", 2**26),
    "Lossless clip, 20 frames of 720p": (write_clip, "in.mkv", 2**32),
}


def measure_run(path: Path, max_bytes: int) -> tuple[float, float, float]:
    """Return seconds, megabytes, and the fraction of the time that verification takes."""
    verification_times = []

    def wrap_with_timer(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            verification_times.append(time.perf_counter() - start)
            return result

        return call

    output = path.with_stem("out")
    run = partial(
        ftcv.inpaint_file, path, boxes=_BOX, output=output, overwrite=True, max_bytes=max_bytes
    )
    with ExitStack() as patches:
        for owner, name in _VERIFIERS:
            patches.enter_context(
                mock.patch.object(owner, name, wrap_with_timer(getattr(owner, name)))
            )
        start = time.perf_counter()
        megabytes = measure_peak_increase(run) / 1e6
    total = time.perf_counter() - start
    return total, megabytes, sum(verification_times) / total


def measure_row(job: str) -> list[object]:
    write, name, max_bytes = JOBS[job]
    figures = []
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as directory:
            run_in_new_process(write, Path(directory, name), scale)
            figures.append(run_in_new_process(measure_run, Path(directory, name), max_bytes))
    (base_seconds, memory, fraction), (large_seconds, large_memory, large_fraction) = figures
    fractions = f"{fraction:.0%}, {large_fraction:.0%}"
    return [
        job,
        round(1e3 * base_seconds),
        large_seconds / base_seconds,
        round(memory),
        round(large_memory),
        fractions,
    ]


def main() -> None:
    header = ["Job", "ms", "Time ratio at 10x", "MB", "MB at 10x", "Verification time"]
    print_table("From file to file", header, map(measure_row, JOBS), 1)


if __name__ == "__main__":
    main()
