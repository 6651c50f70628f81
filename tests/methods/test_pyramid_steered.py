import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import ftcv
from ftcv._cli.patterns import PATTERNS
from reference import pyramid, steered
from support import compute_psnr, make_box_mask, make_holes

Y, X = np.mgrid[:120, :120] - 59.5
DISK = np.hypot(X, Y) < 15


def get_signed_distance(degrees):
    return Y * np.cos(np.radians(degrees)) - X * np.sin(np.radians(degrees))


@pytest.mark.parametrize("shape", [(130,), (45, 70), (1, 33), (2, 21), (13, 17, 22)])
@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 1e-3), ("f8", 1e-9), ("u1", 0.501)])
def test_pyramid_matches_the_reference(simd, rng, shape, dtype, tolerance):
    image, damaged = rng.uniform(0, 255, (*shape, 2)).astype(dtype), make_holes(rng, shape)
    axes = range(len(shape))
    result = ftcv.inpaint(image, damaged, method="pyramid", axes=axes, channel_axis=-1)
    assert_allclose(result, pyramid.pyramid(image, damaged), atol=tolerance, rtol=0)


@functools.cache
def get_steered_reference(effort, fraction):
    """Return the image, mask and reference result. Cached, because it takes seconds."""
    image = data.astronaut()[90:130, 190:234].astype(float)
    damaged = np.random.default_rng(7).random((40, 44)) < fraction
    damaged[14:21, 12:21] = fraction > 0.1
    return image, damaged, steered.steered(image, damaged, effort)


@pytest.mark.parametrize("effort", [1, 2, 3])
@pytest.mark.parametrize("fraction", [0.05, 0.3])
def test_steered_matches_the_reference(simd, effort, fraction):
    image, damaged, expected = get_steered_reference(effort, fraction)
    result = ftcv.inpaint(image, damaged, method=ftcv.Steered(effort))
    assert_allclose(result, expected, atol=0.05, rtol=0)


@pytest.mark.parametrize("degrees", [0, 10, 22, 45, 60, 90, 117, 160])
@pytest.mark.parametrize("hole", [DISK, make_box_mask(DISK.shape, slice(45, 75), slice(45, 75))])
def test_straight_edge_is_reconstructed(degrees, hole):
    distance = get_signed_distance(degrees) + 2
    result = ftcv.inpaint(np.clip(distance + 0.5, 0, 1), hole)
    assert_array_equal((result > 0.5)[np.abs(distance) > 1], (distance > 0)[np.abs(distance) > 1])
    assert np.abs(result - (distance > 0))[np.abs(distance) > 4].max() < 0.1


@pytest.mark.parametrize("degrees", [0, 30, 75])
def test_stripes_are_reconstructed(degrees):
    stripes = np.sin(get_signed_distance(degrees) / 2)
    assert np.abs(ftcv.inpaint(stripes, DISK) - stripes)[DISK].mean() < 0.15


@pytest.mark.parametrize(("method", "tolerance"), [("pyramid", 2.5), ("steered", 1)])
def test_plane_is_reconstructed_in_wide_hole(method, tolerance):
    plane = get_signed_distance(25)
    result = ftcv.inpaint(plane, np.hypot(X, Y) < 40, method=method)
    assert np.abs(result - plane).max() < 2 * tolerance
    assert np.abs(np.diff(result - plane, axis=0)).max() < tolerance  # no seam


def test_auto_uses_steered_in_2d_and_3d_and_pyramid_in_1d(rng):
    image, damaged = rng.random((9, 20, 20)), make_holes(rng, (9, 20, 20))
    for axes, method in [((1, 2), "steered"), ((0, 1, 2), "steered"), ((1,), "pyramid")]:
        expected = ftcv.inpaint(image, damaged, axes=axes, method=method)
        assert_array_equal(ftcv.inpaint(image, damaged, axes=axes), expected)


def test_psnr_increases_with_effort():
    photo = data.astronaut()[:256, 128:384]
    masks = [pattern(photo.shape) for pattern in PATTERNS.values()]
    scores = [
        np.mean(
            [
                compute_psnr(photo, ftcv.inpaint(photo, m, method=ftcv.Steered(effort)), m)
                for m in masks
            ]
        )
        for effort in (1, 2, 3)
    ]
    assert np.diff(scores).min() > 0.05


def make_phantom(shape, spacing):
    """Return nested, tilted ellipsoids with smooth boundaries; `spacing` is in millimeters."""
    z, y, x = np.meshgrid(
        *((np.arange(n) - n / 2) * step for n, step in zip(shape, spacing, strict=True)),
        indexing="ij",
    )
    radius = np.sqrt((z + 0.3 * x) ** 2 / 1.3 + (y - 0.2 * z) ** 2 + x**2 / 0.8)
    return sum(100 * (-1) ** k * np.tanh(radius - edge) for k, edge in enumerate([7, 13, 19]))


