"""`--find`, `--within` and `--save-mask` give the same masks as the functions of `ftcv.find`."""

import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import ftcv
from file_support import read_pixels
from find_support import assert_mask_covers, make_rolled_clip, make_text_overlay
from ftcv._cli.overlays import draw_dust, draw_scratches

_rng = np.random.default_rng(3)
PHOTO = draw_dust((300, 451), _rng).composite(
    draw_scratches((300, 451), _rng).composite(data.chelsea())
)
CLIP = make_rolled_clip(data.coffee(), 36)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")


@pytest.fixture(autouse=True)
def _write_photo(cli):
    Image.fromarray(PHOTO).save("photo.png")


def run_inpaint(cli, arguments, status=0):
    return cli("inpaint", *arguments.split(), status=status)


def encode_clip(name, frames, settings="-c:v ffv1 -pix_fmt bgr0"):
    raw = "-f rawvideo -pix_fmt rgb24 -s 240x160 -r 10 -i -"
    subprocess.run(
        f"ffmpeg -v error {raw} {settings} {name}".split(), input=frames.tobytes(), check=True
    )


def decode_clip(name, shape=(160, 240)):
    command = f"ffmpeg -v error -i {name} -f rawvideo -pix_fmt rgb24 -"
    content = subprocess.run(command.split(), capture_output=True, check=True).stdout
    return np.frombuffer(content, np.uint8).reshape(-1, *shape, 3)


def test_detections_are_merged_and_saved_mask_reproduces_the_result(cli):
    result = run_inpaint(
        cli, "photo.png --find specks --find lines --polarity bright --save-mask m.png -o a.png"
    )
    mask = ftcv.find.specks(PHOTO, polarity="bright") | ftcv.find.lines(PHOTO, polarity="bright")
    assert f"Marked {mask.mean():.2%}" in result.stderr
    assert_array_equal(read_pixels("m.png"), mask * 255)
    assert_array_equal(read_pixels("a.png"), ftcv.inpaint(PHOTO, mask))
    run_inpaint(cli, "photo.png m.png -o b.png")
    assert_array_equal(read_pixels("b.png"), read_pixels("a.png"))


def test_within_accepts_boxes_and_files_and_limits_mask_color(cli):
    area = np.zeros((300, 451), bool)
    area[:100] = True
    Image.fromarray(area).save("top.png")
    run_inpaint(
        cli,
        "photo.png --mask-color white --within top.png --within 300,250,900,900 "
        "--save-mask m.npy -o a.png",
    )
    area[250:, 300:] = True
    expected = ftcv.find.color(PHOTO, 255, within=area)
    assert 0 < expected.sum() < ftcv.find.color(PHOTO, 255).sum()
    assert_array_equal(np.load("m.npy") != 0, expected)


def test_color_detection_is_2d_when_the_fill_has_one_axis(cli):
    run_inpaint(cli, "photo.png --mask-color white --axes 1 --save-mask m.png -o a.png")
    assert_array_equal(read_pixels("m.png") != 0, ftcv.find.color(PHOTO, 255))


def test_batch_saves_a_directory_of_masks(cli):
    Path("in").mkdir()
    for name in ("a.png", "a.webp", "b.tif"):
        Image.fromarray(PHOTO if name[0] == "a" else data.chelsea()).save(f"in/{name}")
    result = run_inpaint(cli, "in --find specks --save-mask masks -o out")
    assert "most in a." in result.stderr
    run_inpaint(cli, "in masks -o again")
    for path in Path("out").iterdir():
        assert_array_equal(read_pixels(Path("again", path.name)), read_pixels(path))


def test_pages_are_searched_independently(cli):
    pages = np.stack([PHOTO[..., 1], data.chelsea()[..., 1]]) * np.uint16(257)
    tifffile.imwrite("scan.tif", pages, photometric="minisblack")
    run_inpaint(cli, "scan.tif --find specks --save-mask m.tif -o clean.tif")
    assert_array_equal(tifffile.imread("m.tif") != 0, [ftcv.find.specks(page) for page in pages])


