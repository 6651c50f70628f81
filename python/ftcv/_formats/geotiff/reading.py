"""Reading of a raster through GDAL, in full or by windows."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.windows import Window, get_window_bounds
from ..._inputs.damage import match_value
from .. import gdal, sidecars
from ..document import Document
from ..errors import wrap_file_errors
from ..format import Source
from ..metadata import PREVIEW, Metadata
from ..tiff import photometry, tags
from ..tiff.pages import check_complete, get_all_pages, get_full_pages, get_reduced_pages, is_mask
from ..tiff.reading import check_pages, find_trailer, read_pages
from ..verification import verify_samples
from . import overviews
from .template import Template, is_cloud_optimized, list_gdal_metadata

_PIXEL_SCALE, _LERC = 33550, 34887
# Tie points, the transformation, GeoKeys and their parameters, GDAL's metadata and nodata, and RPC.
_GEOSPATIAL_TAGS = (33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)


def is_geotiff(source: Source) -> bool:
    pages = get_all_pages(source)
    is_declared = any(tag in page.tags for page in pages for tag in _GEOSPATIAL_TAGS)
    may_have_mask = any(map(is_mask, pages[1:])) or pages[0].compression == _LERC
    return is_declared or may_have_mask or bool(source.sidecars.keys() & sidecars.GEOSPATIAL_KEYS)


def read_nodata_mask(raster: Any, window: Any) -> Array | None:
    """Return a (height, width, bands or 1) mask, or None. GDAL matches a rounded nodata too."""
    flags = gdal.get_mask_flags(raster)
    if "alpha" in flags or flags == {"all_valid"}:
        return None
    bands = [1] if "per_dataset" in flags else raster.indexes
    return np.moveaxis(np.asarray(raster.read_masks(bands, window=window) == 0), 0, -1)


def mark_missing(document: Document, nodata_mask: Array | None, nodata: float | None) -> Document:
    if nodata_mask is None:
        return document
    missing = np.broadcast_to(nodata_mask, np.atleast_3d(document.pixels).shape)
    return replace(document, missing=missing.reshape(document.pixels.shape), nodata=nodata)


def _get_geometry(raster: Any, has_transform: bool) -> dict[str, Any]:
    points, gcp_crs = raster.gcps
    return {
        "transform": np.array(raster.transform if has_transform else [0] * 9),
        "coordinate system": (raster.crs or gcp_crs).to_proj4() if raster.crs or gcp_crs else None,
        "number of control points": len(points),
        "nodata": str(raster.nodata),
    }


class Raster:
    """One TIFF page, opened with GDAL until its `source` is closed."""

    def __init__(self, source: Source, page: Any) -> None:
        self._source, self.page = source, page
        self._raster = source.files.enter_context(gdal.open_page(source.path, page))
        self._open_level = partial(gdal.open_page, source.path, page)
        self.shape: tuple[int, int] = self._raster.shape
        self._vrt = gdal.export_vrt(self._raster)
        self._has_transform = b"<GeoTransform>" in self._vrt  # rasterio reports a default one
        self.geometry = _get_geometry(self._raster, self._has_transform)
        self._is_single_page = len(get_full_pages(source)) == 1

    @cached_property
    def template(self) -> Template:
        raster, pages = self._raster, get_all_pages(self._source)
        is_cog = self._is_single_page and is_cloud_optimized(raster, pages)
        return Template(raster, self._vrt, self.page, self._overviews, is_cog)

    @cached_property
    def _overviews(self) -> overviews.Overviews | None:
        if not self._is_single_page:
            return None
        is_categorical = photometry.has_palette(self.page, as_stored=True)
        return overviews.detect_overviews(self._raster, self._open_level, is_categorical)

    def verify_overviews(self) -> None:
        """Verify that no IFD of an output lacks tiles, and that its overviews are valid."""
        is_sparse = not all(self.page.databytecounts)
        for page in get_all_pages(self._source):
            check_complete(page, may_be_sparse=is_sparse)
            verify_samples(is_sparse or all(page.databytecounts))
        overviews.verify_overviews(self._raster, self._open_level)

    @cached_property
    def metadata(self) -> Metadata:
        raster, source = self._raster, self._source
        metadata = tags.read_tags(source, self.page, may_rotate=False)[1]
        is_georeferenced = raster.crs or raster.gcps[0] or self._has_transform
        for tag in (*_GEOSPATIAL_TAGS, *([_PIXEL_SCALE] if is_georeferenced else [])):
            metadata.pop(tags.get_metadata_key(tag), None)
        has_overviews = self._overviews is not None
        metadata |= {
            "the georeference": is_georeferenced,
            "the nodata value": raster.nodata is not None,
            "the nodata mask": gdal.has_mask(raster),
            "the overviews": has_overviews,
            "the overviews' sizes": self._overviews and str(self._overviews.shapes),
            PREVIEW: PREVIEW in metadata or (bool(get_reduced_pages(source)) and not has_overviews),
            "the cloud-optimized layout": is_cloud_optimized(raster, get_all_pages(source)),
            **list_gdal_metadata(raster),
            **sidecars.find_previews(self._vrt),
            **(find_trailer(source) if self._is_single_page else {}),
        }
        return {name: value for name, value in metadata.items() if value}

    def read_window(self, window: Window, as_stored: bool = True) -> Document:
        raster, ranges = self._raster, get_window_bounds(window)
        with wrap_file_errors("read", self._source.path):
            samples = np.moveaxis(raster.read(window=ranges), 0, -1)
            nodata_mask = read_nodata_mask(raster, ranges)
        if self.page.dtype == np.float16:  # GDAL converts it to float32
            samples = samples.astype(np.float16)
        nodata = raster.nodata
        if nodata_mask is not None and nodata is not None and gdal.has_mask(raster):
            nodata_mask = nodata_mask | match_value(samples, nodata)
        fields = {"format_name": "GeoTIFF", "geometry": self.geometry}
        document = photometry.create_document(samples, self.page, as_stored, **fields)
        return mark_missing(document, nodata_mask, nodata)

    def read_page(self) -> Document:
        document = self.read_window((slice(0, self.shape[0]), slice(0, self.shape[1])))
        return replace(document, source=[self.template], metadata=self.metadata)


def open_streamed(source: Source, size_threshold: int = -1) -> Raster | None:
    """Return a `Raster` if `source` has one upright page of more than `size_threshold` bytes."""
    page, *others = get_full_pages(source)
    if others or page.dtype is None or page.nbytes <= size_threshold:
        return None
    if page.tags.valueof("Orientation", 1) != 1 and not is_geotiff(source):
        return None
    check_pages([page], source.max_bytes if page.is_tiled else 2**62, as_stored=True)
    return Raster(source, page)


def read(source: Source) -> Document:
    return read_pages(source, lambda page: Raster(source, page).read_page(), as_stored=True)


def verify_overviews(source: Source) -> None:
    Raster(source, get_full_pages(source)[0]).verify_overviews()
