"""A video's streams and metadata are preserved, or else reported in a warning."""

import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from clip_support import CLIP, decode_clip, encode_clip, probe_clip
from file_support import MASK, assert_rejected, requires_program, run_command, run_fill
from support import compute_psnr, make_box_mask

pytestmark = requires_program("ffmpeg")
FAR_FROM_MASK = ~make_box_mask(MASK.shape, *np.s_[6:24, 10:46])
OUTSIDE = np.broadcast_to(FAR_FROM_MASK, (20, 48, 64))
X265 = "-c:v libx265 -x265-params log-level=error"


def probe_video_stream(name):
    return probe_clip(name, "-select_streams v:0 -show_streams")["streams"][0]


def probe_timestamps(name, kind):
    frames = probe_clip(
        name, f"-select_streams {kind} -show_entries frame=best_effort_timestamp_time"
    )
    return [float(frame.get("best_effort_timestamp_time", "nan")) for frame in frames["frames"]]


def test_quicktime_retains_tags_and_reports_unknown_track(cli):
    tags = {
        "com.apple.quicktime.creationdate": "2024-05-06T10:00:00+0100",
        "com.apple.quicktime.location.ISO6709": "+47.3769+008.5417/",
    }
    tag_flags = " ".join(f"-metadata {key}={value}" for key, value in tags.items())
    tracks = "-map 0 -map 1 -map 1 -c:a:0 aac -c:a:1 alac -movflags use_metadata_tags"
    encode_clip("in.mov", f"{X265} -pix_fmt yuv420p -tag:v hvc1 {tracks} {tag_flags}")
    Path("in.mov").write_bytes(Path("in.mov").read_bytes().replace(b"alac", b"apac"))
    assert run_fill(cli, "in.mov", "out.mov").endswith("does not keep: the audio stream 2\n")
    assert probe_video_stream("out.mov")["codec_tag_string"] == "hvc1"
    assert tags.items() <= probe_clip("out.mov", "-show_format")["format"]["tags"].items()
    assert "creationdate" in run_fill(cli, "in.mov", "out.avi")


@pytest.mark.parametrize(
    ("name", "settings", "decoder"),
    [
        ("webm", "-c:v libvpx-vp9 -pix_fmt yuva420p", "-c:v libvpx-vp9"),
        ("mov", "-c:v prores_ks -profile:v 4 -pix_fmt yuva444p10le", ""),
        ("mov", "-c:v qtrle -pix_fmt argb", ""),
    ],
)
def test_alpha_and_codec_are_preserved(cli, name, settings, decoder):
    alpha = np.broadcast_to(np.uint8(np.arange(64) < 48)[:, None] * np.uint8(255), (20, 48, 64, 1))
    encode_clip(f"in.{name}", f"{settings} -an", np.concatenate([CLIP, alpha], axis=3))
    assert not run_fill(cli, f"in.{name}", f"out.{name}")
    assert (
        probe_video_stream(f"out.{name}")["codec_name"]
        == probe_video_stream(f"in.{name}")["codec_name"]
    )
    actual = decode_clip(f"out.{name}", "rgba", (20, 48, 64, 4), decoder)
    assert np.abs(actual[..., 3:] - alpha.astype(int)).mean() < 2


@pytest.mark.parametrize(("profile", "pixels"), [(1, "yuv422p10le"), (4, "yuv444p10le")])
def test_prores_retains_profile_and_is_treated_as_lossy(cli, profile, pixels):
    encode_clip("in.mov", f"-c:v prores_ks -profile:v {profile} -pix_fmt {pixels} -an")
    assert not run_fill(cli, "in.mov", "out.mov")
    assert probe_video_stream("out.mov")["profile"] == probe_video_stream("in.mov")["profile"]
    assert compute_psnr(decode_clip("in.mov"), decode_clip("out.mov"), OUTSIDE) > 40
    assert_rejected(cli, "in.mov", "exact.mov", "without loss", "--quality", 0, "--codec", "prores")
    assert "the codec prores" in run_fill(cli, "in.mov", "exact.mov", "--quality", 0)
    assert_array_equal(decode_clip("exact.mov")[OUTSIDE], decode_clip("in.mov")[OUTSIDE])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("mp4", "-c:v libx264 -qp 0 -pix_fmt yuv420p"),
        ("avi", "-c:v libx264 -qp 0 -pix_fmt yuv444p"),
        ("mkv", f"{X265}:lossless=1 -pix_fmt yuv420p"),
        ("webm", "-c:v libvpx-vp9 -lossless 1 -pix_fmt yuv420p"),
        ("webm", "-c:v libvpx-vp9 -lossless 1 -pix_fmt yuv444p"),
        ("mov", "-c:v v210"),
        ("mov", "-c:v png -pix_fmt pal8"),
        ("avi", "-c:v rawvideo -pix_fmt pal8"),
        ("avi", "-c:v rawvideo -pix_fmt yuyv422"),
    ],
)
def test_lossless_input_gives_lossless_output(cli, name, settings):
    encode_clip(f"in.{name}", f"{settings} -an")
    run_fill(cli, f"in.{name}", f"out.{name}")
    assert_array_equal(decode_clip(f"out.{name}")[OUTSIDE], decode_clip(f"in.{name}")[OUTSIDE])


@pytest.mark.parametrize("settings", ["-c:v libx264 -pix_fmt yuv444p", X265, "-c:v libvpx-vp9"])
def test_lossy_input_gives_lossy_output(cli, settings):
    encode_clip("in.mkv", f"{settings} -an")
    run_fill(cli, "in.mkv", "out.mkv")
    assert 36 < compute_psnr(decode_clip("in.mkv"), decode_clip("out.mkv") + 1e-9, OUTSIDE) < 60