def test_nodata_is_not_treated_as_black(cli):
    heights = PHOTO[..., 1].astype(np.float32)
    heights[:20, :20] = -9999
    tifffile.imwrite("map.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    run_inpaint(cli, "map.tif --find specks --save-mask m.png -o clean.tif")
    expected = ftcv.find.specks(np.where(heights < 0, np.nan, heights))
    assert_array_equal(read_pixels("m.png") != 0, expected)


def test_text_is_removed_from_a_dicom_slice(cli):
    scan = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm")
    overlay, roi = make_text_overlay((128, 128), "ID 4817", (10, 90), 18)
    clean = scan.pixel_array
    scan.PixelData = np.int16(clean + overlay.foreground * (2500 - clean)).tobytes()
    scan.save_as("in.dcm")
    run_inpaint(
        cli, f"in.dcm --find text --within {','.join(map(str, roi))} --save-mask m.png -o out.dcm"
    )
    assert_mask_covers(read_pixels("m.png") != 0, overlay.foreground)
    assert (
        np.abs(pydicom.dcmread("out.dcm").pixel_array - clean)[overlay.foreground > 0.5].mean()
        < 100
    )


def test_volume_is_searched_per_slice(cli):
    slices, affine = np.stack([PHOTO[..., 0], PHOTO[::-1, :, 2]]), np.diag([2.0, 2, 3, 1])
    nibabel.Nifti1Image(slices.T, affine).to_filename("in.nii")
    run_inpaint(cli, "in.nii --find specks --within 0,0,200,300 --save-mask m.nii.gz -o out.nii")
    mask = nibabel.load("m.nii.gz")
    assert_array_equal(mask.affine, affine)
    assert_array_equal(
        mask.get_fdata().T, [ftcv.find.specks(s, [(0, 0, 200, 300)]) for s in slices]
    )


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--find color", 2, "--mask-color"),
        ("--find faces", 2, "specks"),
        ("--within 1,2,3,4", 2, "--box"),
        ("--find lines --within 1,2,3", 2, "X,Y,W,H"),
        ("--box 1,1,5,5 --size 4", 2, "specks or lines"),
        ("--find logo", 1, "needs a clip"),
        ("--find lines --within small.png", 1, "shape"),
        ("--find lines --save-mask m.jpg", 1, ".png"),
        ("--find lines --save-mask m.nii", 1, "NIfTI"),
        ("--find lines --save-mask small.png", 1, "--force"),
        ("--find lines --save-mask photo.png --force", 1, "under another name"),
    ],
)
def test_error_names_the_remedy_and_writes_nothing(cli, arguments, status, message):
    Image.new("L", (9, 9), 255).save("small.png")
    assert message in run_inpaint(cli, f"photo.png {arguments} -o out.png", status).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["photo.png", "small.png"]


@needs_ffmpeg
@pytest.mark.parametrize(
    "settings", ["-c:v ffv1 -pix_fmt bgr0", "-c:v libx264 -crf 23 -pix_fmt yuv420p"]
)
def test_subtitle_masks_are_stable_across_frames(cli, settings):
    first, second = (
        make_text_overlay((160, 240), words, (30, 120), 22, outline=2)[0]
        for words in ("See you at noon", "Why not now?")
    )
    spans, frames = {(6, 16): first, (16, 27): second}, CLIP.copy()
    for span, overlay in spans.items():
        frames[slice(*span)] = [overlay.composite(frame) for frame in CLIP[slice(*span)]]
    encode_clip("in.mkv", frames, settings)
    run_inpaint(
        cli, "in.mkv --find text --within 0,110,300,45 --save-mask m.mkv --quality 0 -o out.mkv"
    )
    masks, before, after = (
        decode_clip("m.mkv")[..., 0] > 0,
        decode_clip("in.mkv"),
        decode_clip("out.mkv"),
    )
    for (start, stop), overlay in spans.items():
        assert_mask_covers(masks[start], overlay.opacity, max_excess=0.3, margin=3)
        assert (masks[start:stop] == masks[start]).all()
    for clean_range in (slice(0, 6), slice(27, None)):
        assert_array_equal(after[clean_range], before[clean_range])


@needs_ffmpeg
def test_logo_is_detected_in_a_rotated_clip(cli):
    logo = make_text_overlay((160, 240), "TV 24", (130, 12), 30)[0]
    frames = np.array(
        [logo._replace(foreground=0.6 * logo.foreground).composite(frame) for frame in CLIP]
    )
    encode_clip("flat.mp4", frames, "-pix_fmt yuv420p")
    rotate_command = "ffmpeg -v error -i flat.mp4 -c copy -metadata:s:v rotate=90 in.mp4"
    subprocess.run(rotate_command.split(), check=True)
    if decode_clip("in.mp4").tobytes() == decode_clip("flat.mp4").tobytes():
        pytest.skip("this FFmpeg sets a rotation in another way")
    result = run_inpaint(cli, "in.mp4 --find logo --within 0,0,80,130 --save-mask m.png -o out.mp4")
    assert f"Marked {(read_pixels('m.png') != 0).mean():.2%}" in result.stderr
    assert_mask_covers(read_pixels("m.png") != 0, np.rot90(logo.foreground), max_excess=0.1)
