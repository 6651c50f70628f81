"""Compares one_step, multi_step and iterative with their reference implementations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import ftcv
from reference import ftransform as reference
from support import make_box_mask, make_holes

STEP_METHODS = ["one_step", "multi_step", "iterative"]
BASES = {
    "cosine": reference.cosine,
    "oscillating": lambda x: (1 - np.abs(x)) * (1 + 0.4 * np.cos(6 * np.pi * x)) / 1.4,
    "non-increasing": lambda x: 0.1 + 0.9 * np.abs(x),
    "narrow": lambda x: np.maximum(0, 1 - 1.5 * np.abs(x)),
}


def assert_fill_matches(image, damaged, method, expected, tolerance=1e-3, **arguments):
    axes = tuple(range(damaged.ndim))
    result, unfilled = ftcv.inpaint(
        image, damaged, method=method, axes=axes, channel_axis=-1, return_unfilled=True, **arguments
    )
    assert_array_equal(unfilled, expected[1])
    assert_allclose(result, expected[0], atol=tolerance, rtol=0)


@pytest.mark.parametrize("method", STEP_METHODS)
@pytest.mark.parametrize("shape", [(150,), (45, 70), (13, 17, 21)])
@pytest.mark.parametrize(("dtype", "channels"), [("f4", 1), ("f8", 2), ("u1", 3), ("i2", 5)])
def test_fills_match_the_reference(simd, rng, method, shape, dtype, channels):
    image = rng.uniform(0, 255, (*shape, channels)).astype(dtype)
    damaged = make_holes(rng, shape)
    expected = getattr(reference, method)(image.astype(float), damaged)
    assert_fill_matches(image, damaged, method, expected, 1e-3 if "f" in dtype else 0.501)


@pytest.mark.parametrize("seed", range(8))
def test_tiled_fill_of_long_image_matches_the_reference(seed):
    rng = np.random.default_rng(seed)
    image = rng.uniform(0, 255, (60, 900, 1))
    damaged = ndimage.gaussian_filter(rng.normal(size=(60, 900)), 3) > -0.07
    assert_fill_matches(image, damaged, "iterative", reference.iterative(image, damaged), 1e-9)


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("method_class", [ftcv.Iterative, ftcv.MultiStep])
@pytest.mark.parametrize(("radius", "step", "limit"), [(2, 1, None), ((3, 2), 2, None), (1, 1, 4)])
def test_options_match_the_reference(simd, rng, name, method_class, radius, step, limit):
    image, damaged = rng.uniform(0, 255, (40, 52, 1)), make_holes(rng, (40, 52))
    valid = rng.random(damaged.shape) < 0.9
    fill = reference.iterative if method_class is ftcv.Iterative else reference.multi_step
    expected = fill(image, damaged, radius, BASES[name], valid, step, limit or 200)
    method = method_class(basis=BASES[name], step=step, max_radius=limit)
    assert_fill_matches(image, damaged, method, expected, radius=radius, valid=valid)


@pytest.mark.parametrize("method", STEP_METHODS)
def test_separate_regions_match_full_image_reference(rng, method):
    image = rng.uniform(0, 255, (701, 655, 3)).astype(np.float32)
    damaged = make_box_mask(image.shape[:2], slice(101, 104), slice(75, 130))
    damaged[531:552, 490:513] = damaged[-3:, :2] = True
    expected = getattr(reference, method)(image.astype(float), damaged)
    assert_fill_matches(image, damaged, method, expected)


@pytest.mark.parametrize("method", ["multi_step", "iterative"])
def test_hole_far_from_valid_pixels_is_filled(rng, method):
    image = rng.uniform(0, 255, (300, 280, 1))
    damaged = make_box_mask((300, 280), slice(200, 203), slice(150, 153))
    valid = damaged | make_box_mask((300, 280), slice(100))
    expected = getattr(reference, method)(image, damaged, valid=valid)
    assert not expected[1].any()
    assert_fill_matches(image, damaged, method, expected, valid=valid)


@pytest.mark.parametrize("basis", [np.abs, lambda x: np.abs(x) < 0.2, lambda x: 0.3 * (1 - x**4)])
@pytest.mark.parametrize("method_class", [ftcv.Iterative, ftcv.MultiStep])
def test_non_ruspini_basis_is_unbiased(rng, basis, method_class):
    assert not ftcv.Partition(30, 5, basis).is_ruspini()
    image = np.full((30, 60), 200.0)
    image[0, -2:] = 0, 400  # far from the hole, so that clamping to the known range hides nothing
    damaged = make_box_mask(image.shape, slice(10, 20), slice(5))
    assert_array_equal(ftcv.inpaint(image, damaged, method=method_class(basis=basis)), image)


@pytest.mark.parametrize("method", ["multi_step", "iterative"])
def test_fill_succeeds_with_only_first_column_known(method):
    image = np.repeat(np.arange(40.0)[:, None], 12, axis=1)
    result = ftcv.inpaint(image, ~make_box_mask(image.shape, slice(None), 0), method=method)
    assert np.abs(result - image).max() < 4


@pytest.mark.parametrize("method", STEP_METHODS)
def test_wide_hole_with_isolated_known_pixel_matches_the_reference(simd, rng, method):
    image, damaged = (
        rng.uniform(0, 255, (44, 260, 2)),
        make_box_mask((44, 260), *np.s_[5:40, 9:250]),
    )
    damaged[20, 130] = False
    assert_fill_matches(image, damaged, method, getattr(reference, method)(image, damaged))
