"""Animated GIF, PNG and WebP. Pillow or FFmpeg writes the input and reads the output."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

import ftcv.video
from clip_support import CLIP, encode_clip
from file_support import (
    MASK,
    PROFILE,
    assert_rejected,
    collect_errors_with_memory_limit,
    make_png_chunk,
    read_pixels,
    requires_program,
    run_command,
    run_fill,
)
from support import compute_psnr, requires_native_allocator

DELAYS = [40, 0, 250, 70, 1000, 20]
FRAMES = CLIP[:6]
SUFFIXES = [".gif", ".png", ".webp"]


def save_animation(name, frames=FRAMES, **settings):
    first, *rest = (f if isinstance(f, Image.Image) else Image.fromarray(f) for f in frames)
    settings = {"duration": DELAYS, "loop": 3, "lossless": True} | settings
    first.save(name, save_all=True, append_images=rest, **settings)


def save_blended_apng(name, frames):
    """Each RGBA frame is blended over a cleared canvas. Pillow crops such frames wrongly."""
    count, height, width, _ = frames.shape
    chunks = [
        make_png_chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8, 6)),
        make_png_chunk(b"acTL", struct.pack(">II", count, 0)),
    ]
    for index, frame in enumerate(frames):
        data = zlib.compress(np.pad(frame.reshape(height, -1), [(0, 0), (1, 0)]).tobytes())
        control = struct.pack(">5I2H2B", max(2 * index - 1, 0), width, height, 0, 0, 1, 10, 1, 1)
        chunks.append(make_png_chunk(b"fcTL", control))
        chunks.append(
            make_png_chunk(b"fdAT", (2 * index).to_bytes(4) + data)
            if index
            else make_png_chunk(b"IDAT", data)
        )
    Path(name).write_bytes(b"".join([b"\x89PNG\r\n\x1a\n", *chunks, make_png_chunk(b"IEND", b"")]))


def read_animation(name):
    """Return the RGBA frames with transparent pixels zeroed, the delays, and the loop count."""
    with Image.open(name) as image:
        pairs = [
            (np.asarray(frame.convert("RGBA")), frame.info.get("duration", 0))
            for frame in ImageSequence.Iterator(image)
        ]
        frames, delays = np.stack([frame for frame, _ in pairs]), [delay for _, delay in pairs]
        return frames * (frames[..., 3:] > 0), delays, image.info.get("loop")


@pytest.mark.parametrize("output", SUFFIXES)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_timing_and_undamaged_pixels_are_preserved(cli, suffix, output):
    save_animation("in" + suffix, FRAMES // 64 * 64 if output != suffix else FRAMES)
    stderr = run_fill(cli, "in" + suffix, "out" + output)
    (before, _, _), (after, delays, loops) = (
        read_animation("in" + suffix),
        read_animation("out" + output),
    )
    assert (stderr, delays) == ("", DELAYS)
    assert loops == 3 + (suffix == ".gif") - (output == ".gif")  # a GIF counts its repeats
    assert_array_equal(after[:, ~MASK], before[:, ~MASK])
    expected = ftcv.video.inpaint(before[..., :3], MASK)
    fill_psnr = compute_psnr(
        expected, after[..., :3] + 1e-9, np.broadcast_to(MASK, after.shape[:3])
    )
    assert fill_psnr > (28 if output == ".gif" else 45)


@pytest.mark.parametrize(
    ("suffix", "settings"),
    [(".gif", {"disposal": 2}), (".png", None), (".png", {}), (".webp", {})],
)
def test_animation_preserves_transparent_background(cli, suffix, settings):
    frames = np.zeros((6, 48, 64, 4), np.uint8)
    for index, frame in enumerate(frames):
        frame[: 46 - 2 * index] = 200, 120, 40, 255
    marked = frames.copy()
    marked[:, 10:19, 15:40] = 255
    if settings is None:
        save_blended_apng("in.png", marked)
    else:
        save_animation("in" + suffix, marked, **settings)
    assert not run_fill(cli, "in" + suffix, "out" + suffix)
    assert_array_equal(read_animation("out" + suffix)[0], frames)


@requires_program("ffmpeg")
@pytest.mark.parametrize(
    ("name", "settings", "layout"),
    [
        (
            "in.gif",
            "-vf split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1",
            "rgba",
        ),
        ("in.gif", "-vf split[a][b];[a]palettegen[p];[b][p]paletteuse", "rgba"),
        ("in.apng", "-pix_fmt rgb48be", "rgb48le"),
        ("in.apng", "-pix_fmt gray", "gray"),
        ("in.apng", "-pix_fmt rgba", "rgba"),
    ],
)
def test_ffmpeg_animation_is_rewritten_losslessly(cli, name, settings, layout):
    frames = CLIP[:6].copy()
    frames[:, :, 40:] = frames[0, :, 40:]  # so that later frames are partial
    frames[:, :5] = frames[0, :5]  # and off the corner
    encode_clip(name, f"-an {settings}", frames, rate=30)
    output = name.replace("in", "out")
    assert not run_fill(cli, name, output)
    raw = f"-vsync passthrough -f rawvideo -pix_fmt {layout} -"
    before, after = (
        np.frombuffer(run_command(f"ffmpeg -v error -i {path} {raw}"), np.uint8).reshape(
            6, 48, 64, -1
        )
        for path in (name, output)
    )
    assert_array_equal(after[:, ~MASK], before[:, ~MASK])
    assert (after != before)[:, MASK].mean() > 0.5


def test_identical_frames_are_not_merged(cli):
    frames = np.full((6, 48, 64), 90, np.uint8)
    frames[:, 12, 20] = np.arange(6)
    for suffix in SUFFIXES:
        save_animation("in" + suffix, frames)
        run_fill(cli, "in" + suffix, "out" + suffix)
        after, delays, _ = read_animation("out" + suffix)
        assert (delays, np.unique(after[..., :3]).tolist()) == (DELAYS, [90])


def test_lossy_webp_stays_small_and_retains_icc_profile(cli):
    save_animation("in.webp", lossless=False, quality=85, icc_profile=PROFILE)
    assert not run_fill(cli, "in.webp", "out.webp")
    assert Path("out.webp").stat().st_size < 1.5 * Path("in.webp").stat().st_size
    outside = np.broadcast_to(~MASK, FRAMES.shape[:3])
    assert compute_psnr(read_animation("in.webp")[0], read_animation("out.webp")[0], outside) > 35
    with Image.open("out.webp") as result:
        assert result.info["icc_profile"] == PROFILE


def test_gif_output_warns_of_lost_colors_and_timing(cli):
    save_animation("in.png", duration=33)
    stderr = run_fill(cli, "in.png", "out.gif")
    assert "undamaged pixels have changed" in stderr
    assert "exact time of each frame" in stderr
    assert sum(read_animation("out.gif")[1]) == 200


def test_apng_default_image_is_removed(cli):
    save_animation("in.png", default_image=True, duration=DELAYS[1:])
    assert "preview" in run_fill(cli, "in.png", "out.png")
    assert read_animation("out.png")[1] == DELAYS[1:]


def test_animated_mask_and_directory_input(cli):
    Path("in").mkdir()
    save_animation("in/a.gif", duration=100)
    masks = np.stack([np.roll(MASK, 3 * index, 0) for index in range(6)])
    save_animation("masks.png", masks * np.uint8(255), duration=100)
    cli("inpaint", "in/a.gif", "masks.png", "-o", "a.png", "--save-mask", "all.png")
    assert_array_equal(read_animation("a.png")[0][~masks], read_animation("in/a.gif")[0][~masks])
    assert_array_equal(read_pixels("all.png") > 0, masks.any(axis=0))
    cli("inpaint", "in", "mask.png", "-o", "out")
    assert read_animation("out/a.gif")[1] == [100] * 6


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncated_input_and_invalid_output_are_rejected(cli, suffix):
    save_animation(name := "in" + suffix)
    assert_rejected(cli, name, "out.jpg", "end the name with")
    assert_rejected(cli, name, "out" + suffix, "--codec is for video only", "--codec", "h264")
    Path(name).write_bytes(Path(name).read_bytes()[:-300])
    assert_rejected(cli, name, "out" + suffix, "truncated")


@pytest.mark.parametrize(("output", "frame_count"), [("out.gif", 50), ("out.webp", 60)])
def test_60_frames_per_second_keep_their_speed(cli, output, frame_count):
    save_animation("in.png", np.concatenate([CLIP // 64 * 64] * 3), duration=1000 / 60)
    assert ("the number of frames" in run_fill(cli, "in.png", output)) == (frame_count < 60)
    delays = read_animation(output)[1]
    assert (len(delays), sum(delays)) == (frame_count, 1000)
    assert min(delays) > 10  # which browsers would play as 100


def test_gif_palette_is_fully_used_for_a_gradient(cli):
    y, x = np.mgrid[:128, :128]
    gradient = np.dstack([90 + x // 3, 140 + y // 3, 200 + (x + y) // 8]).astype(np.uint8)
    save_animation("in.png", [gradient, gradient[::-1]], duration=100)
    cli("inpaint", "in.png", "--box", "1,1,2,2", "-o", "out.gif")
    assert (
        compute_psnr(gradient, read_animation("out.gif")[0][0, ..., :3], np.ones((128, 128))) > 45
    )


def test_gif_canvas_grows_to_its_first_frame(cli):
    save_animation("full.gif")
    content = Path("full.gif").read_bytes()
    Path("in.gif").write_bytes(content[:6] + struct.pack("<HH", 16, 16) + content[10:])
    run_fill(cli, "in.gif", "out.gif")
    assert_array_equal(
        read_animation("out.gif")[0][:, ~MASK], read_animation("full.gif")[0][:, ~MASK]
    )


@pytest.mark.parametrize(
    "extension",
    [b"ANIMEXTS1.0\3\1\3\0", b"NETSCAPE2.0\5\2\0\4\0\0\3\1\3\0"],
    ids=["other application", "after a buffer size"],
)
def test_gif_loop_count_in_other_blocks(cli, extension):
    save_animation("in.gif")
    content = Path("in.gif").read_bytes()
    usual = b"NETSCAPE2.0\3\1\3\0"
    assert content.count(usual) == 1
    Path("in.gif").write_bytes(content.replace(usual, extension))
    assert not run_fill(cli, "in.gif", "out.gif")
    assert read_animation("out.gif")[2] == 3


def test_single_frame_apng_shows_its_frame_and_drops_the_default_image(cli):
    save_animation("in.png", [~CLIP[0], CLIP[0]], default_image=True, duration=100)
    assert "preview" in run_fill(cli, "in.png", "out.png")
    assert_array_equal(read_animation("out.png")[0][:, ~MASK, :3], CLIP[:1, ~MASK])


@requires_native_allocator
def test_small_animations_that_claim_a_large_canvas_are_rejected():
    sizes = {
        ".gif": lambda *size: struct.pack("<HH", *size),
        ".png": lambda *size: make_png_chunk(b"IHDR", struct.pack(">IIBB3x", *size, 8, 2)),
        ".webp": lambda *size: b"".join((side - 1).to_bytes(3, "little") for side in size),
    }
    for suffix, pack_size in sizes.items():
        save_animation(path := Path("bomb" + suffix))
        path.write_bytes(path.read_bytes().replace(pack_size(64, 48), pack_size(8000, 8000), 1))
    messages = collect_errors_with_memory_limit("bomb*", "boxes=[(0, 0, 1, 1)]")
    assert messages.count("the header claims 8000 x 8000") == 3
