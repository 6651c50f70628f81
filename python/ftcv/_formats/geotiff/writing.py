"""Writing of a raster through GDAL, by windows."""

import io
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
lazy import rasterio.shutil
lazy from rasterio.enums import Resampling

from ..._base.arrays import Array
from ..._base.windows import Window, get_window_bounds, split_into_tiles
from .. import gdal
from ..document import Document
from .template import Template

# Writes samples of shape (height, width, bands) and their nodata mask to a window.
WindowWriter = Callable[[Window, Array, Array | None], None]

CHUNK_SIZE = 4096  # side in pixels
_IFD_BYTES = 4096  # space for IFDs, excluding their tile offsets and byte counts
_CHUNK_BYTES = 64 << 20


def list_chunks(template: Template) -> list[Window]:
    """Return tile-aligned windows, in the same order for a loaded and a streamed raster."""
    shape, side = template.shape, min(CHUNK_SIZE, math.isqrt(_CHUNK_BYTES // template.pixel_bytes))
    tile = template.options.get("blockysize", 1), template.options.get("blockxsize", shape[1])
    steps = [length * -(-side // length) for length in tile]
    return list(split_into_tiles((slice(0, shape[0]), slice(0, shape[1])), steps))


def _copy(raster: Any, path: Path, template: Template, **options: Any) -> None:
    rasterio.shutil.copy(raster, path, driver="GTiff", **template.options | options)


def _check_disk_space(path: Path, size: int = 1) -> None:
    """Raise if the file cannot grow by `size` bytes. GDAL does not always report a full disk."""
    with path.open("r+b") as file:
        end = file.seek(0, io.SEEK_END)
        file.write(bytes(size))
        file.flush()
        file.truncate(end)


@contextmanager
def create_raster(template: Template, path: Path) -> Iterator[WindowWriter]:
    """Create a raster, or append a page if `path` exists, and yield its window writer.

    GDAL can append a page or order a COG only by copying, so those go through a temporary file.
    """
    is_append = path.exists()
    with gdal.create_environment(), ExitStack() as files:
        draft_path = final_path = files.enter_context(gdal.link_utf8_path(path))
        if is_append or template.is_cog or template.has_irregular_overviews:
            directory = files.enter_context(tempfile.TemporaryDirectory(dir=path.parent))
            draft_path = files.enter_context(gdal.link_utf8_path(Path(directory, "draft")))
        xml, copy_options, open_options = template.xml, {}, {"sparse_ok": template.is_sparse}
        if template.has_irregular_overviews:
            xml, copy_options = template.create_xml_with_overviews(), {"copy_src_overviews": "YES"}
            open_options["ignore_cog_layout_break"] = True
        with gdal.open_raster(xml, driver="VRT") as empty:
            _copy(empty, draft_path, template, sparse_ok="YES", **copy_options)
        # GDAL crashes if it cannot add the IFD of a mask, or of a mask's overview.
        ifd_size = draft_path.stat().st_size + _IFD_BYTES
        _check_disk_space(draft_path, ifd_size)
        with gdal.open_raster(draft_path, "r+", driver="GTiff", **open_options) as raster:

            def write_window(window: Window, pixels: Array, nodata_mask: Array | None) -> None:
                ranges = get_window_bounds(window)
                if template.has_mask and nodata_mask is not None:
                    raster.write_mask(~nodata_mask.all(axis=2), window=ranges)
                bands = np.moveaxis(pixels, -1, 0)
                raster.write(bands.astype("f4") if bands.dtype == "f2" else bands, window=ranges)

            yield write_window
        if template.overviews:
            _check_disk_space(draft_path, ifd_size)
            with gdal.open_raster(draft_path, "r+", driver="GTiff", **open_options) as raster:
                factors = template.overviews.compute_factors(raster.shape)
                raster.build_overviews(factors, Resampling[template.overviews.resampling])
        _check_disk_space(draft_path)
        if draft_path != final_path:
            option = "append_subdataset" if is_append else "copy_src_overviews"
            with gdal.open_raster(draft_path, driver="GTiff") as raster:
                _copy(raster, final_path, template, **{option: "YES"}, sparse_ok=template.is_sparse)
            _check_disk_space(final_path)


def write(document: Document, path: Path) -> Document:
    for group in document.page_groups:
        mask = None if group.missing is None else group.get_pages("GeoTIFF", group.missing)
        for index, page in enumerate(group.get_pages("GeoTIFF")):
            with create_raster(group.source[index], path) as store:
                for window in list_chunks(group.source[index]):
                    store(window, page[window], None if mask is None else mask[index][window])
    return replace(document, lossy=False)
