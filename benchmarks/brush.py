"""Brush latency on a 24-megapixel photograph in Chromium, from pointer release to repaint."""

import argparse
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from common import make_tiled_photo, print_table

# aria-busy becomes false in the frame that draws the repair. The next task runs after its paint.
_STOPWATCH = """() => {
  const canvas = document.getElementById("canvas");
  globalThis.lap = new Promise((resolve) => {
    addEventListener("pointerup", ({ timeStamp }) => {
      new MutationObserver((_, observer) => {
        if (canvas.ariaBusy === "true") return;
        observer.disconnect();
        setTimeout(() => resolve(performance.now() - timeStamp));
      }).observe(canvas, { attributeFilter: ["aria-busy"] });
    }, { capture: true, once: true });
  });
}"""
# Brush size and stroke extent in image pixels, and the shortcut key of the fill style.
_STROKES = {
    "Thin, 600 long": (12, (500, 330), "s"),
    "Thin, 2400 long": (12, (2000, 1330), "s"),
    "Thin, 6850 long": (12, (5700, 3800), "s"),
    "An object 600 wide, auto": (600, (1, 1), "s"),
    "An object 600 wide, texture's draft": (600, (1, 1), "t"),
}


@contextmanager
def open_brush(image_path: Path) -> Iterator[tuple[Any, int]]:
    """Start `ftcv paint` on `image_path`, and yield its page and the server's process ID."""
    command = [sys.executable, "-m", "ftcv", "paint", "--no-browser", image_path.name]
    with (
        subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, cwd=image_path.parent
        ) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout is not None
            address = server.stdout.readline().split()[-1]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.goto(address)
            wait_until_idle(page)
            yield page, server.pid
        finally:
            server.terminate()


def wait_until_idle(page: Any) -> None:
    page.wait_for_selector("#canvas[aria-busy=false]", timeout=120_000)


def time_stroke(page: Any, shape: tuple[int, ...], size: float, *points: Any) -> float:
    """Drag along `points`, in image pixels. Return the milliseconds until the repair is drawn."""
    page.locator("#size").fill(str(round(60 * np.log(size) / np.log(2000) + 0.49)))
    box = page.locator("#canvas").bounding_box()
    corner, size_on_page = np.array([[box["x"], box["y"]], [box["width"], box["height"]]])
    image_size, center = np.array(shape[1::-1]), corner + size_on_page / 2
    scale = min(*(size_on_page - 24) / image_size, 4)
    first, *rest = (center + scale * (np.array(point) - image_size / 2) for point in points)
    page.evaluate(_STOPWATCH)
    page.mouse.move(*first.tolist())
    page.mouse.down()
    for point in rest:
        page.mouse.move(*point.tolist(), steps=8)
    page.mouse.up()
    return float(page.evaluate("lap"))


def _measure_rss(page: Any, pid: int) -> int:
    page.wait_for_timeout(1000)
    page.wait_for_selector("#working", state="hidden", timeout=120_000)
    page.wait_for_timeout(1000)
    return 1024 * int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=6000)
    width = parser.parse_args().width
    photo, rng = make_tiled_photo(width * 2 // 3, width), np.random.default_rng(0)

    def sample_ends(extent: Any) -> tuple[Any, Any]:
        start = rng.uniform(100, np.array(photo.shape[1::-1]) - extent - 100)
        return start, start + extent

    with tempfile.TemporaryDirectory() as directory:
        Image.fromarray(photo).save(path := Path(directory, "photo.jpg"), quality=92)
        with open_brush(path) as (page, pid):
            rows = []
            for name, (size, extent, key) in _STROKES.items():
                page.keyboard.press(key)
                times = []
                for _ in range(7):
                    times.append(time_stroke(page, photo.shape, size, *sample_ends(extent)))
                    page.wait_for_timeout(1000)  # for any refinement
                    page.keyboard.press("Control+z")
                    wait_until_idle(page)
                rows.append([name, statistics.median(times), max(times)])
            print_table(
                f"{photo.shape[1]}x{photo.shape[0]}, ms", ["Stroke", "Median", "Slowest"], rows, 0
            )
        with open_brush(path) as (page, pid):
            before, times = _measure_rss(page, pid), []
            for count in range(100):
                is_object = count % 10 == 9
                size = 600 if is_object else 12
                span = (1, 1) if is_object else rng.integers(50, 600, 2)
                latency = time_stroke(page, photo.shape, size, *sample_ends(span))
                times += [] if is_object else [latency]
            added = (_measure_rss(page, pid) - before) / photo.nbytes
            print(f"\n90 thin strokes and 10 objects add {added:.2f} copies of the image")
            median, p90 = np.percentile(times, [50, 90])
            print(f"Thin ones, ms: median {median:.0f}, 90% {p90:.0f}, slowest {max(times):.0f}")


if __name__ == "__main__":
    main()
