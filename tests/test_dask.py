import time
import warnings

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skimage import data

import ftcv
from ftcv._cli import patterns
from ftcv._methods.auto import resolve_without_texture
from support import compute_psnr, make_box_mask, make_holes


@settings(max_examples=25)
@given(
    shape=st.sampled_from([(301,), (97, 131), (31, 26, 37)]),
    dtype=st.sampled_from(["u1", "i8", "f4", "f8"]),
    method=st.sampled_from(
        [
            ftcv.OneStep(),
            ftcv.Iterative(max_radius=4),
            ftcv.Iterative(basis="cosine", step=2, max_radius=5),
        ]
    ),
    chunk=st.integers(9, 60),
    dilate=st.integers(0, 1),
)
def test_bounded_methods_equal_unchunked_result(shape, dtype, method, chunk, dilate):
    rng = np.random.default_rng(chunk)
    image = rng.uniform(0, 255, (*shape, 2)).astype(dtype)
    mask, valid = make_holes(rng, shape, 0.05 if dilate else 0.8), rng.random(shape) < 0.95
    options = {"axes": range(len(shape)), "channel_axis": -1, "valid": valid, "dilate": dilate}
    options |= {"method": method, "return_unfilled": True}
    lazy = da.from_array(image, (chunk,) * len(shape) + (1,))
    result, unfilled = ftcv.dask.inpaint(lazy, da.from_array(mask, 23), **options)
    assert result.chunks == lazy.chunks
    for actual, expected in zip(
        dask.compute(result, unfilled), ftcv.inpaint(image, mask, **options), strict=True
    ):
        assert_array_equal(actual, expected, strict=True)


@pytest.mark.parametrize("hole_size", [0, 30, 60, 150])
def test_core_tiles_equal_dask_chunks(rng, hole_size):
    image, mask = rng.random((1900, 1700), np.float32), rng.random((1900, 1700)) < 0.5
    mask[935 : 935 + hole_size, 550 : 550 + hole_size] = True  # where four tiles meet
    method = ftcv.Iterative(max_radius=18)
    chunked = ftcv.dask.inpaint(da.from_array(image, 700), mask, method=method).compute()
    for threads in (1, 2, 3):
        assert_array_equal(ftcv.inpaint(image, mask, method=method, threads=threads), chunked)


@pytest.mark.parametrize("method", ["auto", "pyramid"])
@pytest.mark.parametrize("damage", patterns.PATTERNS)
def test_scale_free_methods_show_no_seams(method, damage):
    image = data.astronaut()
    mask = patterns.PATTERNS[damage](image.shape)
    expected = ftcv.inpaint(image, mask, method=resolve_without_texture(method))
    chunked = ftcv.dask.inpaint(da.from_array(image, (171, 149, 3)), mask, method=method).compute()
    assert np.abs(chunked.astype(int) - expected)[mask].mean() < 0.2
    assert compute_psnr(image, chunked, mask) > compute_psnr(image, expected, mask) - 0.05


def test_stack_with_shared_mask_and_nodata(rng):
    stack, mask = rng.integers(0, 9, (4, 30, 30), np.int16), make_holes(rng, (30, 30))
    options = {"axes": (1, 2), "nodata": 0}
    result = ftcv.dask.inpaint(da.from_array(stack, (3, 15, 15)), mask, **options)
    assert_array_equal(result, ftcv.inpaint(stack, mask, **options))


WIDE_HOLE_IMAGE = np.where(make_box_mask((500, 500), slice(20, 480), slice(20, 480)), np.nan, 5.0)


@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_holes_wider_than_the_reach_are_reported(method):
    lazy = da.from_array(WIDE_HOLE_IMAGE, 100)
    result, unfilled = dask.compute(
        *ftcv.dask.inpaint(lazy, method=method, reach=6, return_unfilled=True)
    )
    assert unfilled[60:440, 60:440].all()
    assert_array_equal(result, np.where(unfilled, np.nan, 5))
    with pytest.warns(ftcv.IncompleteFillWarning):
        ftcv.dask.inpaint(lazy, method=method, reach=6).compute()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "segmented", "nodata": 0}, "whole image"),
        ({"mask": np.ones((3, 3))}, "does not fit"),
        ({"method": "texture", "nodata": 0}, "whole hole at once"),
        ({"enclosed": True, "nodata": 0}, "whole image"),
        ({}, "mask or nodata"),
        ({"nodata": -1}, "cannot occur"),
    ],
)
def test_invalid_arguments_raise_before_compute(options, message):
    with pytest.raises(ValueError, match=message):
        ftcv.dask.inpaint(da.ones((10**5, 10**5), chunks=10**4, dtype=np.uint8), **options)


def test_local_cluster_returns_result_and_warning(rng):
    image, mask = rng.random((150, 150)), rng.random((150, 150)) < 0.6
    method = ftcv.Iterative(max_radius=6)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ftcv.dask.inpaint(da.from_array(image, 50), mask, method=method).compute()
        ftcv.dask.inpaint(da.from_array(WIDE_HOLE_IMAGE, 250)).compute()
        deadline = time.monotonic() + 20
        while not any(item.category is ftcv.IncompleteFillWarning for item in caught):
            assert time.monotonic() < deadline, "the workers' warning did not reach the client"
            time.sleep(0.05)
    assert_array_equal(result, ftcv.inpaint(image, mask, method=method))


@pytest.mark.parametrize("lazy", [False, True])
def test_masked_array_stays_masked_where_unfilled(rng, lazy):
    mask = (rng.random((90, 90)) < 0.2) | make_box_mask((90, 90), slice(20, 60), slice(20, 60))
    image = np.ma.masked_equal(np.where(mask, -9999, rng.integers(0, 99, (90, 90))), -9999)
    options = {"method": ftcv.Iterative(max_radius=4), "return_unfilled": True}
    result = ftcv.dask.inpaint(da.from_array(image, 40) if lazy else image, **options)[0].compute()
    expected = ftcv.inpaint(image, **options)[0]
    assert 0 < expected.mask.sum() < mask.sum()
    assert_array_equal(result.mask, expected.mask)
    assert_array_equal(result.filled(), expected.filled())


def test_volume_without_axes_is_rejected():
    volume = np.where(make_box_mask((20, 30, 40), 5, 5, 5), np.nan, 1)
    with pytest.raises(ValueError, match=r"ambiguous; pass axes=\(0, 1, 2\)"):
        ftcv.dask.inpaint(da.from_array(volume, 15)).compute()


@pytest.mark.parametrize("name", ["wrap", "alpha", "guide", "labels", "nonlocal", "complex"])
def test_options_and_methods_with_a_bounded_reach_run_in_chunks(rng, name):
    photo, mask = (
        data.astronaut()[:200, :336],
        make_box_mask((200, 336), slice(90, 104), [*range(6), *range(158, 172)]),
    )
    image, options = {
        "wrap": (photo, {"wrap": 1}),
        "alpha": (photo, {"alpha": 1}),
        "guide": (photo[..., 0], {"guide": photo, "method": "surfaces"}),
        "labels": (photo // 64, {"method": "labels"}),
        "nonlocal": (photo, {"method": "nonlocal"}),
        "complex": (photo[..., 0] + 1j * photo[..., 1], {}),
    }[name]
    chunked = ftcv.dask.inpaint(da.from_array(image, 168), mask, reach=8, **options).compute()
    assert np.abs(chunked * 1.0 - ftcv.inpaint(image, mask, **options))[mask].mean() < 0.2
