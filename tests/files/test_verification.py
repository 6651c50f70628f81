"""With an injected fault in a writer, verification fails the run and the old file remains."""

import builtins
import dataclasses
import io
import os
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import rasterio
import tifffile
from PIL import Image

import ftcv
from clip_support import encode_clip
from file_support import PHOTO, assert_rejected, requires_program
from ftcv import _formats

GEOREFERENCE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}


def write_geotiff(name="in.tif"):
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    with rasterio.open(
        name, "w", "GTiff", 64, 48, 1, dtype="uint16", **GEOREFERENCE, **tiles
    ) as raster:
        raster.write(PHOTO[..., 0], 1)


def assert_verification_fails(cli, source, output, message, *flags):
    Path(output).write_text("the old file")
    assert_rejected(cli, source, output, message, "--force", *flags)


FAULTS = {
    "samples": lambda pixels: ~pixels,
    "shape": lambda pixels: pixels[:-1],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif", ".npy", ".heic", ".avif"])
def test_each_format_is_verified(cli, monkeypatch, suffix, fault):
    original = _formats.find_suffix_format(Path("a" + suffix))

    def write(document, path):
        expected = original.write(document, path)
        original.write(dataclasses.replace(document, pixels=FAULTS[fault](document.pixels)), path)
        return expected

    broken = dataclasses.replace(original, write=write)
    monkeypatch.setattr(
        _formats, "FORMATS", [broken if f is original else f for f in _formats.FORMATS]
    )
    assert_verification_fails(cli, "photo.png", "out" + suffix, f"read back, its {fault}")


def test_single_corrupted_sample_is_detected(cli, monkeypatch):
    save = Image.Image.save

    def save_corrupted(image, *arguments, **settings):
        image.putpixel((63, 47), tuple(level ^ 1 for level in image.getpixel((63, 47))))
        save(image, *arguments, **settings)

    monkeypatch.setattr(Image.Image, "save", save_corrupted)
    assert_verification_fails(cli, "photo.png", "out.png", "its samples")


def test_truncated_output_is_detected(cli, monkeypatch):
    write = Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", lambda path, content: write(path, content[:-99]))
    assert_verification_fails(cli, "photo.png", "out.png", "cannot be read back")


def test_changed_affine_is_detected(cli, monkeypatch):
    nibabel.Nifti1Image(PHOTO[..., 0], np.diag([2.0, 2, 2, 1])).to_filename("in.nii")
    identity_bytes = nibabel.Nifti1Image(PHOTO[..., 0], np.eye(4)).to_bytes()
    monkeypatch.setattr(nibabel.Nifti1Image, "to_bytes", lambda image: identity_bytes)
    assert_verification_fails(cli, "in.nii", "out.nii", "its affine")


@pytest.mark.parametrize("route", [[], ["--max-bytes", 4000]], ids=["in memory", "in chunks"])
@pytest.mark.parametrize("fault", ["samples", "transform"])
def test_geotiff_is_verified(cli, monkeypatch, route, fault):
    write_geotiff()
    write = rasterio.io.DatasetWriter.write

    def write_corrupted(raster, bands, **options):
        if fault == "transform":
            raster.transform = rasterio.Affine(30, 0, 5e5 + 15, 0, -30, 4e6)
        write(raster, bands ^ (fault == "samples"), **options)

    monkeypatch.setattr(rasterio.io.DatasetWriter, "write", write_corrupted)
    assert_verification_fails(cli, "in.tif", "out.tif", f"its {fault}", *route)


@requires_program("ffmpeg")
@pytest.mark.parametrize("fault", ["number of frames", "samples", "audio end time"])
def test_clip_is_verified(cli, monkeypatch, fault):
    from ftcv._formats.clip import planes, writing

    encode_clip("in.mkv", "-c:v ffv1 -pix_fmt yuv420p -c:a flac")
    original = writing.VideoWriter._encode

    class AudioDroppingContainer:
        def __init__(self, container):
            self.close, self._mux = container.close, container.mux

        def mux(self, packet):
            if packet.stream.type == "video" or packet.pts * packet.time_base < 1:
                self._mux(packet)

    def encode_corrupted(writer, frame):
        if fault == "audio end time" and not isinstance(writer._container, AudioDroppingContainer):
            writer._container = AudioDroppingContainer(writer._container)
        if fault == "samples" and frame is not None:
            planes.get_planes(frame)[1][0, 0] ^= 1
        if fault != "number of frames" or frame is None or not 0.45 < frame.time < 0.55:
            original(writer, frame)

    monkeypatch.setattr(writing.VideoWriter, "_encode", encode_corrupted)
    assert_verification_fails(cli, "in.mkv", "out.mkv", f"its {fault}")


@requires_program("ffmpeg")
@pytest.mark.parametrize("codec", ["ffv1", "libx264"])
def test_last_frame_of_a_clip_is_verified(cli, monkeypatch, codec):
    from ftcv._formats.clip import planes, writing

    encode_clip("in.mkv", f"-c:v {codec} -pix_fmt yuv420p -an")
    original = writing.VideoWriter._encode

    def encode_corrupted(writer, frame):
        if frame is not None and frame.time > 1.85:
            planes.get_planes(frame)[0][24:] = 16
        original(writer, frame)

    monkeypatch.setattr(writing.VideoWriter, "_encode", encode_corrupted)
    assert_verification_fails(cli, "in.mkv", "out.mkv", "its samples")


@pytest.mark.parametrize("route", [[], ["--max-bytes", 4000]], ids=["in memory", "in chunks"])
def test_unwritten_overview_is_detected(cli, monkeypatch, route):
    write_geotiff()
    with rasterio.open("in.tif", "r+") as raster:
        raster.build_overviews([2, 4])

    def zero_overview_tile(path, *args):
        if args:  # only the last call has no further arguments
            return
        with tifffile.TiffFile(path) as file:
            start, length = file.pages[-1].dataoffsets[0], file.pages[-1].databytecounts[0]
        with path.open("r+b") as file:
            file.seek(start)
            file.write(bytes(length))

    monkeypatch.setattr("ftcv._formats.geotiff.writing._check_disk_space", zero_overview_tile)
    assert_verification_fails(cli, "in.tif", "out.tif", "its samples", *route)


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif", "in.npy", "in.nii.gz", "in.dcm"])
def test_input_is_opened_once(monkeypatch, name):
    dataset = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm")
    writers = {
        "npy": lambda: np.save(name, PHOTO),
        "nii": lambda: nibabel.Nifti1Image(PHOTO, np.eye(4)).to_filename(name),
        "dcm": lambda: dataset.save_as(name),
        "tif": lambda: tifffile.imwrite(name, PHOTO),
    }
    writers.get(name.split(".")[1], lambda: Image.fromarray(PHOTO).save(name))()
    opened, original_open = [], io.open

    def open_and_record(file, *arguments, **options):
        opened.append(Path(str(file)).name)
        return original_open(file, *arguments, **options)

    for module in (io, builtins):
        monkeypatch.setattr(module, "open", open_and_record)
    monkeypatch.setattr(Path, "open", open_and_record)
    ftcv.inpaint_file(name, boxes=[(3, 3, 5, 5)], output=name.replace("in", "out"))
    assert opened.count(name) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_symbolic_link_is_followed_and_a_loop_is_rejected(cli):
    Path("loop.png").symlink_to("loop.png")
    assert_rejected(cli, "photo.png", "loop.png", "loop of symbolic links")
    Path("link.png").symlink_to("target.png")
    cli("inpaint", "photo.png", "mask.png", "-o", "link.png")
    assert (Path("link.png").is_symlink(), Path("target.png").is_file()) == (True, True)
