"""Time and working memory of each kind of job, at a base size and at ten times that."""

import argparse
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np
from scipy import ndimage

import ftcv
from common import DAMAGES, Array, make_tiled_photo, measure_seconds, print_table
from detection import make_detector
from ftcv._cli.overlays import OVERLAYS, SoftDamage
from memory import measure_peak_increase, run_in_new_process
from tasks import load_depth_frame, make_clip, make_hills

Call = Callable[[], object]


def enlarge(array: Array, tenfold: bool, first_axis: int = 0) -> Array:
    """Pad `array` to ten times its area by mirroring, which preserves the damaged fraction."""
    widths = [(0, 0)] * array.ndim
    for axis, factor in enumerate((1, 4) if tenfold else (), first_axis):
        widths[axis] = (0, factor * array.shape[axis])
    return np.pad(array, widths, "symmetric")


def make_call(image: Array, mask: Array, tenfold: bool, **options: Any) -> Call:
    image = enlarge(image, tenfold)
    return partial(ftcv.inpaint, image, enlarge(mask, tenfold), out=image, **options)


def make_photo_call(method: str, damage: str, tenfold: bool) -> Call:
    return make_call(
        make_tiled_photo(480, 640), DAMAGES[damage]((480, 640)), tenfold, method=method
    )


def make_hole_call(method: str, tenfold: bool, width: int = 150) -> Call:
    unit = 1000 if width <= 150 else 2000
    y, x = np.ogrid[-unit:unit, -3 * unit // 2 : 3 * unit // 2]
    hole = 4 * (y * y + x * x) < width**2 * (10 if tenfold else 1)
    return make_call(make_tiled_photo(*hole.shape), hole, False, method=method)


def make_depth_call(tenfold: bool) -> Call:
    truth, view, mask = load_depth_frame()
    guide = enlarge(view, tenfold)
    return make_call(truth, mask | (truth == 0), tenfold, method="surfaces", guide=guide)


def make_labels_call(tenfold: bool) -> Call:
    labels = ndimage.gaussian_filter(make_tiled_photo(480, 640)[..., 1], 4) // 16
    return make_call(labels, DAMAGES["stains"](labels.shape), tenfold, method="labels")


def make_void_call(method: str, tenfold: bool) -> Call:
    width = 2000 if tenfold else 632
    y, x = np.ogrid[-1150:1150, -1150:1150]
    return make_call(
        make_hills((2300, 2300), 20), 4 * (y * y + x * x) < width**2, False, method=method
    )


def make_volume_call(one_lesion: bool, tenfold: bool) -> Call:
    rng = np.random.default_rng(0)
    scan = ndimage.gaussian_filter(rng.normal(size=(96, 96, 96)), 3).astype(np.float32)
    z, y, x = np.ogrid[-48:48, -48:48, -48:48]
    if one_lesion:
        lesion = (z * z + y * y + x * x) ** 1.5 < 12**3 * (10 if tenfold else 1)
        return make_call(scan, lesion, False, axes=(0, 1, 2))
    return make_call(scan, rng.random(scan.shape) < 0.1, tenfold, axes=(0, 1, 2))


def make_detection_call(kind: str, tenfold: bool) -> Call:
    overlay = OVERLAYS[kind]((480, 640), np.random.default_rng(0))
    overlay = SoftDamage(overlay.color, enlarge(overlay.foreground, tenfold))
    image = overlay.composite(enlarge(make_tiled_photo(480, 640), tenfold))
    sized: dict[str, Any] = {} if kind == "captions" else {"size": 12}  # the default scales
    return partial(make_detector(kind, overlay), image, **sized)


def make_logo_call(tenfold: bool) -> Call:
    frames, logo = make_clip()
    return partial(ftcv.find.logo, enlarge(frames * (logo == 0)[..., None], tenfold, 1))


def make_video_call(longer: bool, tenfold: bool) -> Call:
    frames, logo = make_clip()
    if not longer:
        frames, logo = enlarge(frames, tenfold, 1), enlarge(logo, tenfold)
    count = 2 * len(frames) * (10 if longer and tenfold else 1)
    loop = [*frames, *frames[::-1]]
    return lambda: deque(ftcv.video.stream(islice(cycle(loop), count), logo), 0)


JOBS: dict[str, Callable[[bool], Call]] = {
    "texture, stains on 640x480": partial(make_photo_call, "texture", "stains"),
    "texture, one hole 150 wide": partial(make_hole_call, "texture"),
    "texture, one hole 632 wide in 24 megapixels": partial(make_hole_call, "texture", width=632),
    "nonlocal, text on 640x480": partial(make_photo_call, "nonlocal", "text"),
    "nonlocal, one hole 150 wide": partial(make_hole_call, "nonlocal"),
    "surfaces, the guided depth frame": make_depth_call,
    "surfaces, one hole 150 wide": partial(make_hole_call, "surfaces"),
    "labels, stains on 640x480": make_labels_call,
    "labels, one hole 150 wide": partial(make_hole_call, "labels"),
    "spline, one void 632 wide": partial(make_void_call, "spline"),
    "auto, the same": partial(make_void_call, "auto"),
    "auto, 10% noise in 96x96x96": partial(make_volume_call, False),
    "auto, one lesion 24 wide": partial(make_volume_call, True),
    "find.text, captions on 640x480": partial(make_detection_call, "captions"),
    "find.specks, dust on 640x480": partial(make_detection_call, "dust"),
    "find.lines, scratches on 640x480": partial(make_detection_call, "scratches"),
    "find.logo, 40 frames of 448x288": make_logo_call,
    "video.stream, 80 frames of 448x288: longer": partial(make_video_call, True),
    "video.stream, the same: larger": partial(make_video_call, False),
}


def measure_job(name: str, tenfold: bool) -> tuple[float, float]:
    call = JOBS[name](tenfold)
    megabytes = measure_peak_increase(call) / 1e6
    return 1e3 * measure_seconds(call), megabytes


def measure_row(name: str) -> list[object]:
    (time, memory), (large_time, large_memory) = (
        run_in_new_process(measure_job, name, tenfold) for tenfold in (False, True)
    )
    return [name, time, large_time / time, memory, large_memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the jobs whose names have this text")
    pattern = parser.parse_args().only
    header = ["Job", "ms", "Time ratio at 10x", "MB", "MB at 10x"]
    print_table("Scaling", header, (measure_row(name) for name in JOBS if pattern in name), 1)


if __name__ == "__main__":
    main()
