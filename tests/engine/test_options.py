"""The options that the engine implements for all methods: wrap, enclosed, alpha and reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from support import COMPLETE, complete_methods, every_method, make_box_mask, make_holes

Y, X = np.mgrid[:40, :120]


def test_wrap_continues_periodic_signal():
    sine = np.sin(X * np.pi / 60) + 0.0 * Y
    assert np.abs(ftcv.inpaint(sine, X < 10) - sine).max() > 0.4
    assert_allclose(ftcv.inpaint(sine, X < 10, wrap=1), sine, atol=0.05)


@pytest.mark.parametrize("method", [name for name in COMPLETE if name != "labels"])
@pytest.mark.parametrize("damage", [(X < 6) | (X > 112), (Y > 15) & (Y < 24), Y % 39 == 0])
def test_wrap_leaves_no_seam(method, damage):
    waves = np.sin(X * np.pi / 60) + np.sin(Y * np.pi / 20)
    result = ftcv.inpaint(waves, damage, method=method, wrap=(0, 1))
    for axis in (0, 1):
        steps = np.moveaxis(np.abs(result - np.roll(result, 1, axis)), axis, 0)
        assert steps[0].max() <= 1.5 * steps[1:].max()


def test_wrap_applies_to_dilate_and_max_hole_size():
    image, mask = X * 1.0, make_box_mask(X.shape, slice(5, 8), [0, 1, -1])
    dilated = ftcv.inpaint(
        image, make_box_mask(X.shape, 5, 0), dilate=1, wrap=1, max_hole_size=0, return_unfilled=True
    )[1]
    assert_array_equal(dilated, make_box_mask(X.shape, slice(4, 7), [0, 1, -1]))
    for wrap, expected_count in [(None, 0), (1, 9)]:
        _, unfilled = ftcv.inpaint(image, mask, max_hole_size=6, wrap=wrap, return_unfilled=True)
        assert unfilled.sum() == expected_count


@complete_methods
def test_enclosed_skips_holes_at_border(method):
    inner_hole, border_hole = (
        make_box_mask(X.shape, *np.s_[10:30, 40:70]),
        make_box_mask(X.shape, *np.s_[15:20, :6]),
    )
    terrain = np.where(inner_hole | border_hole, np.nan, 5.0)
    result, unfilled = ftcv.inpaint(terrain, method=method, enclosed=True, return_unfilled=True)
    assert_array_equal(unfilled, border_hole)
    assert_array_equal(result, np.where(border_hole, np.nan, 5))
    assert (ftcv.inpaint(terrain, method=method, enclosed=True, wrap=1) == 5).all()


@complete_methods
@pytest.mark.parametrize(("dtype", "max_value"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_transparent_color_does_not_bleed(rng, method, dtype, max_value):
    sprite = (np.where((X < 60)[..., None], [1, 0, 0, 1], [0, 1, 0, 0]) * max_value).astype(dtype)
    hole = make_box_mask(X.shape, *np.s_[12:28, 48:72])
    noisy = sprite.copy()  # some methods keep two flat colors separate even without alpha
    noisy[X >= 60, :3] = rng.uniform(0, max_value, ((X >= 60).sum(), 3))
    result = ftcv.inpaint(sprite, hole, method=method, alpha=3)
    assert_array_equal(ftcv.inpaint(noisy, hole, method=method, alpha=3)[hole], result[hole])
    assert_array_equal(result[~hole], sprite[~hole])
    assert (result[hole][:, 3] > 0).mean() > 0.3
    visible = result[result[..., 3] > 0][:, :3]
    assert_allclose(
        visible, np.broadcast_to([max_value, 0, 0], visible.shape), atol=max_value / 250
    )


@pytest.mark.parametrize("method", ["pyramid", "iterative"])
def test_alpha_equals_fill_of_premultiplied_colors(rng, method):
    image, mask = rng.uniform(0.2, 1, (40, 40, 3)), make_holes(rng, (40, 40), 0.05)
    weights = np.dstack([np.ones((40, 40)), image[..., 0], image[..., 0]])
    filled = ftcv.inpaint(image * weights, mask, method=method)
    result = ftcv.inpaint(image, mask, method=method, alpha=0)
    close = np.isclose(result[..., 1:], filled[..., 1:] / filled[..., :1], atol=1e-9)
    assert close[mask].mean() > 0.97  # the rest is clamped


def test_alpha_preserves_tiny_values_beside_huge_values():
    tiny, huge = np.float32(1.1e-38), np.finfo(np.float32).max
    image = np.float32([[[tiny, huge, 1], [0, 0, 0], [tiny, 0, 0.5]]])
    assert ftcv.inpaint(image, [[0, 1, 0]], alpha=2)[0, 1, 0] == tiny


@every_method
@pytest.mark.parametrize("dtype", ["c8", "c16", ">c8"])
def test_complex_fill_equals_fill_of_real_and_imaginary_parts(rng, method, dtype):
    image, mask = np.exp(1j * (X / 9 + Y / 5)).astype(dtype), make_holes(rng, X.shape)
    result, unfilled = ftcv.inpaint(
        np.where(mask, np.nan, image).astype(dtype), method=method, return_unfilled=True
    )
    parts = ftcv.inpaint(
        np.dstack([image.real, image.imag]), mask, method=method, return_unfilled=True
    )[0]
    assert result.dtype == dtype
    assert_array_equal(np.dstack([result.real, result.imag])[~unfilled], parts[~unfilled])


def test_angles_via_complex_numbers():
    angles = np.array([358, 359, np.nan, 1, 2])
    filled = np.angle(ftcv.inpaint(np.exp(1j * np.radians(angles)), axes=0), deg=True)
    assert abs(filled[2]) < 0.1


def test_bayer_mosaic_via_batch_axes():
    mosaic, dead = (
        np.tile(np.uint16([[900, 400], [400, 50]]), (8, 9)),
        make_box_mask((16, 18), 6, [7, 10]),
    )
    sites = (8, 2, 9, 2)
    result = ftcv.inpaint((mosaic * ~dead).reshape(sites), dead.reshape(sites), axes=(0, 2))
    assert_array_equal(result.reshape(16, 18), mosaic)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wrap": 2}, "spatial axes"),
        ({"alpha": 3}, "alpha must be at least -2 and at most 1"),
        ({"alpha": 0, "nodata": 0}, "entire pixels"),
        ({"enclosed": "yes"}, "True or False"),
    ],
)
def test_invalid_arguments_raise_descriptive_errors(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ftcv.inpaint(np.dstack([X, Y]), X == 3, **options)


@pytest.mark.parametrize("method", ["auto", "pyramid", "iterative"])
@pytest.mark.parametrize("wrap", [None, 1])
def test_single_channel_damage_does_not_affect_other_regions(rng, method, wrap):
    image, hole = rng.random((60, 500, 3)), make_box_mask((60, 500), *np.s_[20:40, 100:120])
    expected = ftcv.inpaint(image, hole, method=method, wrap=wrap)
    image[30, 400, 1] = np.nan
    expected[30, 400, 1] = ftcv.inpaint(image[..., 1], method=method, wrap=wrap)[30, 400]
    assert_array_equal(ftcv.inpaint(image, hole, method=method, wrap=wrap), expected)


@pytest.mark.parametrize("method", ["auto", "pyramid"])
def test_wide_periodic_band_has_no_seam(method):
    y, x = np.mgrid[:160, :300]
    waves = np.sin(x * np.pi / 50) * y / 160
    result = ftcv.inpaint(waves, np.abs(y - 80) < 45, method=method, wrap=1)
    steps = np.abs(result - np.roll(result, 1, 1))[40:120]
    assert steps[:, 0].max() < 1.5 * steps[:, [100, 200]].max()  # the same phase


@complete_methods
def test_reach_fills_thin_holes_and_reports_wide_hole(method):
    missing = (X < 40) | (Y % 10 < 2)
    result, unfilled = ftcv.inpaint(
        np.where(missing, 0, 7), nodata=0, method=method, reach=3, return_unfilled=True
    )
    assert unfilled[:, :30].all()
    assert not unfilled[2:, 40:].any()
    assert_array_equal(result, np.where(unfilled, 0, 7))
    if method != "iterative":  # for which reach is the maximum radius
        assert_array_equal(unfilled, X < 37)


def test_masked_out_is_unmasked_for_ndarray_image():
    out = np.ma.masked_all(X.shape)
    assert ftcv.inpaint(X * 0 + 2.0, X == 9, out=out) is out
    assert_array_equal(out.filled(-1), 2)


@pytest.mark.parametrize("dtype", ["i1", "i8", "f2", "c8", ">u2"])
def test_mask_and_valid_accept_any_numeric_dtype(rng, dtype):
    image, mask, valid = rng.random(X.shape), make_holes(rng, X.shape), X < 70
    assert_array_equal(
        ftcv.inpaint(image, mask.astype(dtype), valid=valid.astype(dtype)),
        ftcv.inpaint(image, mask, valid=valid),
    )
