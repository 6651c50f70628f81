"""Temporal detection against per-frame detection, and peak memory for longer inputs."""

import tempfile
from collections.abc import Iterable
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

import ftcv
from common import COMMAND, Array, measure_cost, print_table
from ftcv._cli.overlays import draw_dust, draw_subtitles
from tasks import make_clip


def write_clip(path: Path, frames: Iterable[Array]) -> None:
    with av.open(path, "w") as file:
        stream: Any = file.add_stream("libx264", 25, {"crf": "18"})
        for index, frame in enumerate(frames):
            if index == 0:
                stream.codec_context.height, stream.codec_context.width = frame.shape[:2]
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        file.mux(stream.encode())


def read_clip(path: Path) -> Array:
    with av.open(path) as file:
        return np.array([frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)])


def measure_peak_memory(source: Path, kind: str, output: Path) -> float:
    """Return the peak memory of `ftcv inpaint --find KIND`, in megabytes."""
    flags = ["--find", kind, "--force", "-o", output, *(["--quality", "0"] * source.is_file())]
    return measure_cost([*COMMAND, "inpaint", source, *flags]).megabytes


def make_damaged_clips(truth: Array, logo: Array) -> dict[str, Array]:
    opacity = 0.5 * cv2.GaussianBlur(logo / 255, (0, 0), 0.6)[..., None]
    lines = draw_subtitles((64, 448), np.random.default_rng(0))
    subtitled = truth.copy()
    subtitled[:, -64:] = [lines.composite(frame) for frame in truth[:, -64:]]
    specks = (
        draw_dust(logo.shape, np.random.default_rng(t)).composite(frame)
        for t, frame in enumerate(truth)
    )
    return {
        "logo": np.rint(truth + opacity * (255.0 - truth)).astype(np.uint8),
        "text": subtitled,
        "specks": np.array(list(specks)),
    }


def repair_each_frame(kind: str, frames: Array) -> Array:
    if kind == "logo":
        return ftcv.inpaint(frames, ftcv.find.logo(frames), axes=(1, 2), channel_axis=3)
    return np.array([ftcv.inpaint(frame, getattr(ftcv.find, kind)(frame)) for frame in frames])


def main() -> None:
    (truth, logo), rows = make_clip(count=60), []
    damaged = make_damaged_clips(truth, logo)
    with tempfile.TemporaryDirectory() as name:
        source, output = Path(name, "in.mp4"), Path(name, "out.mkv")
        write_clip(source, truth)
        clean = read_clip(source)
        for kind, frames in damaged.items():
            write_clip(source, islice(cycle(frames), 10 * len(frames)))
            long_peak = measure_peak_memory(source, kind, output)
            write_clip(source, frames)
            peak, decoded = measure_peak_memory(source, kind, output), read_clip(source)
            results = (decoded, repair_each_frame(kind, decoded), read_clip(output))
            rows.append(
                [kind, *(ftcv.metrics.psnr(clean, result) for result in results), peak, long_peak]
            )
        peaks = []
        for count in (30, 300):
            (directory := Path(name, str(count))).mkdir()
            for index, frame in enumerate(islice(cycle(damaged["logo"][::2]), count)):
                cv2.imwrite(str(directory / f"{index}.jpg"), frame)
            peaks.append(measure_peak_memory(directory, "logo", Path(name, "out")))
    rows.append(["logo, in a directory of 30", "", "", "", *peaks])
    header = ["--find", "Unrepaired", "Frame by frame", "As a clip", "MB", "MB at 10x"]
    print_table("Detection in a clip, dB", header, rows, 1)


if __name__ == "__main__":
    main()
