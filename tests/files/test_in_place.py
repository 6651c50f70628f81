"""Windows cannot rename or replace an open file. These tests enforce that rule on Linux."""

from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from file_support import PHOTO

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="reads /proc")


@pytest.fixture(autouse=True)
def _forbid_open_files(monkeypatch):
    replace = Path.replace

    def replace_if_closed(source, target):
        open_paths = "\n".join(str(link.resolve()) for link in Path("/proc/self/fd").iterdir())
        assert str(Path.cwd()) not in open_paths + Path("/proc/self/maps").read_text()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_if_closed)


def write_clip(name, pixels):
    av = pytest.importorskip("av")
    with av.open(name, "w") as clip:
        stream = clip.add_stream("ffv1", 10, width=64, height=48, pix_fmt="gray")
        for frame in [av.VideoFrame.from_ndarray(pixels, "rgb24"), None]:
            clip.mux(stream.encode(frame))


def write_dicom(name, pixels):
    dataset = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm")
    dataset.set_pixel_data(pixels[..., 0], "MONOCHROME2", 8)
    del dataset.PixelPaddingValue
    dataset.save_as(name)


def write_nifti(name, pixels):
    nibabel.save(nibabel.Nifti1Image(pixels, np.eye(4)), name)


def write_image(name, pixels):
    Image.fromarray(pixels).save(name)


WRITERS = {
    **dict.fromkeys(["png", "jpg", "webp", "bmp", "ppm"], write_image),
    "tif": lambda name, pixels: tifffile.imwrite(name, pixels, tile=(16, 16)),
    "npy": np.save,
    "dcm": write_dicom,
    "nii": write_nifti,
    "nii.gz": write_nifti,
    "mkv": write_clip,
}


@pytest.mark.parametrize(
    ("suffix", "streamed"), [*((name, False) for name in WRITERS), ("tif", True)]
)
def test_input_and_mask_are_closed_before_replacement(cli, monkeypatch, suffix, streamed):
    if streamed:
        monkeypatch.setattr("ftcv._pipeline.pipeline.STREAMING_THRESHOLD", 0)
    mask_pixels = np.zeros_like(PHOTO)
    mask_pixels[16:32, 16:32] = 255
    WRITERS[suffix](name := f"in.{suffix}", PHOTO)
    WRITERS[suffix](mask := f"marks.{suffix}", mask_pixels)
    before = Path(name).read_bytes()
    cli("inpaint", name, mask, "-o", name, "--force")
    assert Path(name).read_bytes() != before
