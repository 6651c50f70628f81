"""After any interruption, either the old or the complete new outputs exist, and nothing else."""

import errno
import gc
import gzip
import itertools
import os
import shutil
import signal
import sys
import traceback
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import av
import nibabel
import numpy as np
import pillow_heif
import pydicom
import pytest
import rasterio
import rasterio.shutil
import tifffile
from PIL import Image

import ftcv
from clip_support import CLIP
from dicom_support import write_slices
from file_support import PHOTO
from ftcv import _formats
from ftcv._pipeline import moves
from support import requires_native_allocator

pytestmark = [requires_native_allocator, pytest.mark.filterwarnings("ignore")]

FAILED = 1
HEIGHTS = np.tile(PHOTO[..., 1], (2, 2)).astype(np.float32)


def write_image(name):
    Image.fromarray(PHOTO).save(name)


def write_image_with_world_file(name):
    write_image(name)
    Path(name).with_suffix(".pgw").write_text("1\n0\n0\n-1\n5\n5\n")


def write_animation(name):
    first, *rest = map(Image.fromarray, CLIP[:3])
    first.save(name, save_all=True, append_images=rest, duration=50, lossless=True)


def write_video(name):
    with av.open(name, "w") as clip:
        stream = clip.add_stream("libx264", 10, width=64, height=48)
        for frame in [*(av.VideoFrame.from_ndarray(pixels, "rgb24") for pixels in CLIP[:3]), None]:
            clip.mux(stream.encode(frame))


def write_geotiff(name, **options):
    georeference = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    options |= {"tiled": True, "blockxsize": 64, "blockysize": 64}
    with rasterio.open(
        name, "w", "GTiff", 128, 96, 1, dtype="float32", **georeference, **options
    ) as raster:
        raster.write(HEIGHTS, 1)
        raster.write_mask(HEIGHTS > 20)
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(name, "r+") as raster:
        raster.build_overviews([2, 4])


def write_cog(name):
    write_geotiff("source.tif")
    rasterio.shutil.copy("source.tif", name, driver="COG", blocksize=64)
    rasterio.shutil.delete("source.tif")


def write_dicom(name):
    write_slices("one", np.int16([PHOTO[..., 0]]))
    Path("one/IM1.dcm").rename(name)


def write_series(name):
    write_slices(name, np.int16(PHOTO.transpose(2, 0, 1)))
    Path(name, ".DS_Store").write_text("Finder's")


def write_nifti(name):
    nibabel.save(nibabel.Nifti1Image(PHOTO, np.eye(4)), name)


def convert_photo(name):
    ftcv.inpaint_file("photo.png", boxes=[(0, 0, 1, 1)], output=name)


STREAMED = {"max_bytes": 30_000, "save_mask": None}
# For each writer: the suffix, the function that writes an input, and extra options.
WRITERS = {
    "PNG": (".png", write_image_with_world_file, {}),
    "JPEG": (".jpg", write_image, {}),
    "WebP": (".webp", write_image, {}),
    "BMP": (".bmp", write_image, {}),
    "Netpbm": (".ppm", write_image, {}),
    "HEIC": (".heic", lambda name: pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(name), {}),
    "AVIF": (".avif", convert_photo, {}),
    "TIFF": (".tif", lambda name: tifffile.imwrite(name, PHOTO), {}),
    "NumPy": (".npy", lambda name: np.save(name, PHOTO), {}),
    "GeoTIFF": (".tif", write_geotiff, {}),
    "compressed GeoTIFF": (".tif", lambda name: write_geotiff(name, compress="deflate"), {}),
    "streamed GeoTIFF": (".tif", write_geotiff, STREAMED),
    "COG": (".tif", write_cog, {}),
    "streamed COG": (".tif", write_cog, STREAMED),
    "NIfTI": (".nii.gz", write_nifti, {}),
    "DICOM": (".dcm", write_dicom, {}),
    "DICOM series": ("", write_series, {}),
    "series by two renames": ("", write_series, {}),
    "clip": (".mp4", write_video, {"save_mask": "saved.mkv"}),
    "Matroska": (".mkv", write_video, {}),
    "animated GIF": (".gif", write_animation, {}),
    "animated PNG": (".png", write_animation, {}),
    "animated WebP": (".webp", write_animation, {}),
}


def test_every_writer_is_covered():
    assert {
        file_format.name
        for file_format in _formats.FORMATS
        if file_format.write or file_format.read_clip
    } <= WRITERS.keys()


def read_comparable(path):
    """Return the file's bytes, without any timestamps or random identifiers."""
    if path.suffix == ".dcm":
        return pydicom.dcmread(path).PixelData
    if path.suffix == ".mkv":
        with av.open(path) as clip:
            return [bytes(packet) for packet in clip.demux()], path.stat().st_size
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def read_files():
    return {path: path.is_file() and read_comparable(path) for path in Path().rglob("*")}


def run_in_child(run):
    """Return the exit status of `run` in a fork, which prints the traceback of any exception."""
    if (child := os.fork()) == 0:
        status = FAILED
        try:
            gc.freeze()  # finalizing other tests' codecs would wait for threads that the fork lacks
            signal.alarm(120)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            run()
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


