"""Tests of the auto method's selection of a fill, on synthetic content with a known result."""

import cv2
import dask.array as da
import numpy as np
import pydicom
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom.data import get_testdata_file
from scipy import ndimage
from skimage import data

import ftcv
import scenes
from ftcv._base.runtime import use_instruction_set
from support import make_box_mask

Y, X = np.indices((120, 160))
DISK = np.hypot(X - 80, Y - 60) < 24
PHOTO = np.ascontiguousarray(data.coffee()[250:370, 420:580])
CLAMPED_METHODS = ["auto", "steered", "pyramid", "texture", "nonlocal"]


def get_roughness(image, mask):
    laplacian = ndimage.laplace(np.atleast_3d(image)[..., 0].astype(float))
    return np.abs(laplacian)[ndimage.binary_erosion(mask, iterations=4)].mean()


def has_texture(result):
    return get_roughness(result, DISK) > 0.6 * get_roughness(PHOTO, DISK)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", scenes.GENERATORS)
def test_error_on_synthetic_content_is_within_tolerance_of_opencv(kind, seed):
    scene = scenes.GENERATORS[kind](np.random.default_rng(seed))
    opencv_error = min(
        scene.get_error_percentage(cv2.inpaint(scene.image, scene.mask, 3, flag))
        for flag in (cv2.INPAINT_TELEA, cv2.INPAINT_NS)
    )
    result = ftcv.inpaint(scene.image, scene.mask, 3, cv2.INPAINT_TELEA)
    assert scene.get_error_percentage(result) <= 1.1 * opencv_error + 1


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", scenes.GENERATORS)
def test_synthetic_hole_with_constant_boundary_is_constant(kind, seed):
    scene = scenes.GENERATORS[kind](np.random.default_rng(seed))
    labels, count = ndimage.label(scene.mask, np.ones((3, 3)))
    image, constant = scene.image.copy(), scene.expected.astype(scene.image.dtype)[7, 7]
    hole = labels == 1 + seed % count
    image[ndimage.binary_dilation(hole, np.ones((3, 3)), 3)] = constant
    image[scene.mask > 0] = 0
    # Around a thin stroke, this margin resembles an outline, which the rim check would ignore.
    is_box = hole[ndimage.find_objects(hole * 1)[0]].all()
    assert (ftcv.inpaint(image, scene.mask, trust_rim=not is_box)[hole] == constant).all()


@pytest.mark.parametrize("method", CLAMPED_METHODS)
@pytest.mark.parametrize("gap", [1, 2, 5])
@pytest.mark.parametrize("size", [(12, 90), (40, 50)])
def test_outline_beyond_constant_boundary_does_not_affect_fill(method, gap, size):
    hole = make_box_mask((120, 160), slice(40, 40 + size[0]), slice(30, 30 + size[1]))
    distance = ndimage.distance_transform_cdt(~hole)
    image = np.where(((distance > gap) & (distance <= gap + 2))[..., None], 0, [250, 240, 90])
    result = ftcv.inpaint(image.astype(np.uint8) * ~hole[..., None], hole, method=method)
    assert_array_equal(result, image)


@pytest.mark.parametrize("method", CLAMPED_METHODS)
def test_speck_with_constant_boundary_is_constant(rng, method):
    speck = make_box_mask((120, 160), *np.s_[50:53, 70:74])
    image = np.where(ndimage.binary_dilation(speck), 0.25, rng.random((120, 160)))
    assert_array_equal(ftcv.inpaint(image * ~speck, speck, method=method, trust_rim=True), image)


def test_volume_hole_with_constant_boundary_is_constant(rng):
    hole = make_box_mask((30, 30, 30), *np.s_[10:20, 8:22, 9:20])
    volume = np.where(ndimage.binary_dilation(hole), 0.25, rng.random(hole.shape))
    assert_array_equal(ftcv.inpaint(volume * ~hole, hole, axes=(0, 1, 2), trust_rim=True), volume)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f2", "f4", "f8", "i8"])
