"""GeoTIFFs, in memory and in chunks. GDAL writes the input and reads the result."""

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from rasterio.rpc import RPC

from file_support import MASK
from support import make_box_mask

SEA = make_box_mask(MASK.shape, *np.s_[:, :25])
GEOREFERENCE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "lzw"}


@pytest.fixture(autouse=True, params=["in memory", "in chunks"])
def _select_route(request, monkeypatch):
    if request.param == "in chunks":
        monkeypatch.setattr("ftcv._pipeline.pipeline.STREAMING_THRESHOLD", 0)
        monkeypatch.setattr("ftcv._formats.geotiff.writing.CHUNK_SIZE", 16)
        monkeypatch.setattr("ftcv._pipeline.pipeline.repair_document", None)


def write_geotiff(values, finalize=lambda raster: None, **profile):
    size = {"height": 48, "width": 64, "count": 1, "dtype": values.dtype}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open("in.tif", "w", **size, **GEOREFERENCE, **TILES, **profile) as raster,
    ):
        raster.write(values, 1)
        finalize(raster)


@pytest.mark.parametrize("nodata", [-9999, np.nan, "mask"])
@pytest.mark.parametrize("marks", [["mask.png"], ["--box", "13,9,29,11"], []])
def test_declared_nodata_is_never_read_and_is_filled_only_under_a_mask(cli, nodata, marks):
    if nodata == "mask":
        write_geotiff(np.where(SEA, 7, 500).astype("f4"), lambda raster: raster.write_mask(~SEA))
    else:
        write_geotiff(np.where(SEA, nodata, 500).astype("f4"), nodata=nodata)
    assert not cli("inpaint", "in.tif", *marks, "-o", "out.tif").stderr
    with rasterio.open("out.tif") as raster:
        heights = raster.read(1, masked=True)
    assert_array_equal(np.ma.getmaskarray(heights), SEA & ~MASK & bool(marks))
    assert (heights.compressed() == 500).all()


def test_filled_value_never_equals_nodata(cli):
    write_geotiff(np.where(SEA, -1, 1).astype("i2"), nodata=0)
    cli("inpaint", "in.tif", "mask.png", "-o", "out.tif")
    with rasterio.open("out.tif") as raster:
        assert raster.read_masks().all()


def test_classes_retain_their_indices_and_palette(cli):
    palette = {1: (0, 0, 255, 255), 9: (0, 200, 0, 255), 255: (0, 0, 0, 255)}
    classes = np.where(SEA, 1, 9).astype("u1")
    write_geotiff(np.where(MASK, 255, classes), lambda raster: raster.write_colormap(1, palette))
    cli("inpaint", "in.tif", "--nodata", 255, "-o", "out.tif")
    with rasterio.open("out.tif") as raster:
        assert {index: raster.colormap(1)[index] for index in palette} == palette
        assert set(np.unique(raster.read())) == {1, 9}
        assert (raster.read(1) != classes).sum() < 12


def test_structure_and_georeference_are_retained_and_overviews_rebuilt(cli):
    terms = {
        f"{axis}_{part}_coeff": [1.0] + [0.0] * 19
        for axis in ("line", "samp")
        for part in ("num", "den")
    }
    terms |= {
        f"{axis}_{part}": 2.0
        for axis in ("height", "lat", "long", "line", "samp")
        for part in ("off", "scale")
    }

    def add_metadata(raster):
        raster.rpcs, raster.scales, raster.units = RPC(**terms), [0.5], ["m"]
        raster.update_tags(SURVEY="2019")
        raster.build_overviews([2, 4])

    write_geotiff(np.where(MASK, 9000, 500).astype("i2"), add_metadata, nodata=-1, predictor=2)
    cli("inpaint", "in.tif", "mask.png", "-o", "out.tif")
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        properties = [
            (
                r.profile,
                r.rpcs.to_dict(),
                r.scales,
                r.units,
                r.tags()["SURVEY"],
                r.overviews(1),
                r.tags(ns="IMAGE_STRUCTURE"),
            )
            for r in (before, after)
        ]
    assert properties[0] == properties[1]
    with tifffile.TiffFile("out.tif") as file:
        assert [page.asarray().max() for page in file.pages] == [500] * 3


def test_tiff_mask_is_read_and_truncated_raster_is_rejected(cli, tmp_path):
    write_geotiff(np.where(MASK, 9, 5).astype("u1"))
    tifffile.imwrite("flags.tif", MASK)
    cli("inpaint", "in.tif", "flags.tif", "-o", "out.tif")
    assert (tifffile.imread("out.tif") == 5).all()
    (tmp_path / "in.tif").write_bytes((tmp_path / "in.tif").read_bytes()[:-40])
    assert "cannot read" in cli("inpaint", "in.tif", "mask.png", "-o", "cut.tif", status=1).stderr
    assert not [*tmp_path.glob("cut*"), *tmp_path.glob(".ftcv*")]