@pytest.mark.parametrize("output", ["out.mp4", "out.webm", "ffv1.mkv", "out.avi"])
def test_aspect_and_rotation_are_preserved_or_reported(cli, output):
    encode_clip("flat.mp4", "-vf setsar=4/3 -pix_fmt yuv420p -an")
    content = Path("flat.mp4").read_bytes()
    offset = content.index(b"tkhd") + 44
    matrix = struct.pack(">5i", -(1 << 16), 0, 0, 0, -(1 << 16))
    Path("in.mp4").write_bytes(content[:offset] + matrix + content[offset + 20 :])
    stderr = run_fill(cli, "in.mp4", output, *["--codec", "ffv1"] * ("ffv1" in output))
    assert ("pixel aspect" in stderr) == (
        probe_video_stream(output).get("sample_aspect_ratio") != "4:3"
    )
    assert ("rotation" in stderr) == (output == "out.avi")


def test_unknown_mp4_box_is_reported(cli):
    encode_clip("in.mp4", "-pix_fmt yuv420p")
    Path("in.mp4").write_bytes(Path("in.mp4").read_bytes() + b"\0\0\0\x0cAcme1234")
    assert run_fill(cli, "in.mp4", "out.mp4").endswith("does not keep: the box Acme\n")


@pytest.mark.parametrize("suffix", [".mov", ".mp4", ".mkv"])
def test_timecode_and_chapters_are_preserved_without_warning(cli, suffix):
    Path("chapters").write_text(
        ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=9\ntitle=One\n"
    )
    encode_clip("in.mov", "-i chapters -map_chapters 2 -timecode 01:02:03:04 -pix_fmt yuv420p")
    assert not run_fill(cli, "in.mov", "out" + suffix)
    actual = str(probe_clip("out" + suffix, "-show_chapters -show_streams -show_format"))
    assert ("One" in actual, "01:02:03:" in actual) == (True, True)


@pytest.mark.parametrize("output", ["out.mkv", "out.avi"])
@pytest.mark.parametrize("source", ["in.avi", "in.mkv"])
def test_b_frames_and_avi_stay_in_sync(cli, source, output):
    encode_clip(source, "-c:v libx264 -x264-params b-adapt=0 -pix_fmt yuv420p -c:a pcm_s16le")
    run_fill(cli, source, output)
    assert (probe_timestamps(output, "v"), probe_timestamps(output, "a")[0]) == (
        [t / 10 for t in range(20)],
        0,
    )
    assert compute_psnr(decode_clip(source), decode_clip(output), OUTSIDE) > 36


def test_audio_hidden_by_an_edit_list_is_discarded(cli):
    encode_clip("whole.mp4", "-pix_fmt yuv420p")
    run_command("ffmpeg -v error -ss 1 -i whole.mp4 -c copy in.mp4")
    run_fill(cli, "in.mp4", "out.mkv")
    video_times, audio_times = probe_timestamps("out.mkv", "v"), probe_timestamps("out.mkv", "a")
    assert len(video_times) == 10
    assert abs(video_times[0] - audio_times[0]) < 0.03
    assert audio_times[-1] < 1.05


@pytest.mark.parametrize(
    "settings",
    [
        "-x264-params open-gop=1:keyint=8:scenecut=0:b-adapt=0",
        f"{X265}:keyint=8:scenecut=0:b-adapt=0",
        "-c:v mpeg4 -g 8 -bf 2",
    ],
)
def test_cut_in_open_gop_retains_all_frames(cli, settings):
    encode_clip("whole.mkv", f"{settings} -pix_fmt yuv420p -an")
    run_command("ffmpeg -v error -ss 1 -i whole.mkv -c copy in.mkv")
    run_fill(cli, "in.mkv", "out.mkv")
    assert len(probe_timestamps("out.mkv", "v")) == len(probe_timestamps("in.mkv", "v")) > 8


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.avi"])
def test_odd_frame_size(cli, output, capfd):
    encode_clip("in.avi", "-c:v mjpeg -q:v 2 -pix_fmt yuvj420p -an", CLIP[:, :47, :63])
    cli("inpaint", "in.avi", "--box", "1,1,2,2", "-o", output)
    assert "error" not in capfd.readouterr().err  # from an encoder that was only tried
    before, after = (decode_clip(name, shape=(20, 47, 63, 3)) for name in ("in.avi", output))
    assert compute_psnr(before, after, np.ones((20, 47, 63))) > 34


def test_latin_1_title_is_decoded(cli):
    encode_clip("in.avi", "-metadata title=Caf# -an")
    Path("in.avi").write_bytes(Path("in.avi").read_bytes().replace(b"Caf#", b"Caf\xe9"))
    run_fill(cli, "in.avi", "out.mkv")
    assert probe_clip("out.mkv", "-show_format")["format"]["tags"]["title"] == "Café"


@pytest.mark.parametrize("source", ["in.ts", "in.m2ts"])
@pytest.mark.parametrize("output", ["out.ts", "out.mts", "out.mp4"])
def test_transport_stream_stays_in_sync(cli, source, output):
    encode_clip(source, "-c:v libx264 -pix_fmt yuv420p -c:a ac3 -ar 48000")
    assert not run_fill(cli, source, output)
    assert compute_psnr(decode_clip(source), decode_clip(output), OUTSIDE) > 36
    lags = [
        probe_timestamps(name, "v")[0] - probe_timestamps(name, "a")[0] for name in (source, output)
    ]
    assert lags[0] == pytest.approx(lags[1], abs=0.01)
