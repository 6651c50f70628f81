"""GeoTIFF through GDAL, which also streams any tiled TIFF that is too large to load."""

from typing import Any

import numpy as np

from .. import gdal, sidecars, tiff
from ..document import Document
from ..errors import wrap_file_errors
from ..format import Format, Source
lazy from . import reading, writing

_IMAGE_DRIVERS = {"PNG": "PNG", "JPEG": "JPEG", "BMP": "BMP", "GIF": "GIF", "Netpbm": "PNM"}


def import_nodata(document: Document, source: Source) -> Document:
    """Return `document` with the missing pixels that GDAL sidecar files declare, if any."""
    driver = _IMAGE_DRIVERS.get(document.format_name)
    has_sidecar = source.sidecars.keys() & {sidecars.AUXILIARY, sidecars.MASK}
    if not (driver and has_sidecar and document.orientation == 1):
        return document
    with (
        gdal.create_environment(),
        gdal.link_utf8_path(source.path) as path,
        gdal.open_raster(path, driver=driver) as raster,
    ):
        has_same_bands = raster.count == np.atleast_3d(document.pixels).shape[2]
        nodata = raster.nodata if has_same_bands else None
        return reading.mark_missing(document, reading.read_nodata_mask(raster, None), nodata)


def open_streamed(file_format: Format, source: Source, size_threshold: int) -> Any:
    """Open a TIFF for windowed reading if it exceeds `size_threshold` bytes, or return None."""
    if file_format not in (FORMAT, tiff.FORMAT):
        return None
    with wrap_file_errors("read", source.path):
        return reading.open_streamed(source, size_threshold)


FORMAT = Format(
    name="GeoTIFF",
    suffixes=tiff.FORMAT.suffixes,
    signature=tiff.FORMAT.signature,
    accepts=lambda source: reading.is_geotiff(source),
    read=lambda source: reading.read(source),
    write=lambda document, path: writing.write(document, path),
    verify_overviews=lambda source: reading.verify_overviews(source),
    is_geospatial=True,
    supported_data="Any type, any number of bands, classes with a palette",
    retained_metadata="The georeference, nodata, masks, GDAL's metadata, tiling, lossless "
    "compression and a cloud-optimized layout. Overviews are rebuilt, with "
    "their sizes and resampling.",
)
