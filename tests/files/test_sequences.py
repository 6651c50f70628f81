"""Numbered frames as the input, the masks and the output of a clip."""

import gc
import os
import stat
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

import ftcv
import ftcv.video
from clip_support import CLIP, decode_clip, encode_clip, probe_clip
from file_support import MASK, PROFILE, assert_rejected, read_pixels, requires_program
from ftcv._formats.sequence.frame import SequenceFrame

FRAMES = CLIP[:4]
MASKS = np.stack([np.roll(MASK, 8 * index, axis=0) for index in range(len(FRAMES))])
DAMAGED = FRAMES * ~MASKS[..., None]
INPUT, OUTPUT = "frames/%03d.png", "clean/%03d.png"
CODECS = {
    ".png": (lambda path, a: path.write_bytes(imagecodecs.png_encode(a)), imagecodecs.imread),
    ".tif": (tifffile.imwrite, tifffile.imread),
    ".npy": (np.save, np.load),
}

requires_ffmpeg = requires_program("ffmpeg")


def write_frames(pattern, frames, first=0):
    for number, frame in enumerate(frames, first):
        (path := Path(pattern % number)).parent.mkdir(exist_ok=True)
        pixels = frame * np.uint8(255) if frame.dtype == bool else frame
        CODECS[path.suffix][0](path, np.ascontiguousarray(pixels))


def read_frames(pattern, first=0, count=None):
    paths = [Path(pattern % (first + index)) for index in range(count or len(FRAMES))]
    assert sorted(paths[0].parent.iterdir()) == sorted(paths)
    return np.stack([CODECS[path.suffix][1](path) for path in paths])


def get_mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize(
    ("name", "first", "frames"),
    [
        ("%05d.png", 0, DAMAGED),
        ("50%%_%d.png", 8, DAMAGED[..., 0]),
        ("shot.%04d.png", 1001, DAMAGED * np.uint16(251)),
        ("%3d.tif", 1, DAMAGED[..., 1] / np.float32(99)),
        ("%d.npy", 1, DAMAGED[..., 0] - np.int16(300)),
    ],
    ids=["rgb", "gray", "uint16", "float32", "int16"],
)
def test_frames_are_filled_like_an_array(cli, name, first, frames):
    padded_name = name.replace("%3d", "%03d")
    write_frames(f"frames/{padded_name}", frames, first)
    write_frames("masks/%02d.png", MASKS, first)
    assert cli("inpaint", f"frames/{name}", "masks/%02d.png", "-o", f"a/b/{name}").stderr == ""
    actual = read_frames(f"a/b/{padded_name}", first)
    assert_array_equal(actual, ftcv.video.inpaint(frames, MASKS), strict=True)


def test_inpaint_file_applies_one_mask_and_converts_the_format():
    write_frames(INPUT, FRAMES)
    ftcv.inpaint_file(INPUT, MASK, output="clean/%d.tif", save_mask="saved/%d.png")
    assert_array_equal(read_frames("clean/%d.tif"), ftcv.video.inpaint(FRAMES, MASK))
    assert_array_equal(read_frames("saved/%d.png"), [MASK * 255] * len(FRAMES))


def test_nan_needs_no_mask(cli):
    frames = np.where(MASKS, np.nan, FRAMES[..., 0]).astype(np.float32)
    write_frames("frames/%d.tif", frames)
    cli("inpaint", "frames/%d.tif", "-o", "clean/%d.tif")
    assert_array_equal(read_frames("clean/%d.tif"), ftcv.video.inpaint(frames))


def test_invisible_colors_do_not_bleed_into_the_fill(cli, rng):
    frames = np.full((*FRAMES.shape[:3], 4), (0, 0, 200, 255), np.uint8)
    frames[rng.random(frames.shape[:3]) < 0.5] = (255, 0, 0, 0)
    write_frames(INPUT, frames)
    cli("inpaint", INPUT, "mask.png", "-o", OUTPUT)
    actual = read_frames(OUTPUT)
    assert_array_equal(actual[:, ~MASK], frames[:, ~MASK])
    assert not actual[actual[..., 3] > 0][:, 0].any()


def test_during_counts_25_frames_a_second(cli):
    write_frames(INPUT, FRAMES, 7)
    cli("inpaint", INPUT, "mask.png", "--during", "0.04-0.12", "-o", OUTPUT)
    is_changed = (read_frames(OUTPUT, 7) != FRAMES).any(axis=(1, 2, 3))
    assert is_changed.tolist() == [False, True, True, False]


