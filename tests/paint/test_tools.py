"""The editing tools on the page in Chromium, with mouse, keyboard and touch input."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from playwright.sync_api import expect
from scipy import ndimage

import ftcv
from file_support import read_pixels
from find_support import make_rolled_clip, make_text_overlay
from paint_support import BROWSER_MARKS, PHOTO
from support import make_box_mask

pytestmark = BROWSER_MARKS
SHAPE = PHOTO.shape[:2]


def compute_heal(mask, *source):
    return ftcv.inpaint(PHOTO, mask, method=ftcv.Texture(source=source))


def click_with_key(painter, key, point):
    painter.page.keyboard.down(key)
    painter.drag(point)
    painter.page.keyboard.up(key)


def test_alt_click_sets_the_heal_offset_for_later_strokes(paint):
    painter = paint("photo.png")
    click_with_key(painter, "Alt", (300.2, 220.2))
    expect(painter.page.get_by_label("Heal")).to_be_checked()
    painter.drag((100.2, 100.2), (140, 100))
    painter.drag((120, 95), (120, 130))
    assert_array_equal(painter.save(), compute_heal(painter.save_mask(), 200, 120))


def test_source_drag_updates_live_and_is_one_undo_step(paint):
    painter = paint("photo.png")
    page = painter.page
    for start in ((100, 100), (300, 60)):
        painter.drag(start, np.add(start, 20))
    smooth, mask = painter.save(), painter.save_mask()
    painter.press("c")
    page.mouse.move(*painter.to_screen((110.2, 110.2)))
    page.mouse.down()
    page.mouse.move(*painter.to_screen((210.2, 230.2)), steps=12)
    painter.wait_until_idle()
    first = mask & (np.arange(440) < 200)
    assert_array_equal(painter.save()[first], compute_heal(first, 100, 120)[first])
    page.mouse.up()
    painter.press("b", "j")
    painter.drag((210.2, 230.2), (180.2, 190.2))  # its handle
    assert_array_equal(
        painter.save(), np.where(first[..., None], compute_heal(first, 70, 80), smooth)
    )
    page.mouse.move(*painter.to_screen((180, 190)))
    page.mouse.down()
    page.mouse.move(*painter.to_screen((2, 250)), steps=3)
    expect(page.locator("#lines")).to_contain_text("outside the image")
    painter.press("Escape", "Control+z", "Control+z")
    page.mouse.up()
    assert_array_equal(painter.save(), smooth)


def test_lasso_and_shift_click_line(paint):
    painter = paint("photo.png")
    painter.drag((30, 250))
    click_with_key(painter, "Shift", (400, 250))
    painter.press("l")
    painter.drag((100, 50), (200, 50), (100, 150))
    mask, (y, x) = painter.save_mask(), np.indices(SHAPE)
    assert mask[250, 30:400].all()
    assert (mask != ((x >= 100) & (y >= 50) & (x + y < 250)))[:200].sum() < 150


def test_heal_source_and_lasso_by_keyboard(paint):
    painter = paint("photo.png")
    painter.page.locator("#canvas").focus()
    painter.press(
        "Shift+ArrowUp", "Shift+ArrowUp", "Alt+Enter", "Shift+ArrowDown", "Shift+ArrowDown"
    )
    painter.press("Enter", "Enter", "Shift+ArrowRight", "Shift+Enter")
    scale, mask = painter.to_screen((1, 0))[0] - painter.to_screen((0, 0))[0], painter.save_mask()
    assert mask[150, 221:238].all()
    assert_array_equal(painter.save(), compute_heal(mask, 0, -round(80 / scale)))
    painter.press("c", "Enter", "Shift+ArrowDown", "Enter")
    assert_array_equal(painter.save(), compute_heal(mask, 0, round(40 / scale)))
    painter.press(
        "s", "l", "Shift+ArrowRight", "Enter", "Shift+ArrowDown", "Shift+ArrowLeft", "Enter"
    )
    assert (painter.save_mask() & ~mask).sum() == pytest.approx((40 / scale) ** 2 / 2, rel=0.2)


def test_heal_line_and_lasso_by_touch(paint):
    painter = paint("photo.png", size=(390, 720), has_touch=True)
    page = painter.page
    for name in ("Heal", "Line"):
        page.get_by_label(name, exact=True).tap()
    painter.touch([(100, 200)])
    painter.touch([(100, 50)], [(150, 120)], [(200, 50)])
    mask = painter.save_mask()
    assert (mask[50, 100:200].all(), mask[90:].any()) == (True, False)
    assert_array_equal(painter.save(), compute_heal(mask, 0, 150))
    painter.touch([(150, 200)], [(200, 220)], [(250, 180)])
    assert (painter.save() != compute_heal(mask, 0, 150))[mask].mean() > 0.5
    for name in ("Auto", "Lasso"):
        page.get_by_label(name, exact=True).tap()
    painter.touch([(300, 100)], [(400, 100)], [(400, 200)], [(300, 200)])
    assert painter.save_mask()[105:195, 305:395].all()


def test_mask_dilation_by_pixels_and_auto(paint):
    blob = ndimage.gaussian_filter(1.0 * make_box_mask(SHAPE, *np.s_[100:112, 200:240]), 1.5)[
        ..., None
    ]
    Image.fromarray(np.uint8(60 + blob * (195, 195, 195))).save("spot.png")
    painter = paint("spot.png")
    painter.press("r")
    painter.drag((201, 101), (239, 111))
    mask = painter.save_mask()
    painter.page.get_by_label("Grow").select_option("2")
    painter.click("Grow all")
    assert_array_equal(painter.save_mask(), ndimage.maximum_filter(mask, 5))
    painter.press("Control+z")
    assert painter.save("spot-clean.png").max() > 140
    painter.press("Control+z")
    painter.page.get_by_label("Grow").select_option("auto")
    painter.drag((201, 101), (239, 111))
    assert painter.save("spot-clean.png").max() < 70


def test_grain_toggle_can_be_undone(paint, rng):
    Image.fromarray(film := np.uint8(rng.normal(120, 8, SHAPE))).save("film.png")
    painter = paint("film.png")
    painter.drag((100, 100), (200, 130))
    (checkbox := painter.page.get_by_label("Grain")).check()
    mask = painter.save_mask()
    assert_array_equal(painter.save("film-clean.png"), ftcv.inpaint(film, mask, grain=True))
    painter.press("Control+z")
    expect(checkbox).not_to_be_checked()
    assert_array_equal(painter.save("film-clean.png"), ftcv.inpaint(film, mask))


def test_dust_view_shows_faint_dust_until_repaired(paint):
    sky = np.linspace(60, 200, 440) - 4 * make_box_mask(SHAPE, *np.s_[146:154, 216:224])
    Image.fromarray(np.uint8(sky)).save("sky.png")
    painter = paint("sky.png")

    def measure_contrast():
        canvas = painter.read_canvas()[..., 1]
        row, column = np.array(canvas.shape) // 2
        return np.ptp(canvas[row, column - 200 : column + 200])

    painter.press("d")
    assert measure_contrast() > 35
    painter.drag((218, 150), (222, 150))
    assert measure_contrast() < 15
    painter.page.keyboard.down("o")
    assert measure_contrast() > 35


def test_loaded_mask_is_repaired_and_can_be_erased(paint):
    first, second = (
        make_box_mask(SHAPE, *np.s_[50:60, 50:200]),
        make_box_mask(SHAPE, *np.s_[200:210, 300:310]),
    )
    for name, mask in (("first", first), ("second", second), ("small", first[:99])):
        Image.fromarray(mask).save(f"{name}.png")
    painter = paint("photo.png", "--mask", "first.png")
    for name in ("second.png", "small.png"):
        with painter.page.expect_file_chooser() as chooser:
            painter.click("Load mask")
        with painter.page.expect_response("**/load-mask*"):
            chooser.value.set_files(name)
        painter.wait_until_idle()
    expect(painter.page.locator("#lines")).to_have_text(
        "The mask is 440x99, but the image is 440x300"
    )
    assert_array_equal(painter.save(), ftcv.inpaint(PHOTO, first | second))
    painter.press("e")
    painter.drag((40, 55), (210, 55))
    assert_array_equal(painter.save(), ftcv.inpaint(PHOTO, second))


def test_warning_does_not_capitalize_a_file_name(paint):
    Path("my photo.png").write_bytes(Path("photo.png").read_bytes() + b"trailing bytes")
    painter = paint("my photo.png")
    painter.click("Save")
    expect(painter.page.locator("#lines p").last).to_contain_text("my photo-clean.png does not")


def run_repeat(painter, label):
    painter.click("Repeat…")
    painter.page.get_by_label(label).check()
    painter.click("Repair and save")


def test_repeated_mask_follows_exif_orientation_and_can_be_undone(paint):
    Path("in/clean").mkdir(parents=True)
    for orientation in (1, 3, 6, 8):
        (exif := Image.Exif())[274] = orientation
        Image.fromarray(PHOTO).save(f"in/{(orientation + 2) % 8}.png", exif=exif)  # 6 comes first
    Image.fromarray(PHOTO[:99]).save("in/small.png")
    shutil.copy("photo.png", "in/done.png")
    Path("in/clean/done.png").write_text("someone's")
    painter = paint("in", shape=(440, 300))
    painter.drag((50, 80), (120, 90))
    sensor_mask = np.rot90(painter.save_mask())
    run_repeat(painter, "Use this image")
    expect(painter.page.locator("#lines")).to_contain_text("Repaired 3 images")
    expect(painter.page.locator("#lines")).to_contain_text("Skipped small.png: the mask is")
    for name, quarter_turns in (("3", 0), ("5", 2), ("2", 1)):
        upright = np.asarray(ImageOps.exif_transpose(Image.open(f"in/{name}.png")))
        expected = ftcv.inpaint(upright, np.rot90(sensor_mask, quarter_turns))
        assert_array_equal(read_pixels(f"in/clean/{name}.png"), expected)
    Path("in/clean/3.png").write_text("worked on since")
    painter.click("Undo")
    assert sorted(path.name for path in Path("in/clean").iterdir()) == ["3.png", "done.png"]
    assert Path("in/clean/done.png").read_text() == "someone's"
    assert painter.save_mask().any()


def test_repeat_uses_the_detector_settings(paint, rng):
    Path("in").mkdir()
    for name in "ab":
        dusty = PHOTO.copy()
        for y, x in rng.integers(20, 280, (25, 2)):
            dusty[y : y + 3, x : x + 3] = 255
        Image.fromarray(dusty).save(f"in/{name}.png")
    painter = paint("in")
    painter.click("Find dust")
    painter.page.get_by_label("How much to mark").fill("2")
    painter.page.get_by_label("Grow").select_option("1")
    painter.click("Repair these")
    run_repeat(painter, "Find the same")
    expected_mask = ftcv.find.specks(dusty, sensitivity=2)
    assert expected_mask.any()
    assert_array_equal(read_pixels("in/clean/b.png"), ftcv.inpaint(dusty, expected_mask, dilate=1))


def test_repeat_can_be_cancelled(paint):
    Path("in").mkdir()
    for name in "abcdefgh":
        shutil.copy("photo.png", f"in/{name}.png")
    painter = paint("in", prelude="import os, time; os.fsync = lambda file: time.sleep(0.3)")
    painter.drag((50, 80), (120, 90))
    painter.click("Repeat…")
    painter.page.get_by_role("button", name="Repair and save").click()
    painter.page.locator("#progress[value]").wait_for()
    painter.click("Cancel")
    written = list(Path("in/clean").iterdir())
    assert len(written) < 7
    expect(painter.page.locator("#lines")).to_contain_text(f"Repaired {len(written)} image")


def write_clip(name, frames):
    with av.open(name, "w") as file:
        stream = file.add_stream("ffv1", 10, options={"g": "4"})
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames[0].shape[:2], "bgr0"
        for frame in [*(av.VideoFrame.from_ndarray(image, "rgb24") for image in frames), None]:
            file.mux(stream.encode(frame))


def read_clip(name):
    with av.open(name) as file:
        return np.array([frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)])


def run_displayed_command(painter, name):
    Path(name).unlink()
    argv = shlex.split(painter.page.get_by_label("The equivalent command").input_value())
    subprocess.run([sys.executable, "-m", *argv], check=True)
    return read_clip(name)


def test_clip_time_range_matches_preview_and_displayed_command(paint):
    clean = np.array([PHOTO[60:220, 4 * t : 4 * t + 240] for t in range(30)])
    frames, logo = clean.copy(), np.s_[60:80, 100:120]
    frames[:, 60:80, 100:120] = (255, 0, 255)
    write_clip("my clip.mkv", frames)
    painter = paint("my clip.mkv", shape=(160, 240))
    page = painter.page

    def fetch_result():
        painter.wait_until_idle()
        while page.request.get(f"{page.url}state").json()["hasDrafts"]:
            page.wait_for_timeout(50)
        Path("shown.png").write_bytes(
            page.request.get(f"{page.url}result?opening=0&level=0&x=0&y=0&w=240&h=160").body()
        )
        return read_pixels("shown.png")

    painter.press("r")
    painter.drag((99, 59), (121, 81))
    page.get_by_label("Frame", exact=True).fill("10")
    painter.click("From here")
    page.get_by_label("Frame", exact=True).fill("18")
    painter.press(".", "Shift+I", ",", ",")
    expect(page.locator("#time-range")).to_have_text("0:01.00 to 0:02.00")
    preview = fetch_result()
    painter.press("Control+s")
    result = read_clip("my clip-clean.mkv")
    assert np.flatnonzero((result != frames).any((1, 2, 3))).tolist() == list(range(10, 20))
    assert np.abs(preview - 1.0 * result[17])[logo].mean() < 2
    assert_array_equal(run_displayed_command(painter, "my clip-clean.mkv"), result)
    page.get_by_label("Frame", exact=True).fill("25")
    assert_array_equal(fetch_result(), frames[25])
    painter.press("Control+z")
    assert (fetch_result() != frames[25])[logo].mean() > 0.9


def test_text_is_detected_in_every_frame(paint):
    clean = make_rolled_clip(PHOTO // 2, 8)
    lines = [
        make_text_overlay((160, 240), text, (40, 120), 22)[0] for text in ("Who is it?", "Only me.")
    ]
    write_clip(
        "clip.mkv", frames := [lines[t // 4].composite(frame) for t, frame in enumerate(clean)]
    )
    painter = paint("clip.mkv", shape=(160, 240))
    painter.click("Text in this box")
    painter.drag((30, 115), (170, 150))
    painter.click("Find in every frame")
    painter.click("Save")
    assert np.max(frames[-1]) == 255
    result = read_clip("clip-clean.mkv")
    assert result.max() < 160
    assert_array_equal(run_displayed_command(painter, "clip-clean.mkv"), result)
