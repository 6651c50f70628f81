import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import ftcv
from support import make_box_mask

VALUES = np.random.default_rng(0).integers(0, 99, (30, 3, 40)).astype(np.int16)
HOLE = make_box_mask((30, 40), *np.s_[10:15, :9])
EXPECTED = ftcv.inpaint(VALUES, HOLE, axes=(0, 2))
DIMS = ("lat", "lon")


def create_array(missing=None, **attrs):
    values = VALUES if missing is None else np.where(HOLE[:, None], missing, VALUES)
    coords = {"lat": np.arange(30) / 2, "lon": np.arange(40) * 9, "time": [1, 2, 3]}
    return xr.DataArray(values, coords, ("lat", "time", "lon"), "height", {"units": "m", **attrs})


def create_mask(array):
    return xr.DataArray(HOLE.T, {"lon": array.lon, "lat": array.lat})


@pytest.mark.parametrize("name", ["_FillValue", "missing_value", "nodata"])
@pytest.mark.parametrize("attribute", ["attrs", "encoding"])
def test_declared_nodata_is_filled_and_metadata_is_preserved(name, attribute):
    array = create_array(-9999)
    getattr(array, attribute)[name] = -9999
    array.encoding["zlib"] = True
    result = ftcv.xarray.inpaint(array, dims=DIMS)
    xr.testing.assert_identical(result, array.copy(data=EXPECTED))
    assert result.encoding == array.encoding
    assert array.min() == -9999


def test_rioxarray_nodata():
    import rioxarray  # noqa: F401

    assert_array_equal(
        ftcv.xarray.inpaint(create_array(-1).rio.write_nodata(-1), dims=DIMS), EXPECTED
    )


def test_mask_and_wrap_use_dimension_names():
    result = ftcv.xarray.inpaint(create_array(), create_mask(create_array()), DIMS, wrap="lon")
    assert_array_equal(result, ftcv.inpaint(VALUES, HOLE, axes=(0, 2), wrap=2))


def test_a_dask_backed_array_stays_lazy():
    array = create_array(np.nan).chunk({"time": 1})
    result, unfilled = ftcv.xarray.inpaint(array, dims=DIMS, return_unfilled=True)
    assert (result.chunks, unfilled.dims) == (array.chunks, array.dims)
    assert_array_equal(result, ftcv.inpaint(array.values, axes=(0, 2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"mask": create_mask(create_array()).assign_coords(lat=np.arange(30)), "dims": DIMS},
            "other coordinates",
        ),
        (
            {"mask": create_mask(create_array()).rename(lat="y"), "dims": DIMS},
            "which the array lacks",
        ),
        ({"dims": ("y", "x")}, "dimensions are"),
    ],
)
def test_invalid_arguments_raise_descriptive_errors(options, message):
    with pytest.raises(ValueError, match=message):
        ftcv.xarray.inpaint(create_array(), **options)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_filled_value_equal_to_nodata_is_adjusted(lazy, dtype):
    ramp = np.tile(np.arange(-3, 4, dtype=dtype) + 5, (6, 1))
    array = xr.DataArray(ramp, dims=("y", "x"), attrs={"_FillValue": 5})
    valid = np.arange(6)[:, None] + 0 * ramp > 0
    result = ftcv.xarray.inpaint(
        array.chunk() if lazy else array, valid=valid, method="one_step", radius=3
    )
    assert (result.chunks is not None) == lazy
    assert result.values[0, 3] == 5
    assert (result.values[1:, 3] == (6 if dtype == "i2" else np.nextafter(np.float32(5), 9))).all()


def test_dataset_preserves_grid_mapping_bounds_and_undamaged_variables():
    heights = create_array(np.nan).isel(time=0, drop=True)
    others = {
        "crs": ((), 0),
        "edges": (("lat", "side"), np.full((30, 2), np.nan)),
        "ids": (heights > 0) * 1,
    }
    dataset = xr.Dataset({"z": heights, **others}, attrs={"title": "Hills"})
    dataset["lat"].attrs["bounds"] = "edges"
    expected = dataset.assign(z=ftcv.xarray.inpaint(dataset["z"]))
    xr.testing.assert_identical(ftcv.xarray.inpaint(dataset), expected)
    with pytest.raises(ValueError, match="no numeric variable"):
        ftcv.xarray.inpaint(dataset, dims=("y", "x"))
