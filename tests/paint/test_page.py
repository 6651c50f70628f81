"""The real page in Chromium. Saved pixels are compared with those of `ftcv.inpaint`."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from playwright.sync_api import expect

import ftcv
from file_support import PROFILE, read_pixels
from find_support import make_text_overlay
from paint_support import BROWSER_MARKS, PHOTO, Painter
from support import make_box_mask

pytestmark = BROWSER_MARKS
SLOW_FILLS = """
import time, ftcv._paint.fills as fills
def fill_slowly(*arguments, original=fills.fill_document):
    for _ in range(100 if len(arguments[1][0].nonzero()[0]) > 9000 else 0):
        arguments[2].progress(0.4)
        time.sleep(0.1)
    return original(*arguments)
fills.fill_document = fill_slowly
"""


def test_rotated_jpeg_paint_undo_reload_and_save(paint):
    exif = Image.Exif()
    exif[274], exif[271] = 6, "Maker"
    Image.fromarray(np.rot90(PHOTO)).save("in.jpg", exif=exif, icc_profile=PROFILE)
    upright = np.asarray(ImageOps.exif_transpose(Image.open("in.jpg")))
    painter = paint("in.jpg", "-o", "out.png")
    views = [painter.read_canvas()]
    for stroke in ([(60, 50), (200, 120)], [(300, 200), (400, 250)], [(150, 140), (160, 60)]):
        painter.drag(*stroke)
        views.append(painter.read_canvas())
        assert (views[-1] != views[-2]).any()
    painter.press("Control+z", "Control+z")
    assert_array_equal(painter.read_canvas(), views[1])
    painter.press("t")
    painter.page.reload()
    painter.wait_until_idle()
    assert_array_equal(painter.read_canvas(), views[1])
    expect(painter.page.get_by_label("Texture")).to_be_checked()
    painter.click("Redo")
    assert_array_equal(painter.read_canvas(), views[2])
    painter.page.keyboard.down("o")
    assert_array_equal(painter.read_canvas(), views[0])
    painter.page.keyboard.up("o")
    painter.press("Control+s")
    mask = painter.save_mask()
    assert [mask[85, 130], mask[225, 350], mask[135, 150]] == [True, True, False]
    with Image.open("out.png") as result:
        assert_array_equal(result, ftcv.inpaint(upright, mask))
        assert (dict(result.getexif()), result.info["icc_profile"]) == ({271: "Maker"}, PROFILE)


def test_dust_in_16_bit_tiff_is_proposed_before_repair(paint, rng):
    dusty = PHOTO * np.uint16(257) - rng.integers(0, 2, PHOTO.shape, np.uint16) * (PHOTO > 0)
    for y, x in rng.integers(20, 280, (25, 2)):
        dusty[y : y + 3, x : x + 3] = 65535
    tifffile.imwrite("scan.tif", dusty)
    painter = paint("scan.tif")
    painter.click("Find dust")
    red, green, blue = np.moveaxis(painter.read_canvas()[..., :3], -1, 0)
    assert np.count_nonzero((red > 230) & (green < 110) & (blue > 130)) > 500
    assert not painter.save_mask().any()
    painter.page.get_by_label("How much to mark").fill("2")
    painter.wait_until_idle()
    painter.page.reload()
    painter.wait_until_idle()
    painter.click("Repair these")
    painter.click("Save")
    expected = ftcv.find.specks(dusty, sensitivity=2)
    assert_array_equal(painter.save_mask(), expected)
    assert_array_equal(
        tifffile.imread("scan-clean.tif"), ftcv.inpaint(dusty, expected), strict=True
    )


def test_text_detection_in_box_and_marks_only_stroke(paint):
    overlay, (x, y, width, height) = make_text_overlay(PHOTO.shape[:2], "12 MAY 98", (230, 240), 26)
    marked, scratch = (
        overlay.composite(PHOTO),
        make_box_mask(PHOTO.shape[:2], *np.s_[100:102, 40:200]),
    )
    Image.fromarray(np.where(scratch[..., None], 255, marked).astype("u1")).save("marked.png")
    painter = paint("marked.png")
    painter.click("Text in this box")
    painter.drag((x, y), (x + width, y + height))
    painter.click("Repair these")
    painter.page.get_by_label("Only the marks under my stroke").check()
    painter.page.get_by_label("Brush size").fill("26")
    painter.drag((35, 104), (205, 98))
    mask = painter.save_mask()
    assert mask[overlay.foreground > 0.5].mean() > 0.98
    assert mask[scratch].mean() > 0.95
    assert mask[y : y + height, x : x + width].mean() < 0.6
    assert mask[88:114, 40:200].mean() < 0.4


def test_box_eraser_and_texture_retry(paint):
    painter = paint("photo.png")
    painter.press("r", "t")
    painter.drag((100, 100), (160, 150))
    painter.press("e")
    painter.drag((90, 100), (170, 100))
    painter.press("r")
    painter.drag((120, 120), (130, 130))
    painter.click("Another try")
    painter.click("Save")
    mask = painter.save_mask()
    assert (mask[110:150, 100:160].all(), mask[100].any(), mask[150:].any()) == (True, False, False)
    assert_array_equal(
        read_pixels("photo-clean.png"), ftcv.inpaint(PHOTO, mask, method=ftcv.Texture(1))
    )


def test_draft_is_refined_before_save(paint):
    painter = paint("photo.png")
    painter.press("r")
    painter.drag((100, 50), (320, 230))
    painter.press("b")
    painter.drag((300, 100), (380, 100), wait=False)
    painter.press("Control+s")
    assert_array_equal(read_pixels("photo-clean.png"), ftcv.inpaint(PHOTO, painter.save_mask()))


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such name")
def test_directory_with_html_in_name_unreadable_file_and_unsaved_edits(paint):
    name = "a<script>alert(1)<img src=x onerror=fail()>.png"
    Path("in").mkdir()
    Path("in", name).write_bytes(Path("photo.png").read_bytes() + b"trailing bytes")
    Path("in/b<b>.png").write_text("not an image")
    painter = paint("in")
    page = painter.page
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    painter.drag((50, 50), (90, 90))
    page.keyboard.press("PageDown")
    expect(page.locator("#question-text")).to_contain_text(name)
    painter.click("Stay here")
    painter.click("Save")
    expect(page.locator("#lines")).to_contain_text("does not keep: the bytes after")
    first = Path("in/clean", name).read_bytes()
    painter.drag((150, 50), (190, 90))
    for answer in ("Keep it", "Replace"):
        assert Path("in/clean", name).read_bytes() == first
        page.keyboard.press("Control+s")
        painter.click(answer)
    assert Path("in/clean", name).read_bytes() != first
    painter.click("Next image")
    expect(page.get_by_role("alert")).to_contain_text("cannot read in/b<b>.png: ")
    assert page.locator("body script, img, b").count() == 0
    painter.click("Previous image")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()


def test_slow_repair_shows_progress_and_can_be_cancelled(paint):
    painter = paint("photo.png", prelude=SLOW_FILLS)
    painter.drag((20, 20), (60, 20))
    before = painter.read_canvas()
    painter.press("r")
    painter.drag((100, 100), (300, 250), wait=False)
    expect(painter.page.get_by_role("progressbar")).to_have_attribute("value", "0.4")
    painter.click("Cancel")
    assert_array_equal(painter.read_canvas(), before)


def test_touch_and_pen_paint_and_pinch_zooms(paint):
    painter = paint("photo.png", size=(390, 720), has_touch=True)
    device = painter.page.context.new_cdp_session(painter.page)

    painter.touch([(50, 50)], [(150, 50)])
    for kind, point in (
        ("mousePressed", (50, 200)),
        ("mouseMoved", (150, 200)),
        ("mouseReleased", (150, 200)),
    ):
        position = dict(zip("xy", painter.to_screen(point), strict=True))
        device.send(
            "Input.dispatchMouseEvent",
            {"type": kind, "pointerType": "pen", "button": "left", "clickCount": 1, **position},
        )
    painter.wait_until_idle()
    zoom = int(painter.page.locator("#fit").inner_text()[:-1])
    painter.touch([(250, 120), (300, 120)], [(225, 120), (325, 120)])
    assert int(painter.page.locator("#fit").inner_text()[:-1]) == pytest.approx(2 * zoom, abs=3)
    mask = painter.save_mask()
    assert mask[50, 50:150].all()
    assert mask[200, 50:150].all()
    assert not mask[:, 200:].any()


@pytest.mark.parametrize("size", [(1280, 720), (360, 640)])
def test_controls_are_focusable_named_and_in_viewport(paint, size):
    painter = paint("photo.png", size=size)
    page = painter.page
    page.locator("#canvas").focus()
    painter.press("Enter", "Shift+ArrowRight", "Enter")
    assert painter.save_mask()[150, 221:235].all()
    painter.press("Escape")  # or else the message could expire while its button is inspected
    tree = page.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]
    controls = [
        node for node in tree if node["role"]["value"] in ("button", "radio", "slider", "checkbox")
    ]
    assert len(controls) > 20
    assert all(node["name"]["value"] for node in controls)
    focused_ids = set()
    for _ in range(40):
        page.keyboard.press("Tab")
        focused_ids.add(page.evaluate("document.activeElement.id || document.activeElement.name"))
    for control in page.locator("button:visible:enabled, input:visible").all():
        assert (control.get_attribute("id") or control.get_attribute("name")) in focused_ids
        expect(control).to_be_in_viewport(ratio=1)


def test_wheel_zooms_around_pointer_and_space_pans(paint):
    painter = paint("photo.png")
    page, (x, y) = painter.page, painter.to_screen((100, 80))
    page.mouse.move(x, y)
    page.mouse.wheel(0, -400)
    expect(page.locator("#fit")).to_have_text(re.compile(r"4\d\d%"))
    page.keyboard.down("Space")
    page.mouse.down()
    page.mouse.move(x + 200, y + 90)
    page.mouse.up()
    page.keyboard.up("Space")
    page.mouse.click(x + 200, y + 90)
    painter.wait_until_idle()
    assert np.abs(np.argwhere(painter.save_mask()).mean(axis=0) - (79.5, 99.5)).max() < 1


def test_pixel_ratio_change_and_cyrillic_layout(browser, serve):
    Image.fromarray(PHOTO).save("photo.png")
    page = browser.new_context(no_viewport=True).new_page()
    devtools = page.context.new_cdp_session(page)
    screen = {"width": 800, "height": 600, "mobile": False}
    devtools.send("Emulation.setDeviceMetricsOverride", screen | {"deviceScaleFactor": 2})
    page.goto(serve("photo.png").address)
    painter = Painter(page, PHOTO.shape)
    devtools.send("Emulation.setDeviceMetricsOverride", screen | {"deviceScaleFactor": 1})
    painter.drag((50, 50), (90, 60))
    assert page.locator("#canvas").evaluate("canvas => canvas.width / canvas.clientWidth") == 1
    keys = {"type": "rawKeyDown", "key": "\N{CYRILLIC SMALL LETTER YA}", "code": "KeyZ"}
    devtools.send("Input.dispatchKeyEvent", keys | {"modifiers": 2})
    expect(page.locator("#redo")).to_be_enabled()
    page.context.close()
