"""Drives the brush's page with mouse, keyboard and touch input."""

import base64
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from file_support import read_pixels, requires_program
from support import SANITIZED, load_photograph

BROWSER_MARKS = [
    requires_program("chromium"),
    pytest.mark.skipif(SANITIZED, reason="Chromium would inherit it"),
]
PHOTO = load_photograph("cat")[:300, :440]


class Painter:
    """Points are in image pixels, and assume that the image is fitted to the window."""

    def __init__(self, page, shape):
        self.page, self.shape = page, shape
        self.wait_until_idle()

    def wait_until_idle(self):
        self.page.wait_for_selector("#canvas[aria-busy=false]")

    def to_screen(self, point):
        area, image_size = self.page.locator("#canvas").bounding_box(), np.array(self.shape[1::-1])
        canvas_size = np.array([area["width"], area["height"]])
        offset = (np.array(point) - image_size / 2) * min(*(canvas_size - 24) / image_size, 4)
        return (offset + canvas_size / 2 + [area["x"], area["y"]]).tolist()

    def drag(self, first, *rest, wait=True):
        self.page.mouse.move(*self.to_screen(first))
        self.page.mouse.down()
        for point in rest:
            self.page.mouse.move(*self.to_screen(point), steps=3)
        self.page.mouse.up()
        if wait:
            self.wait_until_idle()

    def touch(self, *frames):
        """Each of `frames` has one point per finger."""
        device = self.page.context.new_cdp_session(self.page)
        kinds = ["touchStart", *["touchMove"] * (len(frames) - 1), "touchEnd"]
        for kind, points in zip(kinds, (*frames, []), strict=True):
            fingers = [dict(zip("xy", self.to_screen(point), strict=True)) for point in points]
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        self.wait_until_idle()

    def save(self, name="photo-clean.png"):
        self.press("Control+s")
        result = read_pixels(name)
        Path(name).unlink()
        return result

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait_until_idle()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.wait_until_idle()

    def read_canvas(self):
        self.page.mouse.move(0, 0)
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.wait_for_load_state("networkidle")
        content = self.page.evaluate("document.getElementById('canvas').toDataURL()")
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(content.split(",")[1]))), int)

    def save_mask(self):
        self.click("Save mask")
        (path,) = Path().rglob("*-mask.png")
        mask = read_pixels(path) != 0
        path.unlink()
        return mask
