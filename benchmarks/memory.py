"""Peak memory of one call, and of a Zarr array larger than memory. Reads Linux's /proc."""

import argparse
import ctypes
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np

import ftcv
from ftcv._methods.base import get_method_classes

_CHUNK = 2000


def read_status_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def measure_peak_increase(call: Callable[[], object]) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # otherwise the call could reuse freed memory, unmeasured
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = read_status_bytes("VmRSS")
    call()
    return read_status_bytes("VmHWM") - before


def measure_working_memory(method: str, damage: str) -> float:
    """Return the memory beyond input and output, in float32 copies of a 2048x2048 BGR image."""
    from common import DAMAGES, make_tiled_photo

    image = make_tiled_photo(2048, 2048)
    mask, out = DAMAGES[damage](image.shape), image.copy()
    return measure_peak_increase(lambda: ftcv.inpaint(image, mask, method=method, out=out)) / (
        4 * image.size
    )


def write_zarr(path: Path, side: int) -> None:
    """Write a 16-bit photograph under text, in which 0 marks the damage."""
    from common import DAMAGES, make_tiled_photo

    tile = (make_tiled_photo(_CHUNK, _CHUNK)[..., 1] * np.uint16(200) + 1) * ~DAMAGES["text"](
        (_CHUNK, _CHUNK)
    )
    empty = da.zeros((side, side), dtype=tile.dtype, chunks=_CHUNK)
    empty.map_blocks(lambda block: tile[: block.shape[0], : block.shape[1]], meta=tile).to_zarr(
        path
    )


def fill_zarr(source: Path, method: Any) -> list[Any]:
    start = time.perf_counter()
    target = source.with_name("filled.zarr")
    with dask.config.set(scheduler="threads"):
        ftcv.dask.inpaint(da.from_zarr(source), nodata=0, method=method).to_zarr(
            target, overwrite=True
        )
    elapsed, peak = time.perf_counter() - start, read_status_bytes("VmHWM")
    return [method, round(elapsed), peak / 1e9, int((da.from_zarr(target) == 0).sum())]


def run_in_new_process(function: Any, *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    from common import print_table  # a top-level import would count as the workers' memory

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=40_000, help="of the Zarr array; 0 skips it")
    side = parser.parse_args().side
    damages = ("text", "90% noise", "stains")
    rows = (
        [
            method,
            *(run_in_new_process(measure_working_memory, method, damage) for damage in damages),
        ]
        for method in get_method_classes()
        if method not in ("one_step", "steered")  # the first leaves holes, and auto runs the second
    )
    print_table("Working memory, in float32 copies", ["Method", *damages], rows)
    if side:
        with tempfile.TemporaryDirectory() as directory:
            source = Path(directory) / "damaged.zarr"
            run_in_new_process(write_zarr, source, side)
            filled = (
                run_in_new_process(fill_zarr, source, method) for method in ("iterative", "auto")
            )
            header = ["Method", "Seconds", "Peak memory, GB", "Unfilled pixels"]
            print_table(f"{side}x{side} uint16, Zarr to Zarr", header, filled)


if __name__ == "__main__":
    main()
