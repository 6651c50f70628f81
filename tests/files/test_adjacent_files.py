"""A run modifies only its outputs, and they retain their permissions."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ftcv
from dicom_support import write_slices
from file_support import PHOTO, assert_rejected, read_pixels

VOLUME = np.int16(PHOTO.transpose(2, 0, 1))
WORLD_FILE = "1\n0\n0\n-1\n5\n5\n"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs modes")


def get_mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("output", ["in", "out"])
def test_two_inputs_with_the_same_output_conflict(cli, output):
    Path("in").mkdir()
    Image.fromarray(~PHOTO).save("in/a.gif")
    Image.fromarray(PHOTO).save("in/a.gif.png")
    result = cli("inpaint", "in", "--box", "0,0,2,2", "-o", output, "--force", status=1)
    assert "rename one" in result.stderr
    assert "1 written, 1 failed" in result.stdout
    assert np.array_equal(read_pixels(f"{output}/a.gif.png")[2:], PHOTO[2:])


def test_two_inputs_with_the_same_saved_mask_conflict(cli):
    Path("in").mkdir()
    for name in ("a.bmp", "a.jpg", "a.bmp.webp"):
        Image.fromarray(PHOTO).save(f"in/{name}")
    flags = "--box", "0,0,2,2", "--save-mask", "saved", "--force"
    assert "2 written, 1 failed" in cli("inpaint", "in", *flags, "-o", "out", status=1).stdout


@pytest.mark.parametrize("exists", [False, True])
def test_world_file_of_another_image_is_not_removed(cli, exists):
    for name in ["a.jpeg", *["a.jpg"] * exists]:
        Image.fromarray(PHOTO).save(name)
    Path("a.jgw").write_text(WORLD_FILE)
    stderr = cli("inpaint", "photo.png", "mask.png", "-o", "a.jpg", "--force").stderr
    assert "may not belong" in stderr
    assert Path("a.jgw").read_text() == WORLD_FILE


def test_projection_of_another_file_is_not_replaced(cli):
    for name, text in {
        "photo.pgw": WORLD_FILE,
        "photo.prj": "A",
        "a.shp": "",
        "a.prj": "B",
    }.items():
        Path(name).write_text(text)
    assert_rejected(cli, "photo.png", "a.png", "a.prj belongs to a.shp too", "--force")


@needs_posix
def test_series_retains_its_permissions_and_hidden_files(cli):
    write_slices("ct", VOLUME)
    modes = {"ct/IM1.dcm": 0o600, "ct/IM2.dcm": 0o640, "ct/IM3.dcm": 0o400, "ct": 0o750}
    for name, mode in modes.items():
        Path(name).chmod(mode)
    Path("ct/.notes").mkdir()
    hidden = [Path("ct", name) for name in (".DS_Store", "Thumbs.db", ".notes/first")]
    for path in hidden:
        path.write_text(path.name)
    for output in ("copy", "ct"):
        stderr = cli(
            "inpaint", "ct", "--series", "--box", "5,5,4,4", "-o", output, "--force"
        ).stderr
        assert not stderr
    assert {name: get_mode(name) for name in modes} == modes
    assert [path.read_text() for path in hidden] == [path.name for path in hidden]
    for name, mode in modes.items():
        assert get_mode(name.replace("ct", "copy")) & ~mode & 0o077 == 0


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="changes a file's owner")
def test_replaced_file_retains_its_owner(cli):
    os.chown("photo.png", 1234, 5678)
    cli("inpaint", "photo.png", "mask.png", "-o", "photo.png", "--force")
    assert (Path("photo.png").stat().st_uid, Path("photo.png").stat().st_gid) == (1234, 5678)


def test_mkdir_never_uses_the_mode_that_sets_a_private_acl_on_windows(monkeypatch):
    write_slices("ct", VOLUME)
    modes, mkdir = [], os.mkdir

    def mkdir_and_record(path, mode=0o777, **_):
        modes.append(mode)
        mkdir(path, mode)

    monkeypatch.setattr(os, "mkdir", mkdir_and_record)
    ftcv.inpaint_file("ct", boxes=[(5, 5, 4, 4)], output="out")
    assert set(modes) == {0o777}


def test_mask_cannot_be_saved_in_a_replaced_directory(cli):
    write_slices("ct", VOLUME)
    assert_rejected(
        cli, "ct", "ct", "save the mask outside", "--series", "--force", "--save-mask", "ct/m.npy"
    )
