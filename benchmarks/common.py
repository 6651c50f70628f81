"""Images, damage, baselines and timing for the benchmarks. Images come from installed packages."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import pydicom
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from rasterio.fill import fillnodata
from skimage import data
from skimage.restoration import inpaint_biharmonic

import ftcv
from ftcv._cli import patterns

Array = NDArray[Any]
Fill = Callable[[Array, Array], Array]

DICOM_SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"
COMMAND = (sys.executable, "-m", "ftcv")
# A child inherits its parent's peak memory, so a small launcher process starts the command.
_LAUNCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""

DAMAGES: dict[str, Callable[[Sequence[int]], Array]] = {
    "text": patterns.generate_text_mask,
    "scratches": patterns.generate_scratch_mask,
    "60% noise": partial(patterns.generate_noise_mask, fraction=0.6),
    "90% noise": partial(patterns.generate_noise_mask, fraction=0.9),
    "stains": patterns.generate_stain_mask,
}


def load_photos() -> list[Array]:
    return [data.astronaut(), data.coffee(), data.chelsea(), data.rocket(), data.camera()]


def load_scans() -> dict[str, Array]:
    """Return 16-bit CT and MR slices, shifted to a minimum of 0."""
    names = {
        "CT head": "J2K_pixelrep_mismatch.dcm",
        "CT spine": "CT_small.dcm",
        "MR": "examples_overlay.dcm",
    }
    slices = {
        label: pydicom.dcmread(DICOM_SAMPLES / name).pixel_array for label, name in names.items()
    }
    return {
        label: (values - int(values.min())).astype(np.uint16) for label, values in slices.items()
    }


def make_tiled_photo(height: int, width: int) -> Array:
    photo = data.astronaut()
    return np.ascontiguousarray(
        np.tile(photo, (height // 512 + 1, width // 512 + 1, 1))[:height, :width]
    )


def apply_damage(truth: Array, mask: Array) -> tuple[Array, Array]:
    """Return the image with its damage set to 0, and the mask as cv2.inpaint takes it."""
    image = truth.copy()
    image[mask] = 0
    return image, mask * np.uint8(255)


def make_fill(method: Any, **options: Any) -> Fill:
    return partial(ftcv.inpaint, method=method, **options)


def fill_telea(image: Array, mask: Array) -> Array:
    return cv2.inpaint(image, mask, 3, cv2.INPAINT_TELEA)


def fill_navier_stokes(image: Array, mask: Array) -> Array:
    return cv2.inpaint(image, mask, 3, cv2.INPAINT_NS)


def fill_opencv_ft(image: Array, mask: Array) -> Array:
    return cv2.ft.inpaint(image, ~mask, 2, cv2.ft.LINEAR, cv2.ft.ITERATIVE)


def fill_gdal(image: Array, mask: Array) -> Array:
    planes = np.moveaxis(np.atleast_3d(image), -1, 0).astype(np.float32, order="C")
    return np.dstack([fillnodata(plane, mask == 0, 200) for plane in planes]).reshape(image.shape)


def fill_biharmonic(image: Array, mask: Array) -> Array:
    filled = inpaint_biharmonic(np.atleast_3d(image).astype(float), mask > 0, channel_axis=-1)
    return np.reshape(filled, image.shape)


def round_to_dtype(result: Array, dtype: np.dtype[Any]) -> Array:
    """Round and clip `result` to `dtype`, since some baselines return floats for integers."""
    return result if dtype.kind == "f" else np.rint(result).clip(0, np.iinfo(dtype).max)


def measure_seconds(call: Callable[..., object], *arguments: Any, budget: float = 0.6) -> float:
    """Return the minimum time of the runs within `budget` seconds; two unless one takes 5 s."""
    times: list[float] = []
    while sum(times) < (budget if len(times) > 1 else 5):
        start = time.perf_counter()
        call(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory


def measure_cost(command: Sequence[Any]) -> Cost:
    arguments = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    process = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if process.returncode:
        raise RuntimeError(process.stderr)
    return Cost(*map(float, process.stdout.split()))


def compute_geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(
    title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]], digits: int = 2
) -> None:
    """Print a Markdown table for the manual."""

    def format_row(cells: Sequence[Any]) -> str:
        texts = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(texts)} |"

    print(f"\n{title}\n\n{format_row(header)}\n|{'---|' * len(header)}")
    for row in rows:
        print(format_row(row), flush=True)


def save_grid(
    path: Path, labels: Sequence[str], rows: Sequence[Sequence[Array]], zoom: int = 1
) -> None:
    """Save equally sized RGB or gray panels under a row of labels."""

    def prepare_panel(pixels: Array) -> Array:
        rgb = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
        return np.pad(
            rgb.repeat(zoom, 0).repeat(zoom, 1), [(0, 4), (0, 4), (0, 0)], constant_values=255
        )

    body = np.vstack([np.hstack([prepare_panel(pixels) for pixels in row]) for row in rows])
    sheet = Image.fromarray(np.pad(body, [(26, 0), (0, 0), (0, 0)], constant_values=255))
    for column, label in enumerate(labels):
        position = (column * sheet.width // len(labels) + 2, 2)
        ImageDraw.Draw(sheet).text(position, label, "black", ImageFont.load_default(18))
    sheet.save(path, quality=92, subsampling=0)
    print(f"\nWrote {path}")
