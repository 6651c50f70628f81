"""--during, and videos whose containers misstate their duration or frame rate."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from clip_support import CLIP, decode_clip, encode_clip, probe_clip
from file_support import MASK, assert_rejected, read_pixels, requires_program, run_command, run_fill

pytestmark = requires_program("ffmpeg")
LOSSLESS = "-an -c:v ffv1 -pix_fmt bgr0"
GREEN = np.uint8([0, 255, 0])
PAN = np.concatenate([CLIP, CLIP[::-1], CLIP])


def write_concatenated_ts():
    encode_clip("segment.ts", "-an -c:v libx264 -pix_fmt yuv420p")
    Path("in.ts").write_bytes(3 * Path("segment.ts").read_bytes())
    return "in.ts"


def write_offset_matroska():
    encode_clip("in.mkv", "-an -c:v libx264 -pix_fmt yuv420p -output_ts_offset 100", PAN)
    return "in.mkv"


def write_piped_avi():
    encode_clip("whole.avi", "-an -c:v mjpeg", PAN)
    Path("in.avi").write_bytes(run_command("ffmpeg -v error -i whole.avi -c copy -f avi -"))
    return "in.avi"


def write_browser_recording():
    """Write a WebM with no duration, a declared rate of 1000 Hz, and jittered timestamps."""
    with av.open("in.webm", "w", container_options={"live": "1"}) as container:
        stream = container.add_stream("libvpx", 1000, width=64, height=48)
        for index, image in enumerate(PAN):
            frame = av.VideoFrame.from_ndarray(image, "rgb24")
            frame.pts, frame.time_base = 100 * index + 7 * index % 11, Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return "in.webm"


@pytest.mark.parametrize(
    "write",
    [write_concatenated_ts, write_offset_matroska, write_piped_avi, write_browser_recording],
)
def test_duration_and_rate_are_measured(cli, write):
    source = write()
    run_fill(cli, source, "out.mp4", "--during", "4.45-6", "--save-mask", "masks.mkv")
    is_marked = decode_clip("masks.mkv", "gray", (60, 48, 64)).any((1, 2))
    assert np.flatnonzero(is_marked).tolist() == list(range(45, 60))
    stream = probe_clip("out.mp4", "-show_streams")["streams"][0]
    assert float(stream["duration"]) == pytest.approx(6, abs=0.02)
    assert_rejected(cli, source, "late.mp4", "past the clip's end at 6.0", "--during", "7-8")


@pytest.mark.parametrize("name", ["in.avi", "in.mkv"])
def test_file_cut_between_packets_is_rejected(cli, name):
    encode_clip(name, "-an -c:v mjpeg", PAN)
    packet = probe_clip(name, "-show_packets")["packets"][30]
    Path(name).write_bytes(Path(name).read_bytes()[: int(packet["pos"]) - 8 * (name == "in.avi")])
    assert_rejected(cli, name, "out.mkv", "truncated")


@pytest.mark.parametrize("frames", [PAN, PAN[:1].repeat(60, 0)], ids=["panning", "static"])
def test_during_fills_as_a_full_run_and_changes_no_other_frame(cli, frames):
    frames = np.where(MASK[..., None], GREEN, frames)
    encode_clip("in.mkv", LOSSLESS, frames)
    run_fill(cli, "in.mkv", "full.mkv")
    run_fill(cli, "in.mkv", "out.mkv", "--during", "0.5-0.7", "--during", "4-4.5")
    expected, selected = frames.copy(), np.r_[5:7, 40:45]
    expected[selected] = decode_clip("full.mkv", shape=frames.shape)[selected]
    assert_array_equal(decode_clip("out.mkv", shape=frames.shape), expected)


def test_during_with_detector_reads_only_searched_frames(cli):
    frames = np.where(MASK[..., None], GREEN, PAN[:1].repeat(20, 0))
    encode_clip("in.mkv", LOSSLESS, frames)
    cli("inpaint", "in.mkv", "--mask-color", "lime", "--during", "0.8-1.2", "-o", "out.mkv")
    result = decode_clip("out.mkv").astype(int)
    is_green = (result[..., 1] - result[..., 0]).max((1, 2)) > 30
    assert np.flatnonzero(~is_green).tolist() == [8, 9, 10, 11]


@pytest.mark.parametrize("anchor", ["top-left", "bottom-right"])
def test_anchored_masks_count_in_display_pixels(cli, anchor):
    encode_clip("in.mkv", f"{LOSSLESS} -vf setsar=2")
    display = MASK.repeat(2, 1)
    corner = display[:30, :100] if anchor == "top-left" else display[5:, 20:]
    for name, mask in {"stored": MASK, "display": display, "corner": corner}.items():
        np.save(f"{name}.npy", mask)
        flags = "--anchor", anchor, "--save-mask", f"{name}.png"
        cli("inpaint", "in.mkv", f"{name}.npy", *flags, "-o", f"{name}.mkv")
        assert_array_equal(read_pixels(f"{name}.png") > 0, MASK)
