"""The core's batched path for isolated specks, and the fast path of `inpaint`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import ftcv
from ftcv import _fast_path
from ftcv._engine.execution import execute_fill
from ftcv._engine.options import InpaintOptions
from ftcv._methods.base import prepare_fill, resolve_method
from reference import steered
from support import compute_psnr

PHOTO = data.astronaut()[:240, 100:400]
SHAPES = [np.ones((1, 1)), np.ones((3, 3)), np.ones((2, 5)), np.eye(4), np.tri(5), np.ones((4, 4))]


def create_speck_mask():
    """Return a mask with more specks than one batch, at all cell offsets, and their windows."""
    mask, windows = np.zeros(PHOTO.shape[:2], bool), []
    for index, (y, x) in enumerate(np.mgrid[10:230:53, 10:290:51].reshape(2, -1).T):
        height, width = (shape := SHAPES[index % len(SHAPES)]).shape
        mask[y : y + height, x : x + width] = shape
        top, left = y + (height - 1) // 2 - 6, x + (width - 1) // 2 - 6
        windows.append(np.s_[top : top + 13, left : left + 13])
    return mask, windows


MASK, WINDOWS = create_speck_mask()


def count_loaded_pixels(image, mask, **options):
    request, fill = prepare_fill(resolve_method("auto"), image, mask, InpaintOptions(**options))
    return execute_fill(request, fill).stats.loaded_count


@pytest.mark.parametrize(
    ("dtype", "tolerance"),
    [
        ("u1", 0.52),
        (">i2", 0.52),
        ("f2", 0.1),
        ("f4", 0.02),
        ("f8", 1e-3),
        ("i8", 0.501),
        ("u4", 0.501),
    ],
)
def test_specks_match_the_reference(simd, dtype, tolerance):
    result = ftcv.inpaint((PHOTO * ~MASK[..., None]).astype(dtype), MASK, trust_rim=True)
    assert_array_equal(result[~MASK], PHOTO[~MASK])
    for window in WINDOWS:
        expected = steered.fill_speck(PHOTO[window].astype(float), MASK[window])
        assert_allclose(result[window].astype(float), expected, atol=tolerance, rtol=0)


def test_spacing_increases_weight_of_closer_neighbors():
    y, x = np.mgrid[-20:21, -20:21]
    saddle, speck = np.abs(y) - np.abs(x) * 1.0, (x == 0) & (y == 0)
    close_rows, square, close_columns = (
        ftcv.inpaint(saddle, speck, method="steered", spacing=spacing)[20, 20]
        for spacing in ((1, 4), (1, 1), (4, 1))
    )
    assert close_rows - 0.01 > square > close_columns + 0.01


def test_speck_loads_only_its_window():
    assert count_loaded_pixels(PHOTO, MASK, trust_rim=True) == len(WINDOWS) * 13 * 13


def test_specks_in_batch_are_independent():
    image = PHOTO.astype("i8")
    image[120:] += 2**62
    together = ftcv.inpaint(image, MASK, trust_rim=True)
    for window in WINDOWS[::4]:
        alone = np.zeros_like(MASK)
        alone[window] = MASK[window]
        assert_array_equal(ftcv.inpaint(image, alone, trust_rim=True)[window], together[window])


@pytest.mark.parametrize("scale", [2.0**-140, 2.0**119])
def test_specks_at_extreme_float_magnitudes(scale):
    image = PHOTO.astype("f4") - 128
    result = ftcv.inpaint((image.astype(float) * scale).astype("f4"), MASK, trust_rim=True)
    assert_allclose(
        result.astype(float) / scale, ftcv.inpaint(image, MASK, trust_rim=True), atol=0.5
    )


def test_transparent_and_invalid_neighbors_have_no_effect(rng):
    adjacent = np.roll(MASK, 3, axis=1) & ~MASK
    corrupted = np.where(adjacent[..., None], rng.integers(0, 256, PHOTO.shape, np.uint8), PHOTO)
    first, second = (ftcv.inpaint(image, MASK, valid=~adjacent) for image in (PHOTO, corrupted))
    assert_array_equal(first[MASK], second[MASK])
    alpha = np.uint8(255) * ~adjacent
    first, second = (ftcv.inpaint(np.dstack([i, alpha]), MASK, alpha=3) for i in (PHOTO, corrupted))
    assert_array_equal(first[MASK], second[MASK])


def test_border_speck_wraps_only_on_periodic_axis():
    mask, other = np.zeros_like(MASK), PHOTO.copy()
    mask[100:102, :2], other[:, -3:] = True, 255 - PHOTO[:, -3:]
    for wrap in (None, 1):
        fills = [ftcv.inpaint(i, mask, wrap=wrap, trust_rim=True)[mask] for i in (PHOTO, other)]
        assert np.array_equal(*fills) == (wrap is None)


def test_speck_path_matches_psnr_of_canvas_path():
    original, gains = data.astronaut(), []
    for shift in (0, 9, 22):
        mask = (np.mgrid[shift : 512 + shift, shift : 512 + shift] % 48 // 3 == 9).all(axis=0)
        stack = np.dstack([original, np.indices(mask.shape).sum(axis=0) % 2 + 60_000]).astype("u2")
        on_canvas = ftcv.inpaint(stack, mask, alpha=3, trust_rim=True)[..., :3].astype("u1")
        direct = ftcv.inpaint(original, mask, trust_rim=True)
        gains.append(compute_psnr(original, direct, mask) - compute_psnr(original, on_canvas, mask))
    assert np.mean(gains) > -0.3


@pytest.mark.parametrize("method", ["auto", "pyramid", ftcv.INPAINT_TELEA])
@pytest.mark.parametrize("image", [PHOTO, PHOTO[..., 0].astype(">f4"), PHOTO[::-1, :, :2]])
def test_fast_path_equals_general_path(rng, method, image):
    mask = (MASK | (rng.random(MASK.shape) < 0.002)).astype("u1", order="F")
    fast_result = _fast_path.try_fill(image, mask, 3, method, None)
    assert_array_equal(
        fast_result, ftcv.inpaint(image, mask, 3, method, return_unfilled=True)[0], strict=True
    )


def test_fast_path_falls_back_for_nan_errors_and_warnings():
    image = PHOTO.astype("f4")
    image[0, 0] = np.nan
    assert np.isfinite(ftcv.inpaint(image, MASK)).all()
    with pytest.raises(ValueError, match="no known pixel"):
        ftcv.inpaint(PHOTO, np.ones_like(MASK))
    with pytest.raises(ValueError, match="radius"):
        ftcv.inpaint(PHOTO, MASK, -1)
    with pytest.warns(ftcv.MaskWarning):
        ftcv.inpaint(PHOTO, np.uint8(254) * MASK + np.eye(*MASK.shape, dtype="u1"))