class RenameHook:
    """Injects faults before renames. Create it in a fork, since an audit hook is permanent."""

    def __init__(self):
        self.rename_count, self._faults = 0, {}
        sys.addaudithook(self._handle_event)

    def _handle_event(self, event, arguments):
        if event == "os.rename" or (event, *arguments[1:]) == ("ctypes.dlsym", "renameat2"):
            self.rename_count += 1
            if fault := self._faults.get(self.rename_count - 1):
                fault()

    @contextmanager
    def inject_fault(self, index, fault):
        self.rename_count, self._faults = 0, {index: fault}
        try:
            yield
        finally:
            self._faults = {}


@contextmanager
def limit_file_size(size):
    import resource

    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard_limit))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft_limit, hard_limit))


def raise_disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


def make_signal_fault(signal_number):
    return lambda: signal.raise_signal(signal_number)


def assert_atomic(write_output, copies_directory):
    """Call `write_output` with each fault, each time in a new copy of the current directory."""
    template_directory, old, hook = Path.cwd(), read_files(), RenameHook()
    copies = (copies_directory / str(index) for index in itertools.count())

    def run_on_copy(fault_context, is_fatal=False):
        """Return the exit status and the resulting files."""
        os.chdir(shutil.copytree(template_directory, next(copies)))
        try:
            with fault_context:
                if is_fatal:
                    status = run_in_child(write_output)
                else:
                    write_output()
                    status = 0
        except Exception, KeyboardInterrupt:
            return FAILED, read_files()  # before the traceback is freed and finalizers run
        return status, read_files()

    status, new = run_on_copy(nullcontext())
    assert (status, new == old) == (0, False)
    largest = max(path.stat().st_size for path in Path().rglob("*") if path.is_file())
    for size in {*np.linspace(0, largest, 7, dtype=int).tolist(), largest - 1, largest - 200}:
        result = run_on_copy(limit_file_size(max(size, 0)))
        assert result in [(0, new), (FAILED, old)], f"{size} bytes allowed"
    interrupt, terminate = map(make_signal_fault, (signal.SIGINT, signal.SIGTERM))
    for index in itertools.count():
        result = run_on_copy(hook.inject_fault(index, raise_disk_full))
        if hook.rename_count <= index:
            break
        assert result == (FAILED, old), f"ENOSPC before rename {index}"
        result = run_on_copy(hook.inject_fault(index, interrupt))
        assert hook.rename_count > index
        assert result == (FAILED, old), f"SIGINT before rename {index}"
        result = run_on_copy(hook.inject_fault(index, terminate), is_fatal=True)
        assert result == (-signal.SIGTERM, old), f"SIGTERM before rename {index}"
    assert result == (0, new)
    assert index > 0


# "other" is first because it runs the writer in this process, so no fork repeats its lazy imports.
@pytest.mark.parametrize("target", ["other", "in", "new"])
@pytest.mark.parametrize("writer", WRITERS)
def test_replacement_is_atomic(monkeypatch, tmp_path_factory, writer, target):
    suffix, write_input, options = WRITERS[writer]
    if "two renames" in writer:
        monkeypatch.setattr(moves, "_try_exchange", lambda one, other: False)
    write_input("in" + suffix)
    if target == "other":
        ftcv.inpaint_file("in" + suffix, boxes=[(1, 1, 2, 2)], output=target + suffix)
        Path("saved.npy").write_text("an earlier mask")
    options = {"boxes": [(9, 1, 20, 2)], "overwrite": True, "save_mask": "saved.npy"} | options
    write_output = partial(ftcv.inpaint_file, "in" + suffix, output=target + suffix, **options)
    # Forking pytest costs more than a run, so all the runs that a process survives share one fork.
    assert run_in_child(lambda: assert_atomic(write_output, tmp_path_factory.mktemp("copies"))) == 0


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_signal_during_writing_leaves_no_files(name):
    def write_until_signal():
        os.fsync = lambda file: signal.raise_signal(getattr(signal, name))
        ftcv.inpaint_file("photo.png", "mask.png", output="a.png")

    old = read_files()
    status = run_in_child(write_until_signal)
    assert (status, read_files()) == (FAILED if name == "SIGINT" else -getattr(signal, name), old)


@pytest.mark.parametrize("can_exchange", [True, False])
def test_series_survives_sigkill(monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(moves, "_try_exchange", lambda one, other: False)
    write_series("ct")
    old = [read_comparable(path) for path in sorted(Path("ct").glob("*.dcm"))]

    def write_until_killed():
        with RenameHook().inject_fault(0 if can_exchange else 1, make_signal_fault(signal.SIGKILL)):
            ftcv.inpaint_file("ct", boxes=[(1, 1, 9, 9)], output="ct", overwrite=True)

    assert run_in_child(write_until_killed) == -signal.SIGKILL
    assert [read_comparable(path) for path in sorted(Path().glob("ct*/*.dcm"))] == old
