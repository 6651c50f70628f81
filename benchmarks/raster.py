"""Time and peak memory of the command line on a tiled GeoTIFF larger than its memory."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from common import COMMAND, DAMAGES, make_tiled_photo, measure_cost, print_table

_SIDE = 2048


def write_raster(path: Path, side: int) -> None:
    """Write a height map with scratches of nodata."""
    tile = (make_tiled_photo(_SIDE, _SIDE)[..., 1] * np.uint16(16) + 1) * ~DAMAGES["scratches"](
        (_SIDE, _SIDE)
    )
    profile = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 0, 0, -30, 0), "nodata": 0}
    profile |= {"tiled": True, "compress": "zstd", "zstd_level": 1, "bigtiff": "yes"}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="uint16", **profile) as raster:
        for y in range(0, side, _SIDE):
            for x in range(0, side, _SIDE):
                block = tile[: side - y, : side - x]
                raster.write(block, 1, window=((y, y + block.shape[0]), (x, x + block.shape[1])))
        raster.build_overviews([16, 64])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=40_000)
    side = parser.parse_args().side
    with tempfile.TemporaryDirectory() as directory:
        source, target = Path(directory, "damaged.tif"), Path(directory, "filled.tif")
        write_raster(source, side)
        cost = measure_cost([*COMMAND, "inpaint", source, "-o", target])
        row = [round(cost.seconds), cost.megabytes * 2**20 / 1e9]
        with rasterio.open(target) as raster:
            row.append(
                sum(
                    int((raster.read(1, window=window) == 0).sum())
                    for _, window in raster.block_windows()
                )
            )
        print_table(
            f"{side}x{side} uint16", ["Seconds", "Peak memory, GB", "Unfilled pixels"], [row]
        )


if __name__ == "__main__":
    main()