def test_find_compares_the_frames(cli):
    expected = np.stack([np.roll(CLIP[0], (5 * t, 9 * t), (0, 1)) for t in range(12)])
    expected = expected * np.uint16(257)
    frames = expected.copy()
    frames[:, 14:30, 20:44] = frames[:, 14:30, 20:44] // 2 + 32767
    write_frames(INPUT, frames)
    assert "12 of 12 frames" in cli("inpaint", INPUT, "--find", "logo", "-o", OUTPUT).stderr
    actual = read_frames(OUTPUT, count=12)
    before, after = (np.abs(a.astype(int) - expected).mean() for a in (frames, actual))
    assert after < before / 3


@pytest.mark.parametrize("scale", [np.float32(1 / 255), np.float32(40), np.int16(-9)], ids=str)
def test_find_detects_dirt_in_any_dtype(cli, scale):
    frames = np.stack([CLIP[0, ..., 0] // 2] * 5)
    frames[2, 20:24, 30:34] = 230
    write_frames("frames/%d.tif", frames * scale)
    flags = "--find", "specks", "--save-mask", "saved/%d.png"
    cli("inpaint", "frames/%d.tif", *flags, "-o", "clean/%d.tif")
    masks = read_frames("saved/%d.png", count=5)
    assert masks[2, 20:24, 30:34].all()
    assert not masks[[0, 1, 3, 4]].any()


def test_frames_in_memory_are_bounded():
    write_frames(INPUT, np.zeros((80, 8, 8), np.uint8))
    counts = []

    def count_frames(fraction):
        if round(fraction, 3) == 0.875:
            counts.append(sum(type(item) is SequenceFrame for item in gc.get_objects()))

    ftcv.inpaint_file(INPUT, boxes=[(2, 2, 2, 2)], output=OUTPUT, progress=count_frames)
    assert 0 < counts[0] <= ftcv.video.DELAY + 5


@pytest.mark.parametrize("mask", ["masks/%d.png", "masks"])
@pytest.mark.parametrize(
    ("first", "masks", "message"),
    [
        (0, MASKS, "paired by order: masks/0.png is for frame 1"),
        (0, [~MASK, *MASKS], "paired by number: masks/1.png is for frame 1"),
    ],
    ids=["shifted", "superset"],
)
def test_masks_with_other_numbers_give_a_warning(cli, mask, first, masks, message):
    write_frames(INPUT, DAMAGED, 1)
    write_frames("masks/%d.png", masks, first)
    assert message.replace("/", os.sep) in cli("inpaint", INPUT, mask, "-o", OUTPUT).stderr
    assert_array_equal(read_frames(OUTPUT, 1), ftcv.video.inpaint(DAMAGED, MASKS))


@pytest.mark.parametrize(
    ("masks", "message"),
    [(MASKS[:3], "3.png is missing"), ([*MASKS[:3], MASK[1:]], "3.png has shape (47, 64)")],
    ids=["missing", "size"],
)
def test_invalid_mask_is_named(masks, message):
    write_frames(INPUT, FRAMES)
    write_frames("masks/%d.png", masks)
    with pytest.raises(ValueError, match="masks") as error:
        ftcv.inpaint_file(INPUT, "masks/%d.png", output=OUTPUT)
    assert message in str(error.value)


def test_invalid_patterns_are_rejected(cli):
    write_frames(INPUT, FRAMES, 98)
    assert_rejected(cli, "frames/%d.png", OUTPUT, "%03d.png")
    assert_rejected(cli, "frames/%03d.jpg", OUTPUT, "none matches")
    assert_rejected(cli, INPUT, "clean.png", "pass a pattern")
    assert_rejected(cli, INPUT, OUTPUT, "--quality is for video only", "--quality", "3")
    assert "does not open numbered frames" in cli("paint", INPUT, status=2).stderr
    Path(INPUT % 100).unlink()
    assert_rejected(cli, INPUT, OUTPUT, "100.png is missing")


@pytest.mark.parametrize(
    "last", [CLIP[0, 1:], CLIP[0] * np.uint16(1), None], ids=["size", "dtype", "corrupt"]
)
def test_invalid_frame_is_named_and_changes_no_file(cli, last):
    write_frames(INPUT, [*CLIP[:15], CLIP[0] if last is None else last])
    if last is None:
        os.truncate(INPUT % 15, 99)
    assert_rejected(cli, INPUT, "a/b/%d.png", "015.png", "--save-mask", "saved/%d.png")
    assert_rejected(cli, INPUT, INPUT, "015.png", "--force")


def test_frame_with_several_pages_is_rejected(cli):
    tifffile.imwrite("0.tif", FRAMES, photometric="rgb")
    assert_rejected(cli, "%d.tif", OUTPUT, "several pages")


def test_existing_frames_need_force_and_others_are_retained(cli):
    write_frames(INPUT, FRAMES)
    write_frames(OUTPUT, CLIP[5:7], 3)
    assert_rejected(cli, INPUT, OUTPUT, "003.png exists")
    stderr = cli("inpaint", INPUT, "mask.png", "-o", OUTPUT, "--force").stderr
    assert "did not write" in stderr
    assert_array_equal(read_frames(OUTPUT, count=5), [*ftcv.video.inpaint(FRAMES, MASK), CLIP[6]])


@pytest.mark.parametrize("mask", ["frames/%3d.png", "frames/002.png", "clean/%3d.png"])
def test_saved_mask_replaces_no_frame(cli, mask):
    write_frames(INPUT, FRAMES)
    assert_rejected(cli, INPUT, OUTPUT, ".png", "--save-mask", mask, "--force")


def test_failed_commit_restores_all_frames(cli, monkeypatch):
    write_frames(INPUT, FRAMES)
    replace = Path.replace

    def fail_on_one_frame(path, target):
        if path.name == "001.png":
            raise OSError(28, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail_on_one_frame)
        assert_rejected(cli, INPUT, INPUT, "No space left", "--force")
    cli("inpaint", INPUT, "mask.png", "-o", INPUT, "--force")
    assert_array_equal(read_frames(INPUT), ftcv.video.inpaint(FRAMES, MASK))


def test_each_frame_retains_its_metadata_without_previews(cli):
    for index, frame in enumerate(FRAMES):
        info = PngImagePlugin.PngInfo()
        info.add_text("Title", f"frame {index}")
        info.add_text("Thumb::Image", "a preview")
        Image.fromarray(frame).save(f"{index}.png", pnginfo=info, icc_profile=PROFILE)
    (line,) = cli("inpaint", "%d.png", "mask.png", "-o", OUTPUT).stderr.splitlines()
    assert "%03d.png does not keep: data in the text Thumb::Image" in line
    for index in range(len(FRAMES)):
        with Image.open(OUTPUT % index) as image:
            assert image.info == {"Title": f"frame {index}", "icc_profile": PROFILE}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")
def test_outputs_are_no_more_readable_than_any_frame(cli):
    write_frames(INPUT, FRAMES)
    Path(INPUT % 2).chmod(0o600)
    cli("inpaint", INPUT, "mask.png", "-o", OUTPUT, "--save-mask", "saved.png")
    assert [get_mode(p) for p in ("clean", OUTPUT % 0, "saved.png")] == [0o700, 0o600, 0o600]


@pytest.mark.parametrize("name", ["100%d.png", "a%20b.png", "my%20dog.png"])
@pytest.mark.parametrize("frame_count", [1, 3], ids=["still", "animation"])
def test_existing_file_is_not_a_pattern(cli, name, frame_count):
    first, *others = map(Image.fromarray, FRAMES[:frame_count])
    first.save(name, save_all=True, append_images=others, duration=100)
    Path("mask.png").rename(f"mask{name}")
    cli("inpaint", name, f"mask{name}", "-o", f"clean{name}")
    assert_array_equal(read_pixels(f"clean{name}")[~MASK], FRAMES[0][~MASK])


def test_directory_of_frames_gives_the_pattern(cli):
    write_frames("frames/f%03d.png", FRAMES)
    assert "f%03d.png" in cli("inpaint", "frames", "mask.png", "-o", "clean").stderr
    assert_array_equal(read_frames("clean/f%03d.png")[1], ftcv.inpaint(FRAMES[1], MASK))
    assert_rejected(cli, "frames", "x.mp4", "f%03d.png")
    assert_rejected(cli, "frames", "out/%03d.png", "f%03d.png")
    with pytest.raises(ValueError, match=r"f%03d\.png"):
        ftcv.inpaint_file("frames", MASK, output="x.mp4")
    for index in range(len(FRAMES)):
        Path(f"frames/f{index:03}.png").rename(f"frames/f{2 * index}.png")
    assert cli("inpaint", "frames", "mask.png", "-o", "other").stderr == ""


def test_animation_is_written_as_frames(cli):
    first, *others = map(Image.fromarray, FRAMES)
    first.save("clip.png", save_all=True, append_images=others, duration=100, icc_profile=PROFILE)
    assert "time of each frame" in cli("inpaint", "clip.png", "mask.png", "-o", OUTPUT).stderr
    assert_array_equal(read_frames(OUTPUT, 1), ftcv.video.inpaint(FRAMES, MASK))
    with Image.open(OUTPUT % 1) as image:
        assert image.info["icc_profile"] == PROFILE


@requires_ffmpeg
@pytest.mark.parametrize(
    ("settings", "pixel_format", "max_error"),
    [
        ("-c:v ffv1 -pix_fmt bgr0", "rgb24", 0),
        ("-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv444p", "rgb24", 2),
        ("-c:v ffv1 -pix_fmt gbrp16le", "rgb48le", 0),
    ],
    ids=["rgb", "bt709", "16 bits"],
)
def test_video_is_written_as_frames(cli, settings, pixel_format, max_error):
    encode_clip("clip.mkv", settings, DAMAGED)
    write_frames("masks/%d.png", MASKS)
    stderr = cli("inpaint", "clip.mkv", "masks/%d.png", "-o", OUTPUT).stderr
    assert "does not keep: the frame rate, 10; the audio stream 1" in stderr
    actual = read_frames(OUTPUT, 1)
    decoded = decode_clip("clip.mkv", pixel_format, (4, 48, 64, -1)).view(actual.dtype)
    assert np.abs(actual.astype(int) - decoded)[~MASKS].max() <= max_error
    assert actual[MASKS].mean() > 0.7 * actual[~MASKS].mean()


@requires_ffmpeg
def test_video_warns_of_unused_masks(cli):
    encode_clip("clip.mkv", "-an", FRAMES)
    write_frames("masks/%d.png", [*MASKS, MASK])
    assert "more masks than" in cli("inpaint", "clip.mkv", "masks/%d.png", "-o", "a%d.mkv").stderr
    assert Path("a%d.mkv").is_file()


@requires_ffmpeg
def test_mask_video_is_paired_with_frames_by_index(cli):
    write_frames(INPUT, DAMAGED)
    encode_clip("masks.mkv", "-an -c:v ffv1", MASKS[..., None] * np.uint8(255), rate=60)
    assert cli("inpaint", INPUT, "masks.mkv", "-o", OUTPUT).stderr == ""
    assert_array_equal(read_frames(OUTPUT), ftcv.video.inpaint(DAMAGED, MASKS))


@requires_ffmpeg
@pytest.mark.parametrize(
    ("pixel_format", "frames"),
    [
        ("rgb24", FRAMES),
        ("gray", FRAMES[..., 0]),
        ("rgb48le", FRAMES * np.uint16(251)),
        ("rgba", np.concatenate([FRAMES, FRAMES[..., :1]], axis=3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_matroska_output_is_lossless(cli, pixel_format, frames):
    write_frames(INPUT, frames)
    assert "25 frames a second" in cli("inpaint", INPUT, "mask.png", "-o", "clean.mkv").stderr
    cli("inpaint", INPUT, "mask.png", "-o", OUTPUT)
    actual, expected = (decode_clip(name, pixel_format, -1) for name in ("clean.mkv", OUTPUT))
    assert_array_equal(actual, expected)


@requires_ffmpeg
@pytest.mark.parametrize(("width", "pixel_format"), [(64, "yuv420p"), (63, "yuv444p")])
def test_mp4_output_is_tagged_h264(cli, width, pixel_format):
    write_frames(INPUT, frames := FRAMES[:, :, :width])
    cli("inpaint", INPUT, "--box", "9,9,4,4", "-o", "clean.mp4")
    (stream,) = probe_clip("clean.mp4", "-show_streams")["streams"]
    keys = ("codec_name", "pix_fmt", "color_space", "r_frame_rate", "duration")
    assert [stream[key] for key in keys] == ["h264", pixel_format, "bt709", "25/1", "0.160000"]
    assert np.abs(decode_clip("clean.mp4", shape=frames.shape) - frames.astype(int)).mean() < 4


@requires_ffmpeg
def test_gray_frames_are_lossless_in_h264(cli):
    write_frames(INPUT, FRAMES[..., 0])
    cli("inpaint", INPUT, "mask.png", "--codec", "h264", "--quality", "0", "-o", "clean.mp4")
    actual = decode_clip("clean.mp4", shape=FRAMES.shape)[..., 1]
    assert_array_equal(actual, ftcv.video.inpaint(FRAMES[..., 0], MASK))


@requires_ffmpeg
def test_mp4_output_omits_only_an_opaque_alpha_channel(cli):
    frames = np.pad(FRAMES, [(0, 0)] * 3 + [(0, 1)], constant_values=255)
    write_frames(INPUT, frames)
    cli("inpaint", INPUT, "mask.png", "-o", "clean.mp4")
    assert probe_clip("clean.mp4", "-show_streams")["streams"][0]["pix_fmt"] == "yuv420p"
    frames[2, 0, 0, 3] = 0
    write_frames(INPUT, frames)
    assert_rejected(cli, INPUT, "other.mp4", "frame 2 has transparent pixels")
