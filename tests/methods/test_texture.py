"""Tests of the PatchMatch method. Each quality metric is also shown to reject a bad fill."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import ftcv
from patterns import PERIODIC, X, Y
from support import make_box_mask, make_holes, measure_peak_increase, requires_native_allocator

HOLE = make_box_mask(Y.shape, *np.s_[59:102, 74:127])


def fill_texture(image, mask, **options):
    return ftcv.inpaint(image, mask, method="texture", **options)


def has_similar_contrast(fill, truth, mask):
    """Return whether `fill` has the contrast of `truth` in each of three frequency bands."""
    interior = ndimage.binary_erosion(mask, iterations=4)

    def get_band_contrasts(image):
        blurred = [ndimage.gaussian_filter(image.astype(float), sigma) for sigma in (0, 1, 3, 9)]
        return np.abs(np.diff(blurred, axis=0))[:, interior].mean(axis=1)

    ratios = get_band_contrasts(fill) / get_band_contrasts(truth)
    return bool((np.abs(np.log(ratios)) < np.log(1.6)).all())


def has_similar_structure(fill, truth, mask):
    """Return whether `fill` is nearer than `truth` to known patches, which no noise is."""

    def extract_patches(image, selection):
        windows = np.lib.stride_tricks.sliding_window_view(image.astype(np.float32), (7, 7))
        is_inside = ndimage.binary_erosion(selection, np.ones((7, 7)))[3:-3, 3:-3]
        patches = windows[is_inside].reshape(-1, 49)
        patches = patches - patches.mean(axis=1, keepdims=True)
        contrast = np.linalg.norm(patches, axis=1)
        return patches / (contrast[:, None] + 1e-6), contrast

    def get_distances(image):
        """Use the half with more contrast, since a constant patch holds only rounding noise."""
        patches, contrast = extract_patches(image, mask)
        strong = patches[contrast > np.median(contrast)]
        return 1 - (strong[:: len(strong) // 200 + 1] @ known.T).max(axis=1)

    known, _ = extract_patches(truth, ~mask)
    return bool(np.median(get_distances(fill)) < 0.7 * np.median(get_distances(truth)))


def has_similar_texture(fill, truth, mask):
    return has_similar_contrast(fill, truth, mask) and has_similar_structure(fill, truth, mask)


@pytest.mark.parametrize("name", PERIODIC)
@pytest.mark.parametrize(
    "hole", [HOLE, make_box_mask(Y.shape, *np.s_[:30, :40])], ids=["inside", "corner"]
)
def test_periodic_pattern_is_reconstructed(name, hole):
    assert_allclose(fill_texture(PERIODIC[name] * ~hole, hole), PERIODIC[name], atol=0.02)


@pytest.mark.parametrize("photo", [data.grass, data.gravel, data.brick])
@pytest.mark.parametrize("side", [50, 200])
def test_texture_metrics_accept_fill_and_reject_noise_and_blur(rng, photo, side):
    truth = photo()[256 - side - 40 :][: 2 * side + 80, : 2 * side + 80].astype(float)
    hole = np.pad(np.ones((side, side), bool), side // 2 + 40)
    fill, smooth = fill_texture(truth, hole), ftcv.inpaint(truth, hole)
    assert has_similar_texture(fill, truth, hole)
    white_noise = rng.normal(size=truth.shape)
    spectrum = np.fft.fft2(white_noise)
    colored_noise = np.fft.ifft2(np.abs(np.fft.fft2(truth)) * spectrum / np.abs(spectrum)).real
    blurred = ndimage.gaussian_filter(fill, 1.5)
    for bad_fill in (smooth + white_noise * truth.std(), colored_noise, smooth, blurred):
        assert not has_similar_texture(np.where(hole, bad_fill, truth), truth, hole)


def test_noisy_and_smooth_areas_of_equal_brightness_stay_distinct(rng):
    y, x = np.mgrid[:400, :500]
    image, hole = rng.normal(120, np.where(y > 200, 20, 0.5)), np.hypot(y - 200, x - 250) < 70
    fill = fill_texture(image, hole)
    assert fill[hole & (y > 215)].std() > 7 > 3 > fill[hole & (y < 185)].std()


def test_slope_is_continuous_at_rim_when_no_patch_matches():
    distance = np.hypot(*np.mgrid[-100:100, -120:120])
    bowl, hole = (distance / 14) ** 2, distance < 35
    fills = [ftcv.inpaint(bowl, hole, method=ftcv.Texture(seed=seed)) for seed in range(3)]
    assert np.abs(fills - bowl)[:, hole & (distance > 29)].mean() < 1.1


@pytest.mark.parametrize("background", ["sky", "grass"])
def test_unrelated_objects_are_not_copied(rng, background):
    sky = 60 + 0.3 * Y + rng.normal(0, 1, Y.shape)
    image = sky if background == "sky" else data.grass()[:160, :200] / 2
    image[(np.abs(Y - 80) > 38) & (X % 40 < 14) & (Y % 40 < 14)] = 255
    assert fill_texture(image, HOLE)[HOLE].max() < 150


@pytest.mark.parametrize("slope", [0, 0.1, 0.3])
@pytest.mark.parametrize("zoom", [1, 6])
def test_horizon_is_aligned_and_metric_rejects_offset_horizon(rng, slope, zoom):
    y, x = np.mgrid[: 160 * zoom, : 200 * zoom]
    hole, depth = HOLE[y // zoom, x // zoom], y - 80 * zoom - slope * (x - 100 * zoom)
    grain = rng.normal(0, 3, y.shape)

    def render_scene(depth):
        return 100 * np.clip(depth, 0, 1) + grain * (1 + 2 * (depth > 0))

    def is_aligned(image):
        is_far = np.abs(depth) > 2.5 + zoom / 2
        return ((ndimage.median_filter(image, 3) > 50) == (depth > 0))[is_far].all()

    assert is_aligned(fill_texture(render_scene(depth), hole))
    assert not is_aligned(render_scene(depth + 9 * (hole & (x > 100 * zoom))))


def test_planks_are_reconstructed_in_large_hole(rng):
    y, x = np.mgrid[:700, :900]
    joints = np.cumsum(rng.integers(25, 60, 30))
    is_joint = np.isin(y // 4, joints // 4)
    wood = ndimage.gaussian_filter(rng.normal(0, 60, y.shape), (1, 6))
    planks = np.where(is_joint, 40, 150 + 0.03 * x + wood)
    hole = np.hypot(y - 350, 0.8 * (x - 450)) < 130
    assert ((fill_texture(planks, hole) < 95) == is_joint)[hole].mean() > 0.99


@pytest.mark.parametrize("is_regular", [True, False])
def test_bricks_are_not_classified_as_line_art(rng, is_regular):
    y, x = np.mgrid[:300, :360]
    starts = rng.integers(0, 50, 20) if not is_regular else np.arange(20) * 25
    bed_joints, head_joints = y % 20 < 2, (x + starts[y // 20]) % 50 < 2
    wall = 90 + 120 * (bed_joints | head_joints) + rng.normal(0, 2, y.shape)
    hole = make_box_mask(y.shape, *np.s_[105:195, 120:240])
    is_mortar = fill_texture(wall, hole) > 150
    assert is_mortar[hole & bed_joints].mean() > 0.95
    assert 0.6 < is_mortar[hole & ~bed_joints].mean() / head_joints[hole & ~bed_joints].mean() < 1.5


@pytest.mark.parametrize("source", [(70, 0), (-60, 45)])
def test_source_is_copied_with_brightness_corrected(source):
    dx, dy = source
    truth = data.gravel()[:160, :200].astype(float)
    image, dilated = truth.copy(), ndimage.binary_dilation(HOLE, np.ones((3, 3)))
    image[np.roll(dilated, (dy, dx), (0, 1))] = truth[dilated] - 30
    result = ftcv.inpaint(image * ~HOLE, HOLE, method=ftcv.Texture(source=source), trust_rim=True)
    assert_allclose(result[HOLE], truth[HOLE], atol=0.5)


@pytest.mark.parametrize("source", [(20, 5), (0, 0), (100, 0), (0, -(10**6)), (-60, 0)])
def test_a_source_that_is_damaged_invalid_or_outside_is_not_read(source):
    image, valid = data.gravel()[:160, :200] / 1.0, X > 35
    method = ftcv.Texture(source=source)
    first, second = (
        ftcv.inpaint(np.where(HOLE | ~valid, value, image), HOLE, valid=valid, method=method)[HOLE]
        for value in (0, 9999)
    )
    assert_array_equal(first, second)
    assert abs(first.mean() - image.mean()) < 30


@pytest.mark.parametrize("source", [3, (1, 2, 3), "12", (1.5, 2), (2**30, 0)])
def test_invalid_source_is_rejected(source):
    with pytest.raises((TypeError, ValueError), match="source must be"):
        ftcv.Texture(source=source)


def test_invalid_pixels_are_not_copied(rng):
    image, valid = data.gravel()[:160, :200], X < 135
    other = np.where(valid, image, rng.integers(0, 255, image.shape, np.uint8))
    assert_array_equal(
        fill_texture(image, HOLE, valid=valid)[HOLE], fill_texture(other, HOLE, valid=valid)[HOLE]
    )


@pytest.mark.parametrize("photo", [data.grass, data.gravel, data.astronaut, data.coffee])
def test_each_seed_gives_a_visibly_different_fill(photo):
    image = photo()[100:260, :200]
    fills = [np.int16(ftcv.inpaint(image, HOLE, method=ftcv.Texture(s))) for s in (0, 1, 2, 3, 3)]
    assert_array_equal(*fills[3:])
    for first, other in itertools.combinations(fills[:4], 2):
        assert (np.abs(first - other)[HOLE] > 8).mean() > 0.15


@pytest.mark.parametrize(("shape", "fraction"), [((5, 7), 0.3), ((60, 60), 0.7)])
def test_smooth_fill_is_used_without_source_patches(rng, shape, fraction):
    image, damaged = rng.random(shape), make_holes(rng, shape, fraction)
    assert_array_equal(fill_texture(image, damaged), ftcv.inpaint(image, damaged))


def test_half_of_image_is_filled_with_texture():
    image = data.grass()[:160, :200]
    assert has_similar_texture(fill_texture(image, X > 100), image, X > 100)


@requires_native_allocator
def test_peak_memory_is_bounded_by_hole_and_margin():
    setup = """
        image, mask = np.tile(data.astronaut(), (6, 8, 1)), np.zeros((3072, 4096), bool)
        mask[1000:1300, 2000:2300] = True
    """
    sample_count = 3 * (300 + 2 * (40 + 2 * 150 + 8)) ** 2
    call = "ftcv.inpaint(image, mask, method='texture', out=image)"
    assert measure_peak_increase(setup, call) < 4 * 4 * sample_count


@pytest.mark.parametrize(("background", "foreground"), [(255, 0), ((20, 30, 60), (250, 240, 90))])
@pytest.mark.parametrize("noise", [0, 2])
def test_line_art_strokes_are_connected_on_uniform_background(rng, background, foreground, noise):
    y, x = np.mgrid[:200, :240]
    curves = [
        np.hypot(y - 100, x - 20) - 95,
        np.hypot(y - 230, x - 190) - 130,
        0.8 * x - 0.6 * y - 85,
    ]
    distance = np.abs(curves).min(axis=0)
    alpha = np.clip(1.7 - distance, 0, 1)[..., None]
    difference = np.subtract(foreground, background)
    art = background + alpha * difference + rng.normal(0, noise, alpha.shape)
    hole = make_box_mask(x.shape, *np.s_[30:72, 70:190]) | make_box_mask(
        x.shape, *np.s_[146:168, 60:150]
    )
    result = ftcv.inpaint(art, hole, method="texture")
    contrast = np.abs(result - background).max(axis=2) / np.abs(difference).max()
    assert contrast[hole & (distance > 5)].max() < 0.06
    assert ndimage.maximum_filter(contrast, 5)[hole & (distance < 0.5)].mean() > 0.85
