"""HDR, crop and color properties of videos, and concatenated transport streams."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest

from clip_support import CLIP, decode_clip, encode_clip, probe_clip
from file_support import assert_rejected, read_pixels, requires_program, run_fill
from support import make_box_mask

pytestmark = requires_program("ffmpeg")

DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
HDR10 = "-an -pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc"
X265 = f"-c:v libx265 -x265-params log-level=none:master-display={DISPLAY}:max-cll=1000,400"


def append_to_sample_entry(name, codec, boxes):
    """Append `boxes` to the sample entry. FFmpeg writes moov last, so no chunk offset changes."""
    content = bytearray(Path(name).read_bytes())
    offset = content.rfind(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", codec):
        offset = content.find(parent, offset)
        (size,) = struct.unpack_from(">I", content, offset - 4)
        struct.pack_into(">I", content, offset - 4, size + len(boxes))
    content[offset - 4 + size : offset - 4 + size] = boxes
    Path(name).write_bytes(content)


def read_light_levels(name):
    with av.open(name) as clip:
        data = next(clip.decode(video=0)).side_data
        terms = struct.unpack_from("20i", bytes(data["MASTERING_DISPLAY_METADATA"]))
        levels = struct.unpack_from("II", bytes(data["CONTENT_LIGHT_LEVEL"]))
    return [*np.divide(terms[::2], terms[1::2]).round(5).tolist(), *levels]


LEVELS = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000, 1000, 400]


@pytest.mark.parametrize("flags", ["out.mp4", "out.mkv", "out.ts", "out.mov --codec h264"])
def test_hdr10_light_levels_are_preserved(cli, flags):
    encode_clip("in.mp4", f"{HDR10} {X265}")
    assert "HDR" not in run_fill(cli, "in.mp4", *flags.split())
    assert read_light_levels("in.mp4") == read_light_levels(flags.split()[0]) == LEVELS


@pytest.mark.parametrize("output", ["out.mp4", "out.webm"])
def test_container_light_levels_are_preserved(cli, output):
    encode_clip("in.mp4", f"{HDR10} -pix_fmt yuv420p -c:v libvpx-vp9 -cpu-used 8")
    primaries = (13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450)
    boxes = struct.pack(">I4s8HII", 32, b"mdcv", *primaries, 10_000_000, 50)
    append_to_sample_entry("in.mp4", b"vp09", boxes + struct.pack(">I4sHH", 12, b"clli", 1000, 400))
    assert "HDR" not in run_fill(cli, "in.mp4", output)
    assert read_light_levels(output) == LEVELS


def test_clean_aperture_offsets_boxes_and_is_preserved_or_reported(cli):
    encode_clip("in.mov", "-c:v libx264 -pix_fmt yuv420p -c:a aac")
    aperture = struct.pack(">I4s8I", 40, b"clap", 48, 1, 32, 1, 4, 1, 0, 1)
    append_to_sample_entry("in.mov", b"avc1", aperture)
    flags = "--box", "2,3,10,6", "--force", "--save-mask", "saved.png"
    assert not cli("inpaint", "in.mov", *flags, "-o", "out.mov").stderr
    assert Path("out.mov").read_bytes().count(b"clap") == 1
    assert np.array_equal(
        read_pixels("saved.png") > 0, make_box_mask((48, 64), *np.s_[11:17, 14:24])
    )
    assert "aperture" not in run_fill(cli, "out.mov", "out.mkv")
    assert "aperture" in run_fill(cli, "out.mkv", "out.avi")


@pytest.mark.parametrize("siting", ["topleft", "center"])
@pytest.mark.parametrize(("codec", "name"), [("libx264", "a.mp4"), ("ffv1", "a.mkv")])
def test_chroma_location_is_preserved(cli, codec, name, siting):
    encode_clip(name, f"-an -c:v {codec} -pix_fmt yuv420p -chroma_sample_location {siting}")
    assert not run_fill(cli, name, "out" + name)
    assert probe_clip("out" + name, "-show_streams")["streams"][0]["chroma_location"] == siting


@pytest.mark.parametrize("restarts", [False, True], ids=["one clock", "two clocks"])
def test_concatenated_transport_streams_are_continuous(cli, restarts):
    settings = "-c:v libx264 -pix_fmt yuv420p -g 10 -c:a aac"
    if restarts:
        for index in (0, 1):
            encode_clip(f"part{index}.ts", f"{settings} -t 1", CLIP[10 * index :][:10])
    else:
        encode_clip("part%d.ts", f"{settings} -f segment -segment_time 1")
    Path("in.ts").write_bytes(b"".join(path.read_bytes() for path in sorted(Path().glob("part*"))))
    run_fill(cli, "in.ts", "out.mkv")
    assert np.abs(decode_clip("out.mkv")[:, 24:] - np.int16(CLIP[:, 24:])).mean() < 6
    duration = float(probe_clip("out.mkv", "-show_format")["format"]["duration"])
    assert duration == pytest.approx(2, abs=0.2)


def test_transport_stream_with_missing_packets_is_rejected(cli):
    encode_clip("whole.ts", "-an -c:v libx264 -pix_fmt yuv420p -crf 5")
    content = Path("whole.ts").read_bytes()
    Path("in.ts").write_bytes(content[: 188 * 10] + content[188 * 13 :])
    assert_rejected(cli, "in.ts", "out.mkv", "cannot read in.ts")


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuva420p"])
def test_vp8_retains_the_container_color_tags(cli, pixel_format):
    tags = "-colorspace bt709 -color_range pc"
    encode_clip("in.webm", f"-an -c:v libvpx -auto-alt-ref 0 -pix_fmt {pixel_format} {tags}")
    run_fill(cli, "in.webm", "out.webm")
    stream = probe_clip("out.webm", "-show_streams")["streams"][0]
    assert (stream["color_space"], stream["color_range"]) == ("bt709", "pc")


@pytest.mark.parametrize("matrix", ["ycgco", "bt2020c", "ictcp"])
def test_unsupported_color_matrix_works_with_mask_but_not_detector(cli, matrix):
    encode_clip("in.mp4", f"-an -c:v libx264 -pix_fmt yuv420p -colorspace {matrix}")
    assert not run_fill(cli, "in.mp4", "out.mp4")
    assert probe_clip("out.mp4", "-show_streams")["streams"][0]["color_space"] == matrix
    assert_rejected(cli, "in.mp4", "found.mp4", f"color matrix {matrix}", "--mask-color", "red")


def test_frames_wider_than_opencvs_limit(cli):
    frames = np.tile(CLIP[:3, :16, :, :1], (1, 1, 520, 1))
    encode_clip("in.mkv", "-an -c:v ffv1", frames)
    cli("inpaint", "in.mkv", "--box", "0,7,33280,2", "-o", "out.mkv")
    result = decode_clip("out.mkv", "gray", frames.shape)
    assert 0 < np.abs(result - np.int16(frames))[:, 7:9].mean() < 12
    result = cli("inpaint", "in.mkv", "--find", "specks", "-o", "found.mkv", status=1)
    assert "at most 32766 pixels per side, got 33280x16" in result.stderr
