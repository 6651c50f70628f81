"""Inpainting of videos, which the ffmpeg program encodes and decodes."""

import errno
import os
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

import ftcv
from clip_support import CLIP, decode_clip, encode_clip, probe_clip
from file_support import MASK, WHITE, assert_rejected, requires_program
from support import compute_psnr, make_box_mask, requires_native_allocator, run_python

pytestmark = requires_program("ffmpeg")


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".mov"])
def test_streams_timestamps_and_undamaged_pixels_are_preserved(cli, suffix):
    Path("words.srt").write_text("1\n00:00:00,200 --> 00:00:01,000\nHello\n")
    subtitles = "-i words.srt -c:s " + ("srt" if suffix == ".mkv" else "mov_text")
    tags = "-colorspace bt709 -color_primaries bt709 -color_trc bt709 -color_range tv"
    variable_rate = "-vf setpts=PTS+gte(N\\,9)*3,setsar=4/3 -vsync passthrough"
    encode_clip(
        source := "in" + suffix,
        f"{subtitles} {tags} {variable_rate} -c:v libx264 -pix_fmt yuv420p10le -c:a aac",
    )
    cli("inpaint", source, "mask.png", "-o", output := "out" + suffix)
    names = "codec_name,pix_fmt,sample_aspect_ratio"
    names += ",color_space,color_range,color_primaries,color_transfer"
    for query in (
        f"-show_entries stream={names}",
        "-select_streams v -show_entries frame=pts_time",
        "-select_streams a -show_data_hash md5 -show_entries packet=pts_time,data_hash",
        "-select_streams s -show_data_hash md5 -show_entries packet=pts_time,data_hash",
    ):
        after, before = (
            str(probe_clip(name, query)).replace(", 'side_data_list': [{}]", "")
            for name in (output, source)
        )
        assert after == before
    assert (
        compute_psnr(decode_clip(source), decode_clip(output), np.broadcast_to(~MASK, (20, 48, 64)))
        > 36
    )


