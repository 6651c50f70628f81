"""The main path in the system's Firefox, through WebDriver BiDi.

Playwright cannot drive that Firefox, and Selenium needs geckodriver, which Debian lacks.
"""

import base64
import io
import itertools
import json
import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from websockets.sync.client import connect

import ftcv
from file_support import read_pixels, requires_program
from paint_support import BROWSER_MARKS, PHOTO

pytestmark = [requires_program("firefox-esr"), *BROWSER_MARKS]

CONTROL_KEY = "\ue009"
TIMEOUT_SECONDS = 60
CANVAS = "document.getElementById('canvas')"
WAIT_UNTIL_IDLE = f"""new Promise(function poll(resolve) {{
    requestAnimationFrame(() => {CANVAS}.ariaBusy === "false" ? resolve() : poll(resolve));
}})"""


class Firefox:
    def __init__(self, connection):
        self._connection, self._command_ids = connection, itertools.count()
        self._send("session.new", capabilities={})
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **parameters):
        command = {"id": next(self._command_ids), "method": method, "params": parameters}
        self._connection.send(json.dumps(command))
        response = json.loads(self._connection.recv(TIMEOUT_SECONDS))
        assert response["type"] == "success", response
        return response["result"]

    def _evaluate(self, expression):
        target = {"context": self._context}
        result = self._send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert result["type"] == "success", result
        return result["result"]

    def _perform_actions(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._send("input.performActions", context=self._context, actions=[source])
        self._evaluate(WAIT_UNTIL_IDLE)

    def open_page(self, url):
        self._send("browsingContext.navigate", context=self._context, url=url, wait="complete")
        self._evaluate(WAIT_UNTIL_IDLE)

    def press_keys(self, *keys):
        events = [*(("keyDown", key) for key in keys), *(("keyUp", key) for key in keys[::-1])]
        self._perform_actions("key", [{"type": kind, "value": key} for kind, key in events])

    def drag_mouse(self, start, end, element=CANVAS):
        """`start` and `end` are relative to the center of `element`."""
        origin = {"type": "element", "element": {"sharedId": self._evaluate(element)["sharedId"]}}
        first, last = (
            {"type": "pointerMove", "x": x, "y": y, "origin": origin, "duration": 100}
            for x, y in (start, end)
        )
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        self._perform_actions("pointer", [first, down, last, up])

    def read_canvas(self):
        content = self._evaluate(f"{CANVAS}.toDataURL()")["value"]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(content.split(",")[1]))))


@pytest.fixture
def firefox(tmp_path_factory):
    profile = tmp_path_factory.mktemp("firefox")
    command = ["firefox-esr", "--headless", "--profile", profile, "--remote-debugging-port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(filter(None, (re.search(r"ws://\S+", line) for line in process.stderr)))[0]
            with connect(f"{url}/session", proxy=None, max_size=None) as connection:
                yield Firefox(connection)
        finally:
            process.terminate()


def test_stroke_undo_source_drag_and_save(firefox, serve):
    Image.fromarray(PHOTO).save("photo.png")
    firefox.open_page(serve("photo.png").address)
    firefox.press_keys("1")
    before = firefox.read_canvas()
    firefox.drag_mouse((-150, -100), (-50, -60))
    firefox.drag_mouse((100, 50), (150, 100))
    firefox.press_keys(CONTROL_KEY, "z")
    firefox.press_keys("c")
    firefox.drag_mouse((-100, -80), (0, 40))
    firefox.press_keys("b")
    firefox.press_keys(CONTROL_KEY, "s")
    firefox.drag_mouse((0, 0), (0, 0), "document.getElementById('save-mask')")
    mask = read_pixels("photo-clean-mask.png") != 0
    assert (mask[70, 120], mask[225, 345]) == (True, False)
    assert (firefox.read_canvas() != before).any(2).sum() > 0.8 * mask.sum()
    expected = ftcv.inpaint(PHOTO, mask, method=ftcv.Texture(source=(100, 120)))
    assert_array_equal(read_pixels("photo-clean.png"), expected)
