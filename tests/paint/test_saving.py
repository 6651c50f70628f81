"""The saved file matches the page, and does not depend on the pixels that were painted over."""

import gc
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

import ftcv
from clip_support import decode_clip, encode_clip
from file_support import read_pixels, requires_program, run_command
from find_support import make_text_overlay
from ftcv._paint.actions import Actions
from ftcv._paint.file_list import FileList
from ftcv._paint.payload import Payload
from paint_support import PHOTO

LOSSLESS = "-an -c:v ffv1 -pix_fmt bgr0"
FRAMES = np.array([PHOTO[60:220, 3 * t : 3 * t + 240] // 2 for t in range(8)])

pytestmark = pytest.mark.usefixtures("cli")


class Brush:
    """Sends the page's requests without a server."""

    def __init__(self, source, output, mask=None):
        self.file_list = FileList([(Path(source), Path(output))], 2**32)
        if mask is not None:
            self.file_list.apply_saved_mask(Path(mask))
        self._actions = Actions(self.file_list)

    def send(self, action, **fields):
        defaults = {"opening": 0, "tool": "box", "style": "smooth", "replace": True}
        return self._actions.run(action, Payload(defaults | fields))

    def search_text(self, corners):
        self.send("propose", kind="text", level=0, points=corners)
        return self.send("accept", everyFrame=True)


def create_random_steps(seed):
    rng, steps = np.random.default_rng(seed), []
    for _ in range(6):
        corner = rng.integers(60, 200, 2)
        stroke = {"points": [corner.tolist(), (corner + rng.integers(15, 70, 2)).tolist()]}
        style = ["smooth", "texture", "heal"][rng.integers(3)]
        steps.append(("stroke", stroke | {"style": style, "source": [40, -30]}))
        steps += [("retry", {})] * (rng.random() < 0.3) + [("refine", {})] * (rng.random() < 0.5)
    eraser = {"tool": "eraser", "size": 9, "points": [[60, 140], [260, 150]]}
    return [("grain", {"grain": seed % 2 == 1}), *steps[:4], ("stroke", eraser), *steps[4:]]


def paint_and_save(image, steps, name):
    Image.fromarray(image).save(f"{name}-in.png")
    brush = Brush(f"{name}-in.png", f"{name}.png")
    for action, fields in [*steps, ("save", {}), ("save-mask", {})]:
        brush.send(action, **fields)
    return read_pixels(f"{name}.png"), read_pixels(f"{name}-mask.png") != 0


@pytest.mark.parametrize("draft_threshold", [0, 30_000], ids=["with drafts", "without"])
@pytest.mark.parametrize("seed", range(4))
def test_result_ignores_marked_pixels_and_is_reproduced_from_the_mask(
    monkeypatch, seed, draft_threshold
):
    monkeypatch.setattr("ftcv._paint.workspace._DRAFT_THRESHOLD", draft_threshold)
    steps = create_random_steps(seed)
    expected, mask = paint_and_save(PHOTO, steps, "first")
    altered = np.where(mask[..., None], np.uint8([0, 255, 0]), PHOTO)
    assert_array_equal(paint_and_save(altered, steps, "second")[0], expected)
    Brush("first-in.png", "resumed.png", "first-mask.png").send("save")
    assert_array_equal(read_pixels("resumed.png"), expected)


def test_retry_applies_to_the_connected_repair_only():
    boxes = [[[370, 220], [400, 250]], [[50, 50], [80, 90]], [[80, 50], [110, 90]]]
    steps = [("stroke", {"points": box}) for box in boxes]
    result, mask = paint_and_save(PHOTO, [*steps, ("retry", {}), ("retry", {})], "out")
    texture = ftcv.inpaint(PHOTO, mask & (np.arange(440) < 200), method=ftcv.Texture(2))
    assert_array_equal(result[:, :200], texture[:, :200])
    assert_array_equal(result[:, 200:], ftcv.inpaint(PHOTO, mask)[:, 200:])


def test_texture_inside_a_large_smooth_repair_is_filled():
    image = np.tile(PHOTO, (3, 2, 1))
    image[100:800, 100:800] = (0, 255, 0)
    steps = [("stroke", {"points": [[100, 100], [800, 800]]})]
    steps += [("stroke", {"points": [[440, 440], [460, 460]], "style": "texture"})]
    result = paint_and_save(image, steps, "out")[0].astype(int)
    assert (result[..., 1] - result[..., 0]).max() < 50


@pytest.mark.parametrize("text", ["{", "[]", '{"repairs": [{"seed": 1, "runs": [[1]]}]}'])
def test_corrupt_styles_are_rejected(text):
    Image.fromarray(PHOTO).save("in.png")
    (info := PngImagePlugin.PngInfo()).add_text("ftcv repairs", text)
    Image.fromarray(PHOTO[..., 0] > 200).save("mask.png", pnginfo=info)
    with pytest.raises(ValueError, match="'ftcv repairs' is corrupt"):
        Brush("in.png", "out.png", "mask.png")


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_saved_files_are_no_more_readable_than_the_input():
    Image.fromarray(PHOTO).save("in.png")
    Path("in.png").chmod(0o600)
    brush = Brush("in.png", "out.png")
    for action in ("stroke", "save", "save-mask"):
        brush.send(action, points=[[5, 5], [9, 9]])
    assert [stat.S_IMODE(path.stat().st_mode) for path in Path().glob("out*")] == [0o600] * 2


@requires_program("ffmpeg")
@pytest.mark.parametrize("aspect", ["1", "2", "8/9"])
def test_every_text_box_of_a_video_is_saved(aspect):
    frames = FRAMES
    for text, origin in (("Upper", (150, 15)), ("Lower", (150, 120))):
        frames = np.array(
            list(map(make_text_overlay((160, 240), text, origin, 22)[0].composite, frames))
        )
    encode_clip("in.mkv", f"{LOSSLESS} -vf setsar={aspect}", frames)
    brush = Brush("in.mkv", "out.mkv")
    brush.search_text([[140, 10], [235, 45]])
    brush.search_text([[140, 115], [235, 150]])
    brush.send("refine")
    brush.send("save")
    assert frames[:, :50].max() == frames[:, 110:].max() == 255
    assert decode_clip("out.mkv", shape=frames.shape).max() < 160
    assert brush.file_list.editor.result.max() < 160
    brush.send("propose", kind="dust", level=0)
    with pytest.raises(ValueError, match="already searched for text"):
        brush.send("accept", everyFrame=True)


@requires_program("ffmpeg")
def test_undo_after_saving_over_the_input_restores_the_original():
    encode_clip("in.mkv", LOSSLESS, FRAMES)
    brush = Brush("in.mkv", "in.mkv")
    brush.send("stroke", points=[[50, 50], [90, 90]])
    brush.send("save")
    assert (decode_clip("in.mkv", shape=FRAMES.shape) != FRAMES).any()
    brush.send("undo")
    brush.send("seek", time=0.3)
    assert_array_equal(brush.file_list.editor.result, FRAMES[3])
    brush.send("save")
    assert_array_equal(decode_clip("in.mkv", shape=FRAMES.shape), FRAMES)
    del brush
    gc.collect()
    assert not list(Path().glob(".ftcv-*"))


@requires_program("ffmpeg")
def test_video_resumes_with_its_time_range():
    encode_clip("in.mkv", f"{LOSSLESS} -output_ts_offset 50", FRAMES)
    brush = Brush("in.mkv", "first.mkv")
    brush.send("stroke", points=[[50, 50], [90, 90]])
    brush.send("seek", time=0.5)
    assert brush.send("time-range", end="first")["state"]["clip"]["duration"] == pytest.approx(0.8)
    brush.send("save")
    Brush("in.mkv", "second.mkv", "first-mask.png").send("save")
    first, second = (decode_clip(f"{name}.mkv", shape=FRAMES.shape) for name in ("first", "second"))
    assert np.flatnonzero((first != FRAMES).any((1, 2, 3))).tolist() == [5, 6, 7]
    assert_array_equal(second, first)


@requires_program("ffmpeg")
@requires_program("bash")
@pytest.mark.skipif(os.name != "posix", reason="needs such names")
@pytest.mark.parametrize("stem", ["two\nlines", "it's\r$(é)\\", os.fsdecode(b"caf\xe9")])
def test_command_is_one_line_that_a_shell_reads_back(stem):
    encode_clip("in.mkv", LOSSLESS, FRAMES[:2])
    brush = Brush(Path("in.mkv").rename(f"{stem}.mkv"), "out.mkv")
    command = brush.send("stroke", points=[[5, 5], [9, 9]])["state"]["clip"]["command"]
    assert command.isprintable()
    arguments = run_command(["bash", "-c", f"printf '%s\\0' {command}"]).split(b"\0")
    assert arguments[2] == os.fsencode(f"{stem}.mkv")


def test_deep_smooth_hole_is_refilled_after_a_distant_stroke():
    image = np.tile(PHOTO, (3, 3, 1))
    boxes = [[[200, 200], [700, 700]], [[850, 300], [900, 600]]]
    result, mask = paint_and_save(image, [("stroke", {"points": box}) for box in boxes], "out")
    assert_array_equal(result, ftcv.inpaint(image, mask))
