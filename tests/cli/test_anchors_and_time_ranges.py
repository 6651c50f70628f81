"""--anchor, --during, intermittent logos, and the summary line of a run."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import ftcv
from clip_support import CLIP, decode_clip, encode_clip
from file_support import read_pixels
from find_support import make_rolled_clip, make_text_overlay
from support import load_photograph, make_box_mask

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
LOSSLESS = "-map 0:v -c:v ffv1 -pix_fmt bgr0"
PHOTO = load_photograph("astronaut")
CORNERS = {
    "top-left": np.s_[2:12, 3:23],
    "top-right": np.s_[2:12, -23:-3],
    "bottom-left": np.s_[-12:-2, 3:23],
    "bottom-right": np.s_[-12:-2, -23:-3],
}


def run_inpaint(cli, arguments, status=0):
    return cli("inpaint", *arguments.split(), status=status).stderr


def write_images(images):
    Path("in").mkdir()
    for index, image in enumerate(images):
        Image.fromarray(image).save(f"in/{index:02}.png")


def blend_white(image, opacity):
    return np.uint8(np.rint(image + opacity[..., None] * (255.0 - image)))


@pytest.mark.parametrize("anchor", CORNERS)
@pytest.mark.parametrize(
    "marks", ["--box 3,2,20,10", "mask.png", "--mask-color black --within 3,2,20,10"]
)
def test_anchor_applies_to_every_size_and_orientation(cli, anchor, marks):
    shapes = [(40, 70), (70, 40), (30, 30)]
    write_images([np.zeros(shape, np.uint8) for shape in shapes])
    mask = make_box_mask((50, 60), *CORNERS[anchor])
    mask[CORNERS[anchor]][0, 0] = marks != "mask.png"  # an asymmetry that reveals mirroring
    Image.fromarray(mask).save("mask.png")
    run_inpaint(cli, f"in {marks} --anchor {anchor} --save-mask masks -o out")
    for index, shape in enumerate(shapes):
        expected = np.zeros(shape, bool)
        expected[CORNERS[anchor]] = mask[CORNERS[anchor]]
        assert_array_equal(read_pixels(f"masks/{index:02}.png") > 0, expected)


def test_anchored_mask_outside_the_image_is_rejected(cli):
    Image.fromarray(PHOTO[:30, :30]).save("in.png")
    Image.fromarray(make_box_mask((50, 60), *CORNERS["top-left"])).save("mask.png")
    assert "outside the image" in run_inpaint(
        cli, "in.png mask.png --anchor bottom-right -o a.png", 1
    )
    with pytest.raises(ValueError, match="bottom-right"):
        ftcv.inpaint_file("in.png", "mask.png", anchor="middle", output="a.png")


@needs_ffmpeg
@pytest.mark.parametrize(
    ("during", "expected_frames"),
    [
        ("0.5-0.8", [5, 6, 7]),
        ("0:01.7-", [17, 18, 19]),
        (["-0.2", "0:00:01-0:00:01.15", "0.1-0.3"], [0, 1, 2, 10, 11]),
        ((1.8, 2), [18, 19]),
        ([(0, 0.1), "1.9-2"], [0, 19]),
    ],
)
def test_only_frames_in_the_time_ranges_are_filled(cli, during, expected_frames):
    hole = make_box_mask((48, 64), *CORNERS["bottom-right"])
    encode_clip("in.mkv", LOSSLESS, frames := blend_white(CLIP, hole))
    options = {"boxes": [(3, 2, 20, 10)], "anchor": "bottom-right", "during": during}
    ftcv.inpaint_file("in.mkv", output="out.mkv", **options)
    changes = (decode_clip("out.mkv") != frames).any(3)
    assert np.flatnonzero(changes.any((1, 2))).tolist() == expected_frames
    assert_array_equal(changes.any(0), hole)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("during", "status"),
    [("5", 2), ("a-b", 2), ("1:75-2:00", 2), ("1.5-1", 2), ("-", 2), ("0:03-", 1), ("1-1:10", 1)],
)
def test_invalid_time_range_error_shows_the_syntax(cli, during, status):
    encode_clip("in.mkv", LOSSLESS)
    assert "0:05-1:10" in run_inpaint(
        cli, f"in.mkv --box 1,1,5,5 --during={during} -o a.mkv", status
    )
    assert not Path("a.mkv").exists()


def test_during_is_rejected_for_an_image(cli):
    Image.fromarray(PHOTO).save("in.png")
    assert "for clips only" in run_inpaint(cli, "in.png --box 1,1,5,5 --during 0-1 -o a.png", 1)


@needs_ffmpeg
def test_summary_counts_frames_with_detections(cli):
    frames = CLIP // 2
    frames[4:9, 10:20, 10:20] = (0, 255, 0)
    encode_clip("in.mkv", LOSSLESS, frames)
    stderr = run_inpaint(cli, "in.mkv --mask-color lime --during 0.6-1.6 -o a.mkv")
    assert stderr.splitlines()[-1].endswith("in 3 of 10 frames")
    *_, warning, summary = run_inpaint(cli, "in.mkv --find text -o b.mkv").splitlines()
    assert warning.startswith("Notice: no text was found")
    assert "--within" in warning
    assert summary.endswith("in 0 of 20 frames")


def test_summary_counts_files_with_detections(cli):
    write_images(
        [
            np.where(make_box_mask((40, 40), *CORNERS["top-left"]), level, 90).astype("u1")
            for level in (255, 90, 255)
        ]
    )
    *_, warning, summary = run_inpaint(cli, "in --mask-color white -o out").splitlines()
    assert warning.startswith("Notice: in/01.png: no pixel has the mask color; try")
    assert "in 2 of 3 files" in summary


@needs_ffmpeg
@pytest.mark.parametrize("opacity", [0.5, 1])
def test_moving_and_intermittent_logo_is_removed(cli, opacity):
    clean = make_rolled_clip(PHOTO, 100)
    opacities = np.zeros(clean.shape[:3])
    for frames, corner in (
        (np.s_[:27], (15, 10)),
        (np.s_[27:55], (140, 115)),
        (np.s_[78:], (15, 10)),
    ):
        opacities[frames] = (
            opacity * make_text_overlay((160, 240), "@clips", corner, 28, outline=1)[0].opacity
        )
    encode_clip("in.mkv", LOSSLESS, blend_white(clean, opacities))
    assert "in 77 of 100 frames" in run_inpaint(cli, "in.mkv --find logo -o out.mkv")
    errors = np.abs(decode_clip("out.mkv", shape=clean.shape) - 1.0 * clean).mean(3)
    frame_errors = [
        error[alpha > 0.4].mean()
        for error, alpha in zip(errors, opacities, strict=True)
        if alpha.any()
    ]
    assert np.mean(frame_errors) < (6 if opacity < 1 else 15)
    assert max(frame_errors) < 35
    assert not errors[55:78].any()


@needs_ffmpeg
def test_static_shot_is_not_detected_as_a_logo(cli):
    clean = np.concatenate(
        [make_rolled_clip(PHOTO, 30), make_rolled_clip(PHOTO[250:], 1).repeat(30, 0)]
    )
    encode_clip("in.mkv", LOSSLESS, clean)
    assert "in 0 of 60 frames" in run_inpaint(cli, "in.mkv --find logo -o out.mkv")


@pytest.mark.parametrize(("anchor", "gap"), [("", 24), ("", 4), ("--anchor bottom-right", 24)])
def test_translucent_logo_is_removed_from_a_batch(cli, rng, anchor, gap):
    opacity = 0.45 * make_text_overlay((100, 160), "sample", (25, 30), 34, outline=1)[0].opacity
    sizes = [(100, 160) if not anchor else rng.integers((100, 160), 220) for _ in range(24)]
    clean = [
        np.roll(PHOTO, rng.integers(500, size=2), (0, 1))[:height, :width]
        for height, width in sizes
    ]
    marked = [image.copy() for image in clean]
    for image in (candidate for index, candidate in enumerate(marked) if index % gap):
        image[-100:, -160:] = blend_white(image[-100:, -160:], opacity)
    write_images(marked)
    assert f"in {24 - 24 // gap} of 24 files" in run_inpaint(
        cli, f"in --find logo {anchor} -o in --force"
    )
    errors = [
        np.abs(read_pixels(f"in/{k:02}.png") - 1.0 * original)[-100:, -160:]
        for k, original in enumerate(clean)
    ]
    assert not np.any(errors[::gap])
    assert np.mean(errors, (0, 3))[opacity > 0.3].mean() < 7


def test_too_few_images_of_one_size_cause_a_warning(cli):
    write_images([PHOTO[:60, :80], PHOTO[:80, :60]])
    assert "5 or more images of one size" in run_inpaint(cli, "in --find logo -o out")