def test_steered_matches_the_reference_in_3d(simd, rng):
    volume = make_phantom((11, 12, 14), (2, 2, 2))[..., None]
    damaged = make_holes(rng, volume.shape[:3])
    expected = steered.steered(volume, damaged)
    result = ftcv.inpaint(volume, damaged, axes=(0, 1, 2), channel_axis=3)
    assert_allclose(result, expected, atol=0.05, rtol=0)  # of a range of 200


@pytest.mark.parametrize("damage", ["noise", "lesion"])
def test_spacing_improves_psnr_with_thick_slices(rng, damage):
    spacing = (3, 0.8, 0.8)
    volume = make_phantom((18, 60, 60), spacing)
    damaged = {
        "noise": rng.random(volume.shape) < 0.8,
        "lesion": make_box_mask(volume.shape, *np.s_[9:14, 30:48, 30:48]),
    }[damage]
    isotropic_psnr, spacing_psnr = (
        compute_psnr(
            volume, ftcv.inpaint(volume, damaged, axes=(0, 1, 2), spacing=argument), damaged
        )
        for argument in (None, spacing)
    )
    assert spacing_psnr > isotropic_psnr
    permuted = ftcv.inpaint(volume, damaged, axes=(2, 0, 1), spacing=(8, 30, 8))
    assert compute_psnr(volume, permuted, damaged) == pytest.approx(spacing_psnr)


@pytest.mark.parametrize("width", [10, 30, 44, 70])
def test_band_parallel_to_ramp_contours_is_interpolated(width):
    assert np.abs(ftcv.inpaint(X, np.abs(X) < width / 2) - X)[4:-4].max() < 0.1 * width + 1


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("transposed", [False, True])
def test_ramp_is_reconstructed_in_thin_image(rows, transposed):
    ramp = np.tile(np.arange(160.0), (rows, 1))
    ramp = ramp.T if transposed else ramp
    assert_allclose(ftcv.inpaint(ramp, np.abs(ramp - 70) < 22), ramp, atol=2)


@pytest.mark.parametrize("method", ["pyramid", "auto"])
@pytest.mark.parametrize("radius", [14, 20, 26])
def test_nearby_bright_star_does_not_affect_fill(rng, method, radius):
    sky = rng.normal(1000, 10, X.shape) + 60000 * np.exp(-((X - radius - 16) ** 2 + Y**2) / 8)
    sky[60, 60 - radius - 9] = 0  # a dead pixel widens the range, so clamping has no effect
    hole = np.hypot(X, Y) < radius
    assert_allclose(ftcv.inpaint(sky, hole, method=method)[hole], 1000, atol=45)


def test_bright_star_does_not_affect_coarse_levels_of_wide_hole():
    rng, (y, x) = np.random.default_rng(1), np.mgrid[-120:120, -120:120]
    sky = rng.normal(1000, 10, x.shape) + 60000 * np.exp(-((x - 54) ** 2 + y**2) / 8)
    sky[120, 71] = 0  # a dead pixel widens the range, so clamping has no effect
    hole = np.hypot(x, y) < 40
    assert_allclose(ftcv.inpaint(sky, hole, method="steered")[hole], 1000, atol=60)


def test_fill_far_from_single_known_column_is_its_mean(rng):
    image, damaged = (
        rng.uniform(100, 200, (64, 64)),
        make_box_mask((64, 64), slice(None), slice(1, None)),
    )
    result = ftcv.inpaint(image, damaged, method="pyramid")
    assert_allclose(result[:, 32:], image[:, 0].mean(), atol=20)


@pytest.mark.parametrize("fraction", [0.97, 0.99, 0.998])
def test_sparse_samples_produce_no_tile_seams(rng, fraction):
    y, x = np.mgrid[:300, :600]
    result = ftcv.inpaint(np.sin(x / 50 + y / 70), rng.random(x.shape) < fraction, method="pyramid")
    curvature = np.abs(np.diff(result, 2, axis=1)).mean(axis=0)
    assert curvature[[127, 255, 383, 511]].mean() < 2 * np.median(curvature)


@pytest.mark.parametrize("method", ["pyramid", "steered", "iterative"])
def test_subnormal_floats_are_rounded_once(rng, method):
    image, damaged = data.camera()[100:140, 200:250], make_holes(rng, (40, 50))
    unit = np.finfo("f4").smallest_subnormal
    result = ftcv.inpaint(image * unit, damaged, method=method, trust_rim=True) / unit
    assert_array_equal(result, ftcv.inpaint(image, damaged, method=method, trust_rim=True))
