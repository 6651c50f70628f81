"""GeoTIFFs and other georeferenced rasters as other programs write them, verified with GDAL."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from rasterio.control import GroundControlPoint

import ftcv
from file_support import MASK, PHOTO, PROFILE, run_fill
from support import make_box_mask, requires_native_allocator, run_python

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
NODATA_MASK = make_box_mask(MASK.shape, *np.s_[15:40, 30:50])
HEIGHTS = 500 + PHOTO[..., 1].astype(np.float32)
GEOREFERENCE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
STREAMED = ["--max-bytes", 3000]


@pytest.fixture(params=[[], STREAMED], ids=["in memory", "in chunks"])
def size_flags(request):
    np.save("mask.npy", MASK)
    return request.param


def write_raster(values, finish=lambda raster: None, name="in.tif", **profile):
    bands = np.moveaxis(np.atleast_3d(values), -1, 0)
    size = {"height": bands.shape[1], "width": bands.shape[2], "count": len(bands)}
    with rasterio.open(
        name, "w", **size, dtype=bands.dtype, **GEOREFERENCE | TILES | profile
    ) as raster:
        raster.write(bands)
        finish(raster)


def inpaint_raster(cli, size_flags, source="in.tif", output="out.tif", *flags):
    return cli("inpaint", source, "--box", "13,9,29,11", "-o", output, *size_flags, *flags).stderr


def check_heights(name="out.tif"):
    """Return the nodata mask as a list, and whether all valid heights are at least 500."""
    with rasterio.open(name) as raster:
        heights = raster.read(1, masked=True)
    return np.ma.getmaskarray(heights).tolist(), heights.min() >= 500


@pytest.mark.parametrize("compress", ["lerc", "lerc_zstd"])
def test_lerc_retains_nodata_pixels(cli, size_flags, compress):
    write_raster(
        np.where(NODATA_MASK, np.nan, HEIGHTS), nodata=np.nan, compress=compress, max_z_error=0.1
    )
    assert not inpaint_raster(cli, size_flags)
    assert check_heights() == ((NODATA_MASK & ~MASK).tolist(), True)


def test_rounded_nodata_value_matches_as_in_gdal(cli, size_flags):
    values = np.where(NODATA_MASK, np.finfo("f4").min, HEIGHTS)
    tifffile.imwrite("in.tif", values, tile=(16, 16), extratags=[(42113, "s", 0, "-3.402823e+38")])
    assert not inpaint_raster(cli, size_flags)
    assert check_heights() == ((NODATA_MASK & ~MASK).tolist(), True)


def test_float_fill_avoids_gdal_nodata_tolerance(cli, size_flags):
    write_raster(np.tile(np.float32(np.arange(64) - 9999 - 20), (48, 1)), nodata=-9999)
    cli("inpaint", "in.tif", "-o", "out.tif", *size_flags)
    with rasterio.open("out.tif") as raster:
        assert raster.read_masks().all()
        assert np.abs(raster.read(1)[:, 20] + 9999).max() < 0.05


def write_with_sidecars(name):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True):
        write_raster(np.where(NODATA_MASK, 0, HEIGHTS), name=name, profile="BASELINE", tfw="YES")
        with rasterio.open(name, "r+") as raster:
            raster.write_mask(~NODATA_MASK)
            raster.build_overviews([2])
    assert {".tfw", ".xml", ".msk", ".ovr"} <= {path.suffix for path in Path().iterdir()}


@pytest.mark.parametrize("output", ["out.tif", "in.tif"])
def test_sidecars_are_imported_and_stale_ones_removed(cli, size_flags, output):
    write_with_sidecars("in.tif")
    assert not inpaint_raster(cli, size_flags, "in.tif", output, "--force")
    assert check_heights(output) == ((NODATA_MASK & ~MASK).tolist(), True)
    with rasterio.open(output) as raster:
        assert (raster.crs, raster.transform, raster.overviews(1)) == (*GEOREFERENCE.values(), [2])
        assert raster.read(1, out_shape=(24, 32))[8, 17] >= 500
    assert sorted(path.name for path in Path().glob(f"{output[:-4]}.*")) == [
        output[:-3] + "tfw",
        output,
    ]


def test_sidecars_of_replaced_file_are_removed(cli, size_flags):
    write_with_sidecars("out.tif")
    write_raster(HEIGHTS, crs="EPSG:32610")
    assert "out.tif.ovr is removed" in inpaint_raster(
        cli, size_flags, "in.tif", "out.tif", "--force"
    )
    with rasterio.open("out.tif") as raster:
        assert (raster.files, raster.crs) == (["out.tif"], "EPSG:32610")


def test_category_names_are_retained_and_statistics_removed(cli, size_flags):
    write_raster(np.uint8(NODATA_MASK))
    Path("in.tif.aux.xml").write_text(
        '<PAMDataset><Metadata domain="SURVEY"><MDI key="year">2019</MDI></Metadata>'
        '<PAMRasterBand band="1"><CategoryNames><Category>Sea</Category><Category>Wood</Category>'
        '</CategoryNames><Metadata><MDI key="STATISTICS_MEAN">9</MDI></Metadata></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert not inpaint_raster(cli, size_flags)
    assert "Wood" in Path("out.tif.aux.xml").read_text()
    with rasterio.open("out.tif") as raster:
        assert (raster.tags(1), raster.tags(ns="SURVEY")) == ({}, {"year": "2019"})


@pytest.mark.parametrize("output", ["out.png", "out.tif"])
def test_png_with_world_file_retains_georeference_and_nodata(cli, output):
    write_raster(np.where(NODATA_MASK, 1, 100).astype("u2"), name="map.tif")
    rasterio.shutil.copy("map.tif", "in.png", driver="PNG", worldfile="YES")
    Path("in.wld").rename("in.pgw")
    band = '<PAMRasterBand band="1"><NoDataValue>1</NoDataValue></PAMRasterBand></PAMDataset>'
    Path("in.png.aux.xml").write_text(
        Path("in.png.aux.xml").read_text().replace("</PAMDataset>", band)
    )
    assert not run_fill(cli, "in.png", output)
    with rasterio.open(output) as raster:
        assert (raster.crs, raster.transform) == tuple(GEOREFERENCE.values())
        assert_array_equal(raster.read(1, masked=True).filled(0), 100 * (MASK | ~NODATA_MASK))


def test_conversion_to_png_reports_lost_georeference(cli):
    write_raster(PHOTO, nodata=1)
    assert "the georeference; the nodata value" in run_fill(cli, "in.tif", "out.png")


@pytest.mark.parametrize("photometric", ["separated", "miniswhite", "rgb"])
def test_streamed_tiff_retains_photometric_and_icc_profile(cli, photometric):
    samples = {"separated": np.dstack([PHOTO, PHOTO[..., 0]]), "miniswhite": PHOTO[..., 0]}.get(
        photometric, PHOTO
    )
    private = [(65001, "s", 0, "private", True)]
    tifffile.imwrite(
        "in.tif",
        samples,
        tile=(16, 16),
        photometric=photometric,
        iccprofile=PROFILE,
        extratags=private,
    )
    assert inpaint_raster(cli, STREAMED).endswith("does not keep: the TIFF tag 65001\n")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages[0].photometric.name.lower(), file.pages[0].iccprofile) == (
            photometric,
            PROFILE,
        )
        assert_array_equal(file.asarray(), ftcv.inpaint(samples, MASK))


def test_vertical_datum_and_pixel_is_point_are_retained(cli, size_flags):
    point = {"AREA_OR_POINT": "Point"}
    write_raster(
        HEIGHTS,
        lambda raster: raster.update_tags(**point),
        crs="EPSG:32633+5773",
        geotiff_version="1.0",
    )
    assert not inpaint_raster(cli, size_flags)
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        for key in ("VerticalCSTypeGeoKey", "GTRasterTypeGeoKey", "ModelTiepoint"):
            assert after.geotiff_metadata[key] == before.geotiff_metadata[key]


def test_ground_control_points_are_retained(cli, size_flags):
    points = [GroundControlPoint(y, x, 5e5 + x, 4e6 - y) for y, x in ((0, 0), (40, 2), (9, 60))]
    write_raster(HEIGHTS, transform=None, gcps=points)
    assert not inpaint_raster(cli, size_flags)
    with rasterio.open("out.tif") as raster:
        assert [(p.row, p.x) for p in raster.gcps[0]] == [(p.row, p.x) for p in points]


@pytest.mark.parametrize("compress", ["DEFLATE", "JPEG"])
def test_cog_layout_is_retained_and_streaming_gives_identical_file(cli, compress):
    write_raster(
        np.tile(PHOTO, (6, 5, 1)),
        lambda raster: raster.write_mask(np.tile(~NODATA_MASK, (6, 5))),
        "source.tif",
    )
    rasterio.shutil.copy("source.tif", "in.tif", driver="COG", blocksize=128, compress=compress)
    assert not inpaint_raster(cli, [], output="loaded.tif")
    assert not inpaint_raster(cli, ["--max-bytes", "100K"])
    assert Path("out.tif").read_bytes() == Path("loaded.tif").read_bytes()
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert after.overviews(1) == before.overviews(1) == [2, 4]
        assert_array_equal(after.read(masked=True)[:, 48:], before.read(masked=True)[:, 48:])


@pytest.mark.parametrize("dtype", ["f2", "i1", "i8", "c8", "f8"])
def test_multi_page_geotiff_of_every_dtype(cli, dtype):
    pages = np.stack([PHOTO[..., 0] // 3, PHOTO[..., 1] // 3]).astype(dtype)
    with tifffile.TiffWriter("in.tif") as writer:
        for index, page in enumerate(pages):
            geo_tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 100 * index, 9, 0))]
            writer.write(page, extratags=geo_tags, metadata=None)
    assert not run_fill(cli, "in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert [page.tags[33922].value[3] for page in file.pages] == [0, 100]
        assert_array_equal(file.asarray(), ftcv.inpaint(pages, MASK, axes=(1, 2)), strict=True)


@pytest.mark.parametrize("flags", ["--wrap 1", "--wrap 0,1 --dilate 1", "--mask-transparent"])
def test_chunked_result_equals_in_memory_result(cli, monkeypatch, flags):
    monkeypatch.setattr("ftcv._formats.geotiff.writing.CHUNK_SIZE", 16)
    alpha = np.where(make_box_mask(MASK.shape, *np.s_[30:35, 12:19]), 0, 255).astype(np.uint8)
    write_raster(np.dstack([PHOTO, alpha]), photometric="RGB", alpha="YES")
    Image.fromarray(np.roll(make_box_mask(MASK.shape, *np.s_[:4, :4]), (-2, -2), (0, 1))).save(
        "corners.png"
    )
    method = ["--method", "one_step", "--radius", 8, *flags.split()]
    cli("inpaint", "in.tif", "corners.png", *method, "-o", "loaded.tif")
    monkeypatch.setattr("ftcv._pipeline.pipeline.STREAMING_THRESHOLD", 0)
    cli("inpaint", "in.tif", "corners.png", *method, "-o", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), tifffile.imread("loaded.tif"))


@pytest.mark.parametrize("name", ["a?b#c!d.tif", "zip:x é.tif"])
def test_file_name_is_not_parsed_as_url(cli, name):
    cmyk = np.dstack([PHOTO, PHOTO[..., 0]])
    tifffile.imwrite("in.tif", cmyk, photometric="separated", extratags=[(42113, "s", 0, "7")])
    shutil.copy("in.tif", name)
    inpaint_raster(cli, [], name, name, "--force")
    assert_array_equal(tifffile.imread(Path(name).rename("out.tif"))[~MASK], cmyk[~MASK])


def read_overviews(name):
    with rasterio.open(name) as raster:
        count = len(raster.overviews(1))
    levels = []
    for index in range(count):
        with rasterio.open(name, overview_level=index) as overview:
            levels.append(overview.read(1))
    return levels


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("resampling", ["nearest", "mode", "average", "cubic"])
def test_overviews_reuse_input_resampling(cli, size_flags, rng, resampling, is_declared):
    classes = rng.choice(np.uint8([10, 50, 80]), MASK.shape)
    method = rasterio.enums.Resampling[resampling]
    write_raster(classes, lambda raster: raster.build_overviews([2, 4], method))
    if not is_declared:
        Path("in.tif").write_bytes(
            Path("in.tif").read_bytes().replace(b"RESAMPLING", b"IRRELEVANT")
        )
    cli("inpaint", "in.tif", "--box", "0,0,3,3", "-o", "out.tif", "--method", "labels", *size_flags)
    for before, after in zip(read_overviews("in.tif"), read_overviews("out.tif"), strict=True):
        assert (len(np.unique(after)) == 3) == (resampling in ("nearest", "mode"))
        if is_declared or resampling != "cubic":
            assert_array_equal(after[4:], before[4:])


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
@pytest.mark.parametrize("shape", [(101, 75), (100, 1001), (517, 35)])
def test_overviews_retain_irregular_sizes(cli, size_flags, driver, shape):
    heights = np.add.outer(*map(np.arange, shape)).astype(np.float32) + 9
    with rasterio.open(
        "in.tif", "w", "GTiff", *shape[::-1], 1, dtype="float32", **GEOREFERENCE, **TILES
    ) as raster:
        raster.write(heights, 1)
        raster.write_mask(heights > 12)
        if driver == "GTiff":
            raster.build_overviews([2, 3, 16, 32])
    if driver == "COG":
        Path("in.tif").rename("source.tif")
        rasterio.shutil.copy("source.tif", "in.tif", driver="COG", blocksize=16, overview_count=4)
    assert not cli("inpaint", "in.tif", "--box", "9,9,3,3", "-o", "out.tif", *size_flags).stderr
    for before, after in zip(read_overviews("in.tif"), read_overviews("out.tif"), strict=True):
        assert before.shape == after.shape
        assert np.abs(after - before)[1:, 1:].max() < 1.5 * shape[0] / len(after)


def test_complex_integers_are_rounded(cli, size_flags, rng):
    samples = (rng.integers(-99, 99, (*MASK.shape, 2)) @ [1, 1j]).astype(np.complex64)
    with rasterio.open(
        "in.tif", "w", "GTiff", 64, 48, 1, dtype="complex_int16", **GEOREFERENCE, **TILES
    ) as raster:
        raster.write(samples, 1)
    inpaint_raster(cli, size_flags)
    with rasterio.open("out.tif") as raster:
        assert raster.dtypes == ("complex_int16",)
        assert_array_equal(raster.read(1), np.rint(ftcv.inpaint(samples, MASK)))


@requires_native_allocator
def test_non_utf8_file_names(size_flags):
    write_raster(HEIGHTS, lambda raster: raster.build_overviews([2]))
    (directory := Path(os.fsdecode(b"d\xe9p\xf4t"))).mkdir()
    source, output = (directory / os.fsdecode(name) for name in (b"caf\xe9.tif", b"th\xe9.tif"))
    Path("in.tif").rename(source)
    Path(f"{source}.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><CategoryNames><Category>Sea</Category>'
        "</CategoryNames></PAMRasterBand></PAMDataset>"
    )
    ftcv.inpaint_file(source, MASK, output=output, max_bytes=size_flags[1] if size_flags else 2**30)
    assert_array_equal(tifffile.imread(output), ftcv.inpaint(HEIGHTS, MASK))
    assert "Sea" in Path(f"{output}.aux.xml").read_text()
    assert len(list(directory.iterdir())) == 4


@requires_native_allocator
def test_forked_worker_does_not_deadlock_in_gdal():
    write_raster(HEIGHTS, compress="deflate")
    result = run_python(
        """
        import os, signal, ftcv
        ftcv.inpaint_file("in.tif", "mask.png", output="first.tif")
        if os.fork() == 0:
            signal.alarm(20)
            ftcv.inpaint_file("in.tif", "mask.png", output="second.tif")
            os._exit(0)
        os.wait()
        """,
        FTCV_NUM_THREADS="2",
    )
    assert Path("second.tif").read_bytes() == Path("first.tif").read_bytes(), result.stderr
