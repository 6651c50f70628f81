import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
from ftcv._cli import patterns
from support import make_box_mask

Y, X = np.mgrid[:60, :100]
SHADOW = (X >= 40) & (X < 56)
STEP = np.where(SHADOW, 0, np.where(X < 40, 800, 3000)).astype(np.uint16)


def fill_surfaces(depth, mask=None, prefer=None, **options):
    return ftcv.inpaint(depth, mask, method=ftcv.Surfaces(prefer), **options)


@pytest.mark.parametrize(("prefer", "edge"), [(None, 48), ("low", 56), ("high", 40)])
def test_occlusion_is_filled_with_the_two_depths_according_to_prefer(prefer, edge):
    assert_array_equal(fill_surfaces(STEP, None, prefer, nodata=0), np.where(edge > X, 800, 3000))


@pytest.mark.parametrize("prefer", [None, "low", "high"])
def test_slanted_planes_are_reconstructed(prefer):
    near, far = 800 + 3.0 * X - 2 * Y, 3000 - 5.0 * X + 4 * Y
    depth = np.where(X < 48, near, far)
    depth[0, [28, 68]] = 500, 3400  # widens the range, so that nothing is clamped
    result = fill_surfaces(depth, SHADOW, prefer)
    assert np.minimum(np.abs(result - near), np.abs(result - far))[SHADOW].max() < 3
    assert_allclose(fill_surfaces(far, np.hypot(Y - 30, X - 50) < 20, prefer), far, atol=1)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_noisy_discontinuity_has_no_intermediate_values_at_any_scale(rng, unit):
    result = fill_surfaces((STEP + rng.normal(0, 12, STEP.shape)) * unit, SHADOW) / unit
    assert np.minimum(np.abs(result - 800), np.abs(result - 3000)).max() < 60


@pytest.mark.parametrize("scale", [10, 25])
def test_smooth_terrain_has_no_staircase_artifacts(rng, scale):
    terrain = ndimage.gaussian_filter(rng.normal(size=(220, 330)), scale)
    mask = patterns.generate_stain_mask((220, 330))
    surfaces_curvature, pyramid_curvature = (
        np.percentile(np.abs(ndimage.laplace(ftcv.inpaint(terrain, mask, method=method)))[mask], 99)
        for method in ("surfaces", "pyramid")
    )
    assert surfaces_curvature < 2 * pyramid_curvature


@pytest.mark.parametrize("dtype", ["?", "u1", ">u2", "i8", "f2", "f8"])
@pytest.mark.parametrize("is_color", [False, True])
def test_discontinuity_follows_guide_edge(dtype, is_color):
    is_right = 47 + 5 * np.sin(Y / 7) < X
    guide = (np.dstack([0 * is_right, is_right, ~is_right]) if is_color else is_right).astype(dtype)
    assert_array_equal(fill_surfaces(STEP, nodata=0, guide=guide), np.where(is_right, 3000, 800))


def test_guide_reduces_error_rate_on_real_disparity_map():
    view, _, disparity = data.stereo_motorcycle()
    known = np.isfinite(disparity)
    mask = patterns.generate_stain_mask(known.shape) & known
    guided, unguided, default = (
        np.mean(np.abs(ftcv.inpaint(disparity, mask, **options)[mask] - disparity[mask]) > 1)
        for options in ({"method": "surfaces", "guide": view}, {"method": "surfaces"}, {})
    )
    assert guided < min(unguided, default)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "surfaces", "guide": STEP.T}, "guide of shape"),
        ({"guide": STEP}, "auto cannot use guide.*'surfaces'"),
    ],
)
def test_invalid_guide_is_rejected(options, message):
    with pytest.raises(ValueError, match=message):
        ftcv.inpaint(STEP, make_box_mask(STEP.shape, 3), **options)


@pytest.mark.parametrize("rotations", range(4))
def test_extrapolation_beyond_last_scan_line_does_not_fragment_surfaces(rng, rotations):
    y, x = np.mgrid[:160, :240]
    scene = np.where(np.abs(x - 90) < 30, 1200, 3500)
    scan = scene * ((y > 90) & (y % 5 == 0) & (rng.random(x.shape) < 0.3))
    rotated = ftcv.inpaint(np.rot90(scan, rotations), nodata=0, method="surfaces")
    result = np.rot90(rotated, -rotations)
    assert (np.abs(np.diff(result[:85])) > 200).sum(axis=1).mean() < 3
    assert (result != scene).mean() < 0.05


def test_noiseless_slope_is_extrapolated():
    y, x = np.mgrid[:90, :200]
    floor = 1000 + 5.0 * x + 2 * y
    assert_allclose(ftcv.inpaint(floor, y < 30, method="surfaces")[:, 20:], floor[:, 20:], atol=6)
