"""The black and white levels, which must ignore a few outliers but span sparse damage."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import ftcv
from find_support import assert_mask_covers, make_text_overlay
from ftcv._base.windows import split_into_tiles
from ftcv._find.levels import estimate_levels

SHAPE = (200, 300)
FULL_WINDOW = np.s_[0:200, 0:300]


def make_thermal_frame():
    """Return a 14-bit frame whose scene spans only 7000 to 8000."""
    generator = np.random.default_rng(3)
    scene = ndimage.gaussian_filter(generator.normal(size=SHAPE), 15)
    scene = 7000 + 1000 * (scene - scene.min()) / np.ptp(scene)
    return (scene + generator.normal(0, 2, SHAPE)).astype(np.uint16)


def add_stuck_pixels(frame, count):
    """Set `count` mid-gray pixels to each end of the 14-bit range."""
    candidates = np.flatnonzero(np.abs(frame - 7500.0) < 100)
    indices = np.random.default_rng(4).choice(candidates, (2, count), replace=False)
    stuck = frame.copy()
    stuck.flat[indices[0]], stuck.flat[indices[1]] = 0, 16383
    return stuck


def measure_levels(image, roi=FULL_WINDOW, tile_shape=SHAPE):
    return estimate_levels(np.atleast_3d(image), split_into_tiles(FULL_WINDOW, tile_shape), roi)


@pytest.mark.parametrize("count", [1, 25])
@pytest.mark.parametrize("roi", [FULL_WINDOW, np.s_[20:90, 30:150]], ids=["full", "partial"])
@pytest.mark.parametrize(
    "convert",
    [np.asarray, lambda frame: np.dstack([frame] * 3), lambda frame: (frame - 8192.0) * 2e304],
    ids=["gray", "color", "huge floats"],
)
def test_stuck_pixels_do_not_change_levels(convert, roi, count):
    frame = make_thermal_frame()
    expected = measure_levels(convert(frame), roi)
    assert measure_levels(convert(add_stuck_pixels(frame, count)), roi) == expected


def test_levels_are_independent_of_tiling_and_non_finite_values():
    frame = add_stuck_pixels(make_thermal_frame(), 5).astype(np.float32)
    expected = measure_levels(frame)
    frame[:2, :3] = np.nan, np.inf, -np.inf
    assert measure_levels(frame, tile_shape=(70, 110)) == expected


def test_stuck_pixels_do_not_change_speck_mask_elsewhere(rng):
    frame = make_thermal_frame() + np.uint16(150) * (is_hot := rng.random(SHAPE) < 0.002)
    stuck = add_stuck_pixels(frame, 1)
    is_far = ~ndimage.binary_dilation(stuck != frame, iterations=10)
    expected, actual = ftcv.find.specks(frame), ftcv.find.specks(stuck)
    assert actual[is_hot].mean() > 0.8
    assert (actual != expected)[is_far].sum() < 0.1 * expected.sum()


def test_stuck_pixels_do_not_change_text_mask():
    overlay, text_box = make_text_overlay(SHAPE, "Spot 36.6 C", (20, 20))
    frame = make_thermal_frame()
    frame = (frame + overlay.foreground * (8100.0 - frame)).astype(np.uint16)
    expected = ftcv.find.text(frame, [text_box])
    assert_mask_covers(expected, overlay.foreground)
    frame[96, 96], frame[160, 160] = 0, 65535
    assert_array_equal(ftcv.find.text(frame, [text_box]), expected)


@pytest.mark.parametrize(("background", "value"), [(180, 255), (60, 0)])
def test_outlier_on_brightest_or_darkest_area_keeps_contrast(background, value):
    image = np.tile(np.linspace(0, 240, 300).clip(60, 180), (200, 1)).astype(np.uint8)
    position = 100, 280 if value else 20
    image[position] = value
    levels = measure_levels(image)
    assert 0.15 < levels.normalize(background) < 0.85


def test_outlier_on_noise_keeps_contrast(rng):
    image = rng.normal(128, 2, SHAPE).astype(np.uint8)
    image[100, 150] = 255
    assert measure_levels(image).white > 190


def test_sparse_damage_extends_levels_of_dark_image():
    image = ((make_thermal_frame() - 6000) // 20).astype(np.uint8)
    is_speck = ndimage.binary_dilation(np.random.default_rng(5).random(SHAPE) < 2e-4)
    image[is_speck] = 255
    assert is_speck.mean() < 0.002
    assert measure_levels(image).white > 180
    assert ftcv.find.specks(image)[is_speck].mean() > 0.9
