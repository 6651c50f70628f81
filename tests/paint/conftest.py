import shutil
import subprocess
import sys

import pytest
from PIL import Image

from paint_support import PHOTO, Painter


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Return a function that starts `ftcv paint` in an empty directory and returns its process."""
    monkeypatch.chdir(tmp_path)
    servers = []

    def start(*arguments, prelude=""):
        code = f"{prelude}\nfrom ftcv._cli import main\nmain()"
        command = [sys.executable, "-c", code, "paint", "--no-browser", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        servers.append(server := subprocess.Popen(command, **pipes))
        first_line = server.stdout.readline()
        assert first_line, server.stderr.read()
        server.address = first_line.split()[-1]
        return server

    yield start
    for server in servers:
        server.terminate()
        assert "Traceback" not in server.communicate()[1]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def paint(browser, serve):
    errors, contexts = [], []

    def start(*arguments, shape=PHOTO.shape, prelude="", size=(1280, 720), **settings):
        address = serve(*arguments, prelude=prelude).address
        contexts.append(
            browser.new_context(viewport={"width": size[0], "height": size[1]}, **settings)
        )
        page = contexts[-1].new_page()
        page.on("pageerror", errors.append)
        page.on(
            "request", lambda request: request.url.startswith(address) or errors.append(request.url)
        )
        page.goto(address)
        return Painter(page, shape)

    Image.fromarray(PHOTO).save("photo.png")
    yield start
    for context in contexts:
        context.close()
    assert errors == []