@pytest.mark.parametrize(
    ("settings", "pixels", "flags"),
    [
        ("-c:v ffv1", "yuv420p", []),
        ("-c:v ffv1", "bgr0", []),
        ("-c:v libx264", "yuv420p", ["--quality", 0]),
    ],
)
def test_lossless_codec_preserves_undamaged_samples(cli, settings, pixels, flags):
    encode_clip("in.mkv", f"{settings} -pix_fmt {pixels}", CLIP * ~MASK[..., None])
    cli("inpaint", "in.mkv", "mask.png", "--dilate", 1, "-o", "out.mkv", *flags)
    far = ~make_box_mask(MASK.shape, *np.s_[6:24, 10:46])
    assert_array_equal(decode_clip("out.mkv")[:, far], decode_clip("in.mkv")[:, far])
    assert compute_psnr(CLIP, decode_clip("out.mkv"), np.broadcast_to(MASK, (20, 48, 64))) > 21


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_mask_is_in_display_orientation(cli, degrees):
    encode_clip("flat.mp4", "-c:v libx264rgb -qp 0", 100 + 0 * CLIP + WHITE[..., None] // 2)
    with av.open("flat.mp4") as source, av.open("in.mp4", "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        stream.set_display_rotation(degrees)
        for packet in (packet for packet in source.demux(video=0) if packet.size):
            packet.stream = stream
            target.mux(packet)
    shape = (20, 48, 64, 3) if degrees == 180 else (20, 64, 48, 3)
    Image.fromarray(decode_clip("in.mp4", shape=shape)[0, ..., 0] > 150).save("shown.png")
    cli("inpaint", "in.mp4", "shown.png", "--quality", 0, "-o", "out.mp4")
    assert (decode_clip("out.mp4", shape=shape) == 100).all()
    rotation = "-select_streams v -show_entries stream_side_data=rotation"
    assert probe_clip("out.mp4", rotation) == probe_clip("in.mp4", rotation)


@pytest.mark.parametrize("marks", ["masks", "masks.mp4", "--mask-color lime", "--box 0,0,64,30"])
def test_every_kind_of_mask(cli, marks):
    masks = np.stack([np.roll(MASK, t, 1) for t in range(20)])
    encode_clip("in.mkv", "-c:v ffv1", np.where(masks[..., None], [0, 255, 0], 90).astype(np.uint8))
    encode_clip("masks.mp4", "-pix_fmt yuv420p", masks[..., None] * np.uint8([255] * 3))
    Path("masks").mkdir()
    for index, mask in enumerate(masks):
        Image.fromarray(mask).save(f"masks/{index}.png")
    cli("inpaint", "in.mkv", *marks.split(), "-o", "out.mkv")
    assert (decode_clip("out.mkv") == 90).all()


@pytest.mark.parametrize("name", ["cut.mp4", "cut.mkv", "cut.avi"])
def test_truncated_clip_is_rejected(cli, name):
    encode_clip(name, "-g 1 -movflags faststart")
    os.truncate(name, Path(name).stat().st_size * 2 // 3)
    assert_rejected(cli, name, "out.mkv", f"cannot read {name}")


@pytest.mark.parametrize("codec", ["mjpeg", "mpeg4", "libx264 -coder 0"])
def test_corrupt_frame_is_rejected(cli, codec):
    encode_clip("in.avi", f"-c:v {codec} -g 1 -an")
    packet = probe_clip("in.avi", "-show_packets")["packets"][9]
    content, offset = Path("in.avi").read_bytes(), int(packet["pos"]) + int(packet["size"]) * 2 // 3
    Path("in.avi").write_bytes(content[:offset] + b"\xfe\x01" * 20 + content[offset + 40 :])
    assert_rejected(cli, "in.avi", "out.mkv", "cannot read in.avi")


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_interrupted_run_leaves_no_file(error):
    def progress(fraction):
        if fraction > 0.8:
            raise error

    encode_clip("in.mp4")
    before = set(Path().iterdir())
    with pytest.raises(type(error)):
        ftcv.inpaint_file("in.mp4", "mask.png", output="out.mp4", progress=progress)
    assert set(Path().iterdir()) == before


def test_dilate_auto_repaints_an_outline_that_the_mask_misses(cli):
    letters = make_box_mask((48, 64), *np.s_[22:26, 14:50])
    outline = ndimage.distance_transform_edt(~letters) <= 2
    truth = np.broadcast_to(np.uint8(120 + np.arange(64))[:, None], CLIP.shape)
    frames = np.where(letters[..., None], 255, truth * ~outline[..., None]).astype("u1")
    encode_clip("in.mkv", "-c:v ffv1 -pix_fmt gbrp -an", frames)
    Image.fromarray(letters).save("letters.png")
    assert "--dilate auto" in cli("inpaint", "in.mkv", "letters.png", "-o", "undilated.mkv").stderr
    assert_array_equal(decode_clip("undilated.mkv")[:, ~letters], frames[:, ~letters])
    assert np.abs(decode_clip("undilated.mkv") - truth.astype(int))[:, letters].max() < 8
    cli("inpaint", "in.mkv", "letters.png", "--dilate", "auto", "-o", "clean.mkv")
    assert np.abs(decode_clip("clean.mkv") - truth.astype(int)).max() < 8


@requires_native_allocator
def test_forked_process_does_not_deadlock():
    encode_clip("in.mkv", "-c:v ffv1")
    result = run_python(
        """
        import gc, os, signal, ftcv
        gc.disable()  # so that the first call's garbage still exists at the fork
        ftcv.inpaint_file("in.mkv", "mask.png", output="first.mkv")
        if os.fork() == 0:
            signal.alarm(20)
            gc.collect()
            ftcv.inpaint_file("in.mkv", "mask.png", output="second.mkv")
            os._exit(0)
        os.wait()
        """,
        FTCV_NUM_THREADS="2",
    )
    assert Path("second.mkv").exists(), result.stderr
    assert_array_equal(decode_clip("second.mkv"), decode_clip("first.mkv"))
