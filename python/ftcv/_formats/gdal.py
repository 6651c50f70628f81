"""Opening rasters with GDAL, through rasterio."""

import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import move
from typing import Any

lazy import rasterio.shutil

from .._base.diagnostics import InvalidValueError
from .._base.runtime import IMPORT_PID, resolve_thread_count

_SETTINGS = {
    "GDAL_CACHEMAX": 128 << 20,  # the default is a fraction of all memory
    "GDAL_PAM_ENABLED": True,
    "GDAL_TIFF_INTERNAL_MASK": True,
    "GTIFF_REPORT_COMPD_CS": True,  # otherwise a vertical datum can be ignored
    "GTIFF_IGNORE_READ_ERRORS": False,
}
_warning_locks: dict[int, threading.Lock] = {}  # by process ID; threads share warning filters
_CONVERTED_PHOTOMETRICS = (5, 6, 8)  # CMYK, YCbCr and Lab, which GDAL would convert to RGBA
_LINK_STEM = "raster"


def create_environment() -> Any:
    """Return the GDAL configuration. After a fork, GDAL's thread pool would deadlock."""
    module = sys.modules.get("multiprocessing")  # a worker may import ftcv after the fork
    is_child = os.getpid() != IMPORT_PID or bool(module and module.parent_process())
    thread_count = 1 if is_child else resolve_thread_count(None)
    return rasterio.Env(**_SETTINGS, GDAL_NUM_THREADS=str(thread_count))


@contextmanager
def link_utf8_path(path: Path) -> Iterator[Path]:
    """Yield a UTF-8 path, as rasterio requires: if necessary, link to `path` and its sidecars."""
    path = path.absolute()  # so that it is not parsed as a URL
    if not any("\ud800" <= character <= "\udfff" for character in str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as directory:
        for file in {path, *path.parent.iterdir()}:
            if file == path or file.name.startswith(f"{path.stem}."):
                Path(directory, _LINK_STEM + file.name[len(path.stem) :]).symlink_to(file)
        yield Path(directory, _LINK_STEM + path.suffix)
        for output in [file for file in Path(directory).iterdir() if not file.is_symlink()]:
            move(output, path.with_name(path.stem + output.name[len(_LINK_STEM) :]))


def open_raster(name: str | Path, mode: str = "r", **options: Any) -> Any:
    """Open a raster without NotGeoreferencedWarning. A path must come from `link_utf8_path`."""
    with _warning_locks.setdefault(os.getpid(), threading.Lock()), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return rasterio.open(name, mode, **options)


def get_mask_flags(raster: Any) -> set[str]:
    band_flags = [{flag.name for flag in flags} for flags in raster.mask_flag_enums]
    if not all(band_flags):
        raise InvalidValueError("each band has its own mask; expected one mask or a nodata value")
    return set.union(*band_flags)


def has_mask(raster: Any) -> bool:
    return get_mask_flags(raster) == {"per_dataset"}


def export_vrt(raster: Any) -> bytes:
    """Return the VRT XML of `raster`, with all its metadata."""
    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(raster, memory.name, driver="VRT", copy_src_mdd="YES")
        return bytes(memory.read())


@contextmanager
def open_page(path: Path, page: Any, overview: int = -1) -> Iterator[Any]:
    """Open a TIFF page, or the overview with a given index, without color conversion."""
    is_converted = page.photometric in _CONVERTED_PHOTOMETRICS and page.compression != 7
    prefix = "GTIFF_RAW:" if is_converted else ""
    prefix += f"GTIFF_DIR:{page.index + 1}:" if page.index else ""
    options: dict[str, Any] = {"overview_level": overview} if overview >= 0 else {}
    with create_environment(), link_utf8_path(path) as link:
        name = f"{prefix}{link}" if prefix else link
        with open_raster(name, driver="GTiff", **options) as raster:
            yield raster