def test_axis_aligned_lines_and_bands_are_reconstructed_exactly(dtype):
    page = np.full((120, 160, 3), 250)
    page[50:58], page[:, 71], page[:, 100:103] = (200, 30, 30), 0, 90
    hole = make_box_mask((120, 160), *np.s_[70:100, 20:140]) | make_box_mask(
        (120, 160), *np.s_[30:64, 10:60]
    )
    assert_array_equal(ftcv.inpaint((page * ~hole[..., None]).astype(dtype), hole), page)


@pytest.mark.parametrize("degrees", [3, 20, 37, 65, 110, 161])
def test_thin_line_is_reconstructed_at_any_angle(degrees):
    angle = np.radians(degrees)
    distance = np.abs((X - 83) * np.sin(angle) - (Y - 58) * np.cos(angle))
    drawing = np.dstack([np.rint(255 * np.clip(distance - 1, 0, 1)).astype(np.uint8)] * 3)
    result = ftcv.inpaint(drawing * ~DISK[..., None], DISK)
    assert result[distance < 0.5].max() < 100
    assert result[distance > 3].min() == 255


def test_speech_bubble_outline_and_background_are_reconstructed():
    distance = np.abs(np.hypot(X - 80, Y - 90) - 60)
    comic = np.dstack([np.rint(255 * np.clip(distance - 1, 0, 1)).astype(np.uint8)] * 3)
    hole = make_box_mask((120, 160), *np.s_[20:70, 50:110])
    result = ftcv.inpaint(comic * ~hole[..., None], hole)[..., 0]
    assert result[distance > 4].min() == 255
    assert result[20:70, 50:110].min(axis=0).max() < 100


@pytest.mark.parametrize("degrees", [0, 25, 90])
def test_gradient_is_preserved_beside_partly_masked_letter(degrees):
    angle = np.radians(degrees)
    gradient = 60 + 0.35 * (X * np.cos(angle) + Y * np.sin(angle))
    slide = np.rint(np.dstack([gradient, gradient + 40, gradient + 120])).astype(np.uint8)
    slide[55:62, 146:153] = slide[5:9] = 0
    hole = make_box_mask((120, 160), *np.s_[20:100, 10:150])
    result = ftcv.inpaint(slide * ~hole[..., None], hole)
    assert np.abs(result[..., 0] - gradient)[20:100, 10:140].max() < 4


def test_depth_discontinuity_has_no_intermediate_values():
    is_near = 70 + 20 * np.sin(Y / 15) < X
    depth = np.where(is_near, 1000 + Y, 3000 - 2 * X).astype(np.uint16)
    hole = ndimage.binary_dilation(is_near, iterations=5) & ~ndimage.binary_erosion(
        is_near, iterations=5, border_value=1
    )
    result = ftcv.inpaint(depth * ~hole, nodata=0).astype(int)
    assert np.minimum(np.abs(result - 1000 - Y), np.abs(result - 3000 + 2 * X)).max() < 25
    assert np.mean((result < 2000)[hole] == is_near[hole]) > 0.93


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (257, -3e4), (1e200, 1e201), (-1, 1)])
@pytest.mark.parametrize("kind", ["Entries in forms", "The same, scanned", "Atlas padding"])
def test_fill_selection_is_invariant_to_scale_and_offset(rng, kind, scale, shift):
    scene = scenes.GENERATORS[kind](rng)
    image = scene.image + rng.uniform(0, 1e-3, 256)[scene.image]  # noise prevents ties
    expected = ftcv.inpaint(image, scene.mask)
    result = (ftcv.inpaint(image * scale + shift, scene.mask) - shift) / scale
    assert np.mean(np.abs(result - expected) > 1e-6) < 1e-3


@pytest.mark.parametrize("kind", scenes.GENERATORS)
def test_flat_fill_ignores_threads_instruction_set_and_masked_values(simd, rng, kind):
    scene = scenes.GENERATORS[kind](rng)
    image = scene.image.astype(np.float32)
    result = ftcv.inpaint(image, scene.mask, threads=3)
    image[scene.mask > 0] = np.nan
    use_instruction_set("baseline")
    assert_array_equal(ftcv.inpaint(image, scene.mask, threads=1), result)


