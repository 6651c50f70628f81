"""Compares the spline with a direct solver and closed forms; tests auto on smooth surfaces."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

import ftcv
from reference.spline import spline
from support import make_box_mask, make_holes, measure_peak_increase, requires_native_allocator

Y, X = np.mgrid[:120, :140].astype(float)


def make_disk(y, x, radius):
    return np.hypot(Y - y, X - x) < radius


def make_terrain(shape=Y.shape, width=10, seed=2):
    heights = np.random.default_rng(seed).normal(size=shape)
    heights = ndimage.gaussian_filter(heights, width, mode="wrap", truncate=8)
    return heights / heights.std()


def fill(values, mask, method="spline", **options):
    return ftcv.inpaint(np.where(mask, 0, values), mask, method=method, **options)


def get_rmse(truth, result, mask):
    return np.sqrt(np.mean(np.abs(result - truth.astype(np.result_type(truth, float)))[mask] ** 2))


@pytest.mark.parametrize(("order", "tension"), [(1, 0), (2, 0), (2, 0.3), (3, 0), (3, 0.05)])
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((150,), (1,)), ((45, 58), (1, 1)), ((45, 58), (5, 2)), ((13, 16, 15), (2, 1, 1.5))],
)
def test_result_minimizes_energy(rng, simd, shape, spacing, order, tension):
    values, mask = make_terrain(shape, 2), make_holes(rng, shape)
    if order == 1 or (order == 2 and tension):  # at a border, these tend to the fitted plane
        mask &= make_box_mask(shape, *[slice(1, -1)] * len(shape))
    result = fill(
        values, mask, ftcv.Spline(order, tension), axes=range(len(shape)), spacing=spacing
    )
    assert_allclose(result, spline(values, mask, order, tension, spacing), atol=1e-6)


@pytest.mark.parametrize("center", [(60, 70), (0, 70), (60, 139), (0, 0), (119, 139)])
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-10), ("f4", 1e-3), ("i4", 0)])
def test_plane_is_reproduced_at_any_hole_position(center, dtype, tolerance):
    plane = (3 * Y - 2 * X + 17).astype(dtype)
    assert_allclose(fill(plane, make_disk(*center, 35)), plane, rtol=0, atol=tolerance)


def test_quadratic_is_reproduced_including_maximum():
    dome = 900 - 0.1 * (Y - 55) ** 2 - 0.05 * (X - 72) ** 2 + 0.03 * (Y - 55) * (X - 72)
    assert_allclose(fill(dome, make_disk(60, 70, 30)), dome, rtol=0, atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_clipped_extremum_is_reconstructed(sign):
    star = 1000 * np.exp(-((Y - 60) ** 2 + (X - 70) ** 2) / 72)
    assert 850 < (sign * fill(sign * star, star > 600)).max() < 1100


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "i8", "u8", "f2"])
@pytest.mark.parametrize("sign", [1, -1])
def test_fill_saturates_at_dtype_limits(dtype, sign):
    limits = np.finfo(dtype) if dtype == "f2" else np.iinfo(dtype)
    low, high = float(limits.min), float(limits.max)
    dome = sign * (1.5 - ((Y - 60) ** 2 + (X - 70) ** 2) / 900).clip(-0.9)
    mask = np.abs(dome) > 0.95
    values = ((low + high) / 2 + (high - low) / 2 * np.where(mask, 0, dome)).astype(dtype)
    result = ftcv.inpaint(values, mask, method="spline")
    assert (result[np.abs(dome) > 1.1] == (limits.max if sign > 0 else limits.min)).all()


@pytest.mark.parametrize(
    "mask",
    [X > 43, (X > 30) & (Y > 25), make_disk(60, 72, 30), make_disk(0, 72, 30)],
    ids=["side", "corner", "inside", "border"],
)
def test_overshoot_is_bounded_at_discontinuities_and_borders(rng, mask):
    surface = 100.0 * (X > 41) + 3 * make_terrain(width=3) + rng.normal(0, 0.3, Y.shape)
    fixed, automatic = (fill(surface, mask, method) for method in (ftcv.Spline(3, 0), "spline"))
    assert np.abs(fixed - 50).max() > 200
    assert np.abs(automatic - 50).max() < 160


def test_selected_order_is_near_optimal_for_smooth_and_noisy_surfaces(rng):
    mask = make_disk(40, 40, 9) | make_disk(80, 95, 12)
    for surface in (make_terrain(), make_terrain() + rng.normal(0, 0.2, Y.shape)):
        errors = [
            get_rmse(surface, fill(surface, mask, ftcv.Spline(m, 0)), mask) for m in (1, 2, 3)
        ]
        assert max(errors) > 3 * min(errors)
        assert get_rmse(surface, fill(surface, mask), mask) < 1.2 * min(errors)


def test_a_wrapped_axis_has_no_seam():
    surface, mask, method = make_terrain(), make_disk(60, 70, 14), ftcv.Spline(2, 0)
    rolled = fill(np.roll(surface, 70, 1), np.roll(mask, 70, 1), method, wrap=1)
    assert_allclose(np.roll(rolled, -70, 1), fill(surface, mask, method), atol=1e-7)


def test_invalid_pixels_are_neither_read_nor_filled():
    plane, valid, mask = 3 * Y - 2 * X, X < 80, make_disk(60, 70, 20)
    image = np.where(valid, plane, 1e6)
    result = ftcv.inpaint(image * ~(mask & valid), mask, method="spline", valid=valid)
    assert_allclose(result, image, atol=1e-8)


def test_pixels_beyond_reach_are_unfilled():
    plane, mask = 3 * Y - 2 * X, make_box_mask(Y.shape, slice(30, 90), slice(40, 100))
    result, unfilled = fill(plane, mask, reach=5, return_unfilled=True)
    assert_array_equal(unfilled, make_box_mask(Y.shape, slice(35, 85), slice(45, 95)))
    assert_allclose(result, plane * ~unfilled, atol=1e-8)


def test_complex_values():
    wave, mask = np.exp(1j * (X / 20 + Y / 31)), make_disk(60, 70, 10)
    assert get_rmse(wave, fill(wave, mask), mask) < 1e-3


@pytest.mark.parametrize("method", ["spline", "auto"])
def test_dask_and_xarray(method):
    surface, mask = make_terrain(), make_disk(60, 70, 10) | make_disk(20, 100, 6)
    image = np.where(mask, np.nan, surface)
    unchunked = ftcv.inpaint(image, method=method)
    chunked = ftcv.dask.inpaint(da.from_array(image, (60, 70)), method=method).compute()
    from_xarray = ftcv.xarray.inpaint(xr.DataArray(image, dims=("y", "x")), method=method)
    assert_array_equal(from_xarray, unchunked)
    assert get_rmse(surface, chunked, mask) < 1.5 * get_rmse(surface, unchunked, mask) < 0.03


def test_command_line_accepts_order_and_tension(cli):
    image = np.where(make_disk(60, 70, 10), np.nan, make_terrain()).astype(np.float32)
    tifffile.imwrite("a.tif", image)
    cli("inpaint", "a.tif", "--method", "spline", "--order", 2, "--tension", 0.5, "-o", "b.tif")
    assert_array_equal(tifffile.imread("b.tif"), ftcv.inpaint(image, method=ftcv.Spline(2, 0.5)))


@pytest.mark.parametrize(
    "options", [{"order": 0}, {"order": 4}, {"tension": -0.1}, {"tension": 2}, {"tension": np.nan}]
)
def test_invalid_option_is_named_in_error(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ftcv.Spline(**options)


def test_single_wide_hole_reports_progress_and_is_interruptible():
    surface, fractions = make_terrain((1500, 1500), 8), []
    mask = make_box_mask(surface.shape, slice(50, -50), slice(50, -50))

    def interrupt(fraction):
        fractions.append(fraction)
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(surface, mask, progress=interrupt)
    assert max(fractions) < 0.9


@requires_native_allocator
def test_peak_memory_is_bounded_by_region_size():
    setup = """
        y, x = np.mgrid[:1000, :1000]
        surface, mask = np.sin(x / 70) * np.cos(y / 90), np.pad(np.ones((900, 900), bool), 50)
    """
    assert (
        measure_peak_increase(setup, "ftcv.inpaint(surface, mask, method='spline', out=surface)")
        < 8 * 8e6
    )


HOLES = make_disk(35, 40, 11) | make_disk(85, 100, 8) | (np.abs(Y - 0.3 * X - 60) < 2)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_auto_outperforms_biharmonic_on_smooth_surfaces(dtype):
    surface = np.rint(3000 * make_terrain()).astype(dtype)
    biharmonic_error = get_rmse(surface, inpaint_biharmonic(surface.astype(float), HOLES), HOLES)
    result, steered = (fill(surface, HOLES, method) for method in ("auto", "steered"))
    assert get_rmse(surface, result, HOLES) < biharmonic_error < get_rmse(surface, steered, HOLES)
    assert surface[~HOLES].min() <= result.min() <= result.max() <= surface[~HOLES].max()


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (-3e7, 0), (1, 1e6)])
def test_auto_selection_is_invariant_to_scale_and_offset(scale, offset):
    surface = make_terrain()
    transformed = fill(scale * surface + offset, HOLES, "auto")
    assert_allclose((transformed - offset) / scale, fill(surface, HOLES, "auto"), atol=1e-4)


def test_auto_selects_method_per_hole():
    smooth, photo = make_terrain((200, 200)), data.gravel()[:200, :200] / 50
    scene, hole = (
        np.hstack([smooth, photo]),
        make_box_mask((200, 200), slice(90, 110), slice(90, 110)),
    )
    mask = np.hstack([hole, hole])
    result, steered = (fill(scene, mask, method) for method in ("auto", "steered"))
    assert_array_equal(result[:, 200:], steered[:, 200:])
    assert get_rmse(smooth, result[:, :200], hole) < get_rmse(smooth, steered[:, :200], hole) / 3


def test_auto_blends_steered_and_spline_in_one_hole_without_seam():
    y, x = np.mgrid[:100, :500]
    surface, mask = make_terrain(y.shape, 14) + 6 * (x + y > 130), np.abs(y - 50) < 6
    result, steered, smooth = (fill(surface, mask, m) for m in ("auto", "steered", "spline"))
    cliff, smooth_area, transition = mask & (x < 120), mask & (x > 175), mask & (x > 110)
    assert get_rmse(surface, result, cliff) < get_rmse(surface, smooth, cliff) / 1.3
    assert get_rmse(surface, result, smooth_area) < get_rmse(surface, steered, smooth_area) / 3
    jumps, steered_jumps = (
        np.abs(np.gradient(f - surface, axis=1))[transition] for f in (result, steered)
    )
    assert jumps.max() < 1.2 * steered_jumps.max()


@pytest.mark.parametrize("side", [1, 4])
def test_auto_detects_smooth_surface_around_isolated_specks(side):
    surface, mask = make_terrain(), (Y % 50 // side == 20 // side) & (X % 50 // side == 20 // side)
    auto_error, steered_error = (
        get_rmse(surface, fill(surface, mask, m), mask) for m in ("auto", "steered")
    )
    assert auto_error < steered_error / 10


def test_auto_reconstructs_maximum_above_local_range():
    y, x = np.mgrid[-100:100, -100:100]
    surface = np.cos(x / 8) * np.cos(y / 8) * (1 + np.hypot(x, y) / 60)
    mask = np.hypot(x, y) < 4
    assert get_rmse(surface, fill(surface, mask, "auto"), mask) < 0.02


@pytest.mark.parametrize(("shape", "width"), [((600,), 20), ((50, 50, 50), 6)])
def test_auto_detects_smooth_signals_and_volumes(shape, width):
    surface, axes = make_terrain(shape, width), range(len(shape))
    mask = make_box_mask(shape, *(slice(n // 2 - width, n // 2) for n in shape))
    auto_error, pyramid_error = (
        get_rmse(surface, fill(surface, mask, m, axes=axes), mask) for m in ("auto", "pyramid")
    )
    assert auto_error < pyramid_error / 4


def test_slope_of_integer_surface_is_preserved():
    surface, mask = np.rint(0.21 * X + 0.13 * Y).astype(np.int16), make_disk(60, 70, 25)
    for method in ("auto", "spline"):
        assert get_rmse(0.21 * X + 0.13 * Y, fill(surface, mask, method), mask) < 0.5


def test_slow_third_order_falls_back_with_anisotropic_spacing():
    rng = np.random.default_rng(0)
    surface, hole_field, valid_field = (
        ndimage.gaussian_filter(rng.normal(size=(160, 160)), n) for n in (8, 4, 6)
    )
    options = {"valid": valid_field > -0.01, "spacing": (1, 10)}
    automatic = ftcv.inpaint(surface, hole_field > 0, method=ftcv.Spline(tension=0), **options)
    expected = ftcv.inpaint(
        surface, hole_field > 0, method=ftcv.Spline(order=2, tension=0), **options
    )
    is_filled = (hole_field > 0) & options["valid"]
    assert np.median(np.abs(automatic - expected)[is_filled]) < 1e-6 * np.ptp(surface)
