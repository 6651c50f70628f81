"""No output is more readable than its input."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest

from clip_support import encode_clip
from dicom_support import write_slices
from file_support import PHOTO, requires_program

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes")
BOX = "--box", "5,5,4,4"


@pytest.fixture(autouse=True)
def _set_umask():
    previous = os.umask(0o022)
    yield
    os.umask(previous)


def get_modes(pattern):
    return {str(path): stat.S_IMODE(path.stat().st_mode) for path in Path().glob(pattern)}


@pytest.mark.parametrize("exists", [False, True], ids=["new", "replaced"])
@pytest.mark.parametrize(("mode", "expected"), [(0o600, 0o600), (0o640, 0o640), (0o444, 0o644)])
def test_output_sidecar_and_mask_follow_the_input(cli, exists, mode, expected):
    Path("photo.pgw").write_text("1\n0\n0\n-1\n5\n5\n")
    Path("photo.png").chmod(mode)
    names = ["out.png", "out.pgw", "out-mask.png"]
    for name in names if exists else []:
        Path(name).touch()
    cli("inpaint", "photo.png", *BOX, "-o", "out.png", "--save-mask", "out-mask.png", "--force")
    assert get_modes("out*") == dict.fromkeys(names, expected)


def test_replaced_private_file_stays_private(cli):
    Path("out.png").touch(0o600)
    cli("inpaint", "photo.png", *BOX, "-o", "out.png", "--force")
    assert get_modes("out*") == {"out.png": 0o600}


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="changes a file's group")
def test_another_group_gets_no_access(cli):
    os.chown("photo.png", -1, 5678)
    Path("photo.png").chmod(0o640)
    cli("inpaint", "photo.png", *BOX, "-o", "out.png")
    assert get_modes("out*") == {"out.png": 0o600}


def test_directories_follow_their_inputs(cli):
    Path("in/private").mkdir(parents=True)
    Path("photo.png").copy("in/private/a.png")
    Path("photo.png").rename("in/b.png").chmod(0o600)
    Path("in/private").chmod(0o700)
    cli("inpaint", "in", *BOX, "--recursive", "-o", "out")
    expected = {"out": 0o755, "out/b.png": 0o600, "out/private": 0o700, "out/private/a.png": 0o644}
    assert get_modes("out/**") == expected


def test_series_replacing_a_readable_copy_and_its_mask(cli):
    write_slices("ct", np.int16(PHOTO.transpose(2, 0, 1)))
    cli("inpaint", "ct", "--series", *BOX, "-o", "out")
    Path("ct/IM2.dcm").chmod(0o600)
    cli("inpaint", "ct", "--series", *BOX, "-o", "out", "--save-mask", "out.npy", "--force")
    assert get_modes("out/*") == {"out/IM1.dcm": 0o644, "out/IM2.dcm": 0o600, "out/IM3.dcm": 0o644}
    assert get_modes("out.npy") == {"out.npy": 0o600}


@requires_program("ffmpeg")
def test_video_and_comparison_follow_the_input(cli):
    encode_clip("in.mkv", "-an -c:v ffv1")
    for name in ("in.mkv", "photo.png"):
        Path(name).chmod(0o600)
    cli("inpaint", "in.mkv", *BOX, "-o", "out.mkv")
    cli("compare", "photo.png", "mask.png", "-o", "out.png")
    assert get_modes("out*") == {"out.mkv": 0o600, "out.png": 0o600}