@pytest.mark.parametrize("method", ["auto", "steered"])
def test_extrapolation_from_a_thin_line_has_no_speckle(rng, method):
    distance = 0.2 * X + Y - 90
    scan = np.where(
        distance > -0.7, 0, 150 + 100 * ndimage.gaussian_filter(rng.normal(size=X.shape), 6)
    )
    result = ftcv.inpaint(scan, distance > 0, method=method, trust_rim=True)
    assert np.abs(result - ndimage.gaussian_filter(result, 2))[distance > 9].max() < 12


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_wide_hole_in_a_photograph_gets_texture(dtype):
    image = (PHOTO * ~DISK[..., None]).astype(dtype)
    assert has_texture(ftcv.inpaint(image, DISK))
    assert has_texture(ftcv.inpaint(np.dstack([image, 0 * image[..., 0] + 255]), DISK))
    assert not has_texture(ftcv.inpaint(image, DISK, method="steered"))


@pytest.mark.parametrize("spacing", [None, (1, 4)])
def test_thin_hole_beside_wide_hole_uses_steered(spacing):
    scratch = make_box_mask((120, 160), *np.s_[30:90, 110:113])
    result, steered = (
        ftcv.inpaint(PHOTO, DISK | scratch, method=name, spacing=spacing)
        for name in CLAMPED_METHODS[:2]
    )
    assert has_texture(result)
    assert_allclose(result[scratch], steered[scratch], atol=3)


def test_grain_is_not_added_twice_to_texture(rng):
    image = 120 + rng.normal(0, 5, (120, 160, 3))
    assert ftcv.inpaint(image, DISK, grain=True)[DISK].std() == pytest.approx(5, rel=0.2)


def fill_geotiff(directory):
    profile = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with rasterio.open(
        directory / "in.tif", "w", "GTiff", 160, 120, 3, dtype="uint8", **profile
    ) as file:
        file.write(np.moveaxis(PHOTO, 2, 0))
    ftcv.inpaint_file(directory / "in.tif", DISK, output=directory / "out.tif")
    with rasterio.open(directory / "out.tif") as file:
        return file.read(1)


def fill_dicom(directory):
    dataset = pydicom.dcmread(get_testdata_file("examples_rgb_color.dcm", download=False))
    dataset.set_pixel_data(PHOTO, "RGB", 8)
    return ftcv.medical.inpaint_dicom(dataset, DISK).pixel_array


MEASUREMENT_FILLS = {
    "one channel": lambda directory: ftcv.inpaint(PHOTO[..., 0], DISK),
    "four bands": lambda directory: ftcv.inpaint(PHOTO[..., [0, 1, 2, 1]], DISK),
    "six bands": lambda directory: ftcv.inpaint(np.dstack([PHOTO] * 2), DISK),
    "complex": lambda directory: ftcv.inpaint(PHOTO * (1 + 1j), DISK).real,
    "volume": lambda directory: ftcv.inpaint(
        np.stack([PHOTO] * 2), np.stack([DISK] * 2), axes=(0, 1, 2), channel_axis=3
    )[0],
    "Dask": lambda directory: ftcv.dask.inpaint(da.from_array(PHOTO), DISK).compute(),
    "xarray": lambda directory: (
        ftcv.xarray.inpaint(
            xr.DataArray(PHOTO, dims=("y", "x", "band")), DISK, ("y", "x"), channel_axis="band"
        ).values
    ),
    "video": lambda directory: ftcv.video.inpaint([PHOTO] * 2, DISK)[0],
    "GeoTIFF": fill_geotiff,
    "DICOM": fill_dicom,
}


@pytest.mark.parametrize("kind", MEASUREMENT_FILLS)
def test_measurements_and_video_get_no_texture(tmp_path, kind):
    assert not has_texture(MEASUREMENT_FILLS[kind](tmp_path))


def test_command_line_fills_wide_hole_with_texture(cli):
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(DISK).save("mask.png")
    cli("inpaint", "photo.png", "mask.png", "-o", "out.png")
    with Image.open("out.png") as result:
        assert has_texture(np.asarray(result))
