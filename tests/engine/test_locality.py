"""Fills are local, and their cost is proportional to the damage."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import ftcv
from reference import ftransform
from support import (
    METHODS,
    REGISTRY,
    SUPPORT,
    make_box_mask,
    measure_peak_increase,
    requires_native_allocator,
)

PHOTO = np.tile(data.astronaut(), (2, 3, 1))[:700]
SHAPE = PHOTO.shape[:2]
LOCAL_METHODS = [name for name in METHODS if SUPPORT[name].reach is None]
DAMAGE = {  # name: (mask, depth)
    "speck": (make_box_mask(SHAPE, *np.s_[301:304, 310:313]), 2),
    "scratch": (cv2.line(np.zeros(SHAPE, "u1"), (100, 250), (460, 390), 1, 5) > 0, 3),
    "hole": (make_box_mask(SHAPE, *np.s_[251:351, 263:363]), 50),
}


@pytest.mark.parametrize("method", LOCAL_METHODS)
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("trust_rim", [False, True])
def test_fill_is_independent_of_pixels_beyond_reach(rng, method, damage, trust_rim):
    mask, depth = DAMAGE[damage]
    halo = REGISTRY[method]()._compute_margin(depth, trust_rim)
    ys, xs = np.nonzero(mask)
    near = make_box_mask(
        SHAPE, *(slice(max(v.min() - halo, 0), v.max() + halo + 1) for v in (ys, xs))
    )
    image = PHOTO * np.float32(1)
    other = np.where(near[..., None], image, rng.uniform(-1e4, 1e4, image.shape).astype("f4"))
    far = ~near & (make_box_mask(SHAPE, *np.s_[200:420, 1200:1420]) | (rng.random(SHAPE) < 0.002))
    options = {"method": method, "trust_rim": trust_rim}
    expected = ftcv.inpaint(image, mask, **options)
    assert_array_equal(ftcv.inpaint(other, mask | far, **options)[mask], expected[mask])


@pytest.mark.parametrize("method", ["one_step", "multi_step", "iterative"])
@pytest.mark.parametrize("fraction", [0.002, 0.5, 0.9])
def test_ftransform_methods_match_reference_at_tile_boundaries(rng, method, fraction):
    image, mask = rng.random((330, 700, 1)), rng.random((330, 700)) < fraction
    mask |= DAMAGE["scratch"][0][70:400, :700] | make_box_mask(mask.shape, *np.s_[240:275, 490:530])
    expected, expected_unfilled = getattr(ftransform, method)(image, mask)
    result, unfilled = ftcv.inpaint(image, mask, method=method, return_unfilled=True)
    assert_array_equal(unfilled, expected_unfilled)
    assert_allclose(result, expected, atol=1e-12)


@pytest.mark.parametrize("threads", [1, 3])
def test_wide_margin_of_one_tile_does_not_affect_another(rng, threads):
    # Large integers are stored relative to the canvas minimum, so results reveal the canvas size.
    image = np.arange(1, 1025) * 10**15 + rng.integers(10**15, size=(70, 1024))
    even = rng.random(image.shape) < 0.8
    uneven = even | (make_box_mask(image.shape, *np.s_[:, :400]) & (rng.random(image.shape) < 0.85))
    first, second = (
        ftcv.inpaint(image, mask, method="iterative", threads=threads) for mask in (even, uneven)
    )
    assert_array_equal(first[:, 512:], second[:, 512:])


@pytest.mark.parametrize("method", ["auto", "pyramid"])
def test_no_seam_at_tile_boundaries(rng, method):
    y, x = np.mgrid[:600, :600]
    waves, mask = np.sin(x / 23 + y / 40), (rng.random((600, 600)) < 0.6) | (y % 40 < 9)
    error = np.abs(ftcv.inpaint(waves, mask, method=method) - waves)[40:-40].mean(axis=0)
    assert error[[255, 256, 511, 512]].max() < 1.2 * error[20:240].max()


@requires_native_allocator
@pytest.mark.parametrize("dtype", ["u1", "f2", "i8", ">u2"])
def test_sparse_damage_does_not_convert_entire_image(dtype):
    setup = f"""
        image, mask = np.ones((4000, 4000), "{dtype}"), np.eye(4000, dtype=bool)
        mask[17::190, 5::190] = True
    """
    call = """
        for method in ("auto", "pyramid", "iterative", "multi_step"):
            ftcv.inpaint(image, mask, method=method, out=image)
    """
    assert (
        measure_peak_increase(setup, call) < 1.5 * 4000**2
    )  # a float copy has 4 bytes for each pixel


@requires_native_allocator
@pytest.mark.parametrize(
    ("image", "options"),
    [
        ("np.tile(data.astronaut(), (3, 3, 1))", "method='segmented'"),
        ("np.tile(data.camera()[:192, :192], (96, 1, 1))", "axes=(0, 1, 2)"),
    ],
)
def test_peak_memory_is_below_three_float_copies(image, options):
    setup = f"""
        image = {image}
        mask = np.random.default_rng(0).random([n for n in image.shape if n > 3], "f4") < 0.3
    """
    samples = eval(image).size
    assert (
        measure_peak_increase(setup, f"ftcv.inpaint(image, mask, out=image, {options})")
        < 3 * 4 * samples
    )
