import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator

import ftcv
from reference import rbf as reference
from support import make_box_mask, make_holes

SCIPY_NAMES = {"thin_plate": "thin_plate_spline"} | {
    name: name for name in ("gaussian", "multiquadric", "linear", "cubic")
}


@pytest.mark.filterwarnings("ignore:.*degree")
@pytest.mark.parametrize("function", SCIPY_NAMES)
@pytest.mark.parametrize("window", [3, 5, 9])
@pytest.mark.parametrize("polynomial", [True, False])
def test_single_windows_agree_with_scipy(rng, function, window, polynomial):
    image, radius = rng.random((21, 21)), window // 2
    image[0, :2] = -100, 100  # widens the range, so that nothing is clamped
    in_window = make_box_mask(image.shape, *[slice(10 - radius, 11 + radius)] * 2)
    damaged = make_box_mask(image.shape, 10, 10)
    valid = ~in_window | damaged | (rng.random(image.shape) < 0.8)
    used = in_window & valid & ~damaged
    interpolant = RBFInterpolator(
        np.argwhere(used),
        image[used],
        kernel=SCIPY_NAMES[function],
        epsilon=1 / 1.5,
        degree=int(polynomial),
    )
    method = ftcv.Rbf(function=function, window=window, scale=1.5, polynomial=polynomial)
    result = ftcv.inpaint(image, damaged, method=method, valid=valid)
    assert_allclose(result[10, 10], interpolant([[10, 10]])[0], atol=1e-7)


@pytest.mark.parametrize("function", reference.FUNCTIONS)
@pytest.mark.parametrize("scan", ["one_side", "two_side"])
@pytest.mark.parametrize("fraction", [0.5, 0.85])
def test_scans_match_the_reference(rng, function, scan, fraction):
    image, damaged = rng.random((16, 19)), make_holes(rng, (16, 19), fraction)
    radial = reference.FUNCTIONS[function]
    expected = reference.rbf(image, damaged, lambda r: radial(r / 2), two_side=scan == "two_side")
    result = ftcv.inpaint(image, damaged, method=ftcv.Rbf(function=function, scale=2, scan=scan))
    assert_allclose(result, expected, atol=1e-7)


def test_the_polynomial_reproduces_a_plane():
    plane = np.add.outer(2.0 * np.arange(20), np.arange(20))
    assert_allclose(
        ftcv.inpaint(plane, make_box_mask(plane.shape, 9), method="rbf"), plane, atol=1e-9
    )


@pytest.mark.parametrize("known", ["sparse", "rim", "row", "diagonal"])
def test_degenerate_masks_are_filled_within_range(rng, known):
    image = rng.uniform(50, 60, (90, 90))
    damaged = {
        "sparse": rng.random(image.shape) < 0.95,
        "rim": make_box_mask(image.shape, slice(2, -2), slice(2, -2)),
        "row": ~make_box_mask(image.shape, 40),
        "diagonal": ~np.eye(90, dtype=bool),
    }[known]
    result = ftcv.inpaint(image * ~damaged, damaged, method="rbf")
    assert 50 <= result.min() <= result.max() <= 60


def test_radius_sets_the_window(rng):
    image, damaged = rng.random((16, 19)), make_holes(rng, (16, 19))
    expected = ftcv.inpaint(image, damaged, method=ftcv.Rbf(window=7))
    assert_array_equal(ftcv.inpaint(image, damaged, 3, "rbf"), expected)
    with pytest.raises(ValueError, match="one of them"):
        ftcv.inpaint(image, damaged, 2, ftcv.Rbf(window=7))


@pytest.mark.parametrize(
    "options", [{"window": 4}, {"window": 99}, {"function": "x"}, {"scale": 0}]
)
def test_invalid_option_is_named_in_error(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ftcv.Rbf(**options)
