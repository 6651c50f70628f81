"""Runs one extra's main job, where ftcv is installed with only that extra."""

import os
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np

import ftcv

FLAT = np.full((32, 32), 90, np.uint8)
DAMAGED = np.where(np.eye(32), 0, FLAT).astype(np.uint8)


def make_command(*arguments):
    return [sys.executable, "-I", "-m", "ftcv", *arguments]


def convert_through(*names):
    np.save(source := "in.npy", DAMAGED)
    for name in (*names, "out.npy"):
        mask_flags = ["--nodata", "0"] if source == "in.npy" else ["--box", "1,1,2,2"]
        subprocess.run(
            make_command("inpaint", source, *mask_flags, "-o", source := name), check=True
        )
    return np.load("out.npy")


def run_geo():
    geo_tags = [(33550, "d", 3, (1, 1, 0)), (42113, "s", 0, "0")]
    import_module("tifffile").imwrite(
        "in.tif", np.tile(DAMAGED, (2, 2)), tile=(16, 16), extratags=geo_tags
    )
    ftcv.inpaint_file("in.tif", output="out.tif", max_bytes=999)
    return import_module("tifffile").imread("out.tif")


def run_medical():
    import_module("nibabel").Nifti1Image(DAMAGED, np.eye(4)).to_filename("in.nii")
    ftcv.inpaint_file("in.nii", nodata=0, output="out.nii")
    return ftcv.medical.inpaint_nifti(
        import_module("nibabel").load("out.nii"), DAMAGED == 0
    ).dataobj


def run_video():
    av = import_module("av")
    with av.open("in.mkv", "w") as clip:
        stream = clip.add_stream("ffv1", 5, width=32, height=32, pix_fmt="gray")
        for frame in (av.VideoFrame.from_ndarray(DAMAGED, "gray"), None):
            clip.mux(stream.encode(frame))
    ftcv.inpaint_file("in.mkv", DAMAGED == 0, output="out.mkv")
    with av.open("out.mkv") as clip:
        return next(clip.decode(video=0)).to_ndarray()


def run_paint():
    """Check that the wheel has every file that the page references."""
    np.save("in.npy", FLAT)
    with subprocess.Popen(
        make_command("paint", "in.npy", "--no-browser"), stdout=subprocess.PIPE
    ) as server:
        try:
            address, browser = (
                server.stdout.readline().split()[-1].decode(),
                build_opener(ProxyHandler({})),
            )
            names = [""]
            for name in names:
                text = browser.open(address + name).read().decode()
                linked = {f"page/{name}" for name in re.findall(r'"(?:page|\.)/(\w+\.\w+)"', text)}
                names += linked - set(names)
            assert len(names) > 8, names
            tile = browser.open(f"{address}result?opening=0&level=0&x=0&y=0&w=32&h=32")
            return import_module("PIL.Image").open(tile)
        finally:
            server.terminate()


def run_demo():
    subprocess.run(make_command("demo"), check=True)
    assert Path("ftcv-demo.png").stat().st_size > 100_000
    return convert_through()


JOBS = {
    "cli": lambda: convert_through("a.png", "b.tif", "c.heic", "d.avif", "e.jpg"),
    "dask": lambda: ftcv.dask.inpaint(DAMAGED, nodata=0).compute(),
    "xarray": lambda: ftcv.xarray.inpaint(import_module("xarray").DataArray(DAMAGED), nodata=0),
    "opencv": lambda: ftcv.video.inpaint([DAMAGED] * 2, DAMAGED == 0),
    **{
        job.__name__.removeprefix("run_"): job
        for job in (run_geo, run_medical, run_video, run_paint, run_demo)
    },
}

with tempfile.TemporaryDirectory() as directory:
    os.chdir(directory)
    assert np.abs(np.asarray(JOBS[sys.argv[1]](), int) - 90).max() <= 2
    print(f"ok: ftcv[{sys.argv[1]}]")
