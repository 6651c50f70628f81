"""A VRT of a raster without its pixels, from which GDAL copies all metadata to the output."""

import re
from typing import Any
from xml.sax.saxutils import escape

from .. import gdal, sidecars, xmp
from ..metadata import Metadata
from ..tiff import photometry
from ..tiff.pages import PHOTOMETRIC
from .overviews import Overviews

_LOSSLESS_CODECS = (
    *("NONE", "LZW", "PACKBITS", "DEFLATE", "LZMA", "ZSTD", "CCITTRLE", "CCITTFAX3", "CCITTFAX4"),
    *("LERC", "LERC_DEFLATE", "LERC_ZSTD"),  # lossless with GDAL's default MAX_Z_ERROR of 0
)
_FILE_DOMAINS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "COLOR_PROFILE", "EXIF")
_PIXEL_SOURCES = re.compile(rb"<(MaskBand|\w+Source|OverviewList|Overview)\b.*?</\1>", re.DOTALL)
_COLOR_TABLE = re.compile(rb"<ColorTable>.*?</ColorTable>", re.DOTALL)
_XMP = re.compile(rb'<Metadata domain="xml:XMP".*?</Metadata>', re.DOTALL)
_ALPHA_OPTIONS = ("UNSPECIFIED", "PREMULTIPLIED", "NON-PREMULTIPLIED")
_PHOTOMETRICS = {0: "MINISWHITE", 1: "MINISBLACK", 2: "RGB", 5: "CMYK", 8: "CIELAB", 9: "ICCLAB"}


class Template:
    def __init__(
        self, raster: Any, vrt: bytes, page: Any, overviews: Overviews | None, is_cog: bool
    ) -> None:
        xml = sidecars.remove_stale_data(_PIXEL_SOURCES.sub(b"", vrt))
        xml = _XMP.sub(lambda match: xmp.sanitize(match[0], False, {}), xml)
        is_categorical = photometry.has_palette(page, as_stored=True)
        if page.photometric == PHOTOMETRIC.MINISWHITE and not is_categorical:  # GDAL adds a palette
            xml = _COLOR_TABLE.sub(b"", xml).replace(b">Palette<", b">Gray<")
        self.xml = xml.decode(errors="replace")
        self.options = _get_creation_options(raster, page)  # of GDAL's GTiff driver
        self.overviews, self.is_cog = overviews, is_cog
        self.has_mask, self.is_sparse = gdal.has_mask(raster), not all(page.databytecounts)
        self.shape: tuple[int, int] = raster.shape
        self.pixel_bytes: int = page.samplesperpixel * page.dtype.itemsize

    @property
    def has_irregular_overviews(self) -> bool:
        """Whether the overviews have sizes that GDAL produces only by copying them."""
        return self.overviews is not None and not self.overviews.has_standard_shapes(self.shape)

    def create_xml_with_overviews(self) -> str:
        assert self.overviews is not None
        data_type = re.findall(r'dataType="\w+"', self.xml)[0]
        levels = (
            f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}">'
            f'<VRTRasterBand {data_type} band="1"/></VRTDataset>'
            for height, width in self.overviews.shapes
        )
        element = "<Overview><SourceFilename>{}</SourceFilename></Overview>"
        elements = "".join(element.format(escape(level)) for level in levels)
        return self.xml.replace("</VRTRasterBand>", f"{elements}</VRTRasterBand>")


def is_cloud_optimized(raster: Any, pages: list[Any]) -> bool:
    """Detect a COG. An older one has no LAYOUT tag, but stores its overview data first."""
    is_declared = raster.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG"
    starts = [max(page.dataoffsets, default=0) for page in pages]
    is_ordered = max(page.offset for page in pages) < min(starts) and starts[-1] < starts[0]
    return bool(is_declared or (pages[0].is_tiled and raster.overviews(1) and is_ordered))


def list_gdal_metadata(raster: Any) -> Metadata:
    """Return the keys of GDAL's metadata that has no TIFF tag of its own."""
    metadata: Metadata = {}
    for band in (0, *raster.indexes):
        for domain in ("", *raster.tag_namespaces(band)):
            is_skipped = domain in (*_FILE_DOMAINS, "xml:XMP")
            for key in () if is_skipped else raster.tags(band, ns=domain):
                if not key.startswith(("STATISTICS_", "TIFFTAG_", "AREA_OR_POINT")):
                    metadata[f"GDAL's metadata {domain or key}"] = True
    metadata["the bands' names"] = any(raster.descriptions)
    metadata["the bands' units"] = any(raster.units)
    metadata["the bands' scale and offset"] = set(raster.scales) != {1} or any(raster.offsets)
    return metadata


def _get_creation_options(raster: Any, page: Any) -> dict[str, Any]:
    structure = raster.tags(ns="IMAGE_STRUCTURE")
    compression, is_rgb = structure.get("COMPRESSION", "NONE"), photometry.decodes_as_rgb(page)
    options = {
        "compress": compression if compression in _LOSSLESS_CODECS else "DEFLATE",
        "predictor": structure.get("PREDICTOR"),
        "interleave": "BAND" if page.planarconfig == 2 else "PIXEL",
        "bigtiff": "YES" if page.parent.is_bigtiff else "IF_SAFER",
        "photometric": "RGB" if is_rgb else _PHOTOMETRICS.get(page.photometric),
        "alpha": _ALPHA_OPTIONS[page.extrasamples[0]] if any(page.extrasamples[:1]) else None,
        "copy_src_mdd": "YES",
    }
    is_packed = page.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64)
    if is_packed or page.dtype == "float16":
        options["nbits"] = page.bitspersample
    if photometry.has_palette(page, as_stored=True):
        options["photometric"] = "PALETTE"
    if page.is_tiled and page.tilelength % 16 == page.tilewidth % 16 == 0:
        options |= {"tiled": "YES", "blockxsize": page.tilewidth, "blockysize": page.tilelength}
    elif not page.is_tiled:
        options["blockysize"] = min(page.rowsperstrip, page.imagelength)
    return {name: value for name, value in options.items() if value is not None}
