"""Input arrays with unusual dtypes, strides, shapes and missing values."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import ftcv
from support import complete_methods, every_method, make_box_mask, make_gradient, make_holes

HOLE = make_box_mask((96, 96), slice(33, 63), slice(33, 63))


@complete_methods
def test_uint16_gradient_is_filled_at_full_precision(method):
    image = make_gradient()
    result = ftcv.inpaint(image * ~HOLE[..., None], HOLE, method=method)
    assert result.dtype == np.uint16
    assert np.abs(result.astype(int) - image)[HOLE].mean() < 0.1 * 60000
    assert len(np.unique(result[HOLE] % 256)) > (20 if method == "labels" else 70)


@complete_methods
@pytest.mark.parametrize("dtype", ["i2", "f8", "f2", ">i4", ">f4"])
def test_types_and_views_are_not_rescaled(method, dtype):
    image = (make_gradient(dtype=int, maximum=900) - 1000).astype(dtype)[..., ::-1]
    image.flags.writeable = False
    result = ftcv.inpaint(image, HOLE, method=method)
    assert result.dtype == image.dtype
    assert np.abs(result - image.astype(float))[HOLE].mean() < 90


def test_unaligned_arrays(rng):
    records = np.zeros((20, 20), [("flag", "u1"), ("depth", "f4")])
    records["depth"], mask = rng.random((20, 20)), make_holes(rng, (20, 20))
    expected = ftcv.inpaint(records["depth"].copy(), mask)
    ftcv.inpaint(records["depth"], mask, out=records["depth"])
    assert_array_equal(records["depth"], expected)


@complete_methods
@pytest.mark.parametrize("shape", [(8, 8, 4), (8, 8, 1), (64, 64, 31)])
def test_any_channel_count(method, shape):
    image = np.broadcast_to(np.arange(1, shape[2] + 1, dtype=np.uint8), shape)
    mask = make_box_mask(shape[:2], slice(2, 6), slice(3, 5))
    assert_array_equal(ftcv.inpaint(image * ~mask[..., None], mask, method=method), image)


@complete_methods
@pytest.mark.parametrize(
    ("size", "value", "where"),
    [
        (5, np.float32(128), np.s_[1:4, 1:4]),
        (20, np.uint8(200), np.s_[-1:, -1:]),
        (20, np.uint8(0), np.s_[5:15, 5:15]),
        *[
            (64, np.uint8(128), (rows, columns))
            for rows in np.s_[:16, -16:, :]
            for columns in np.s_[:16, -16:, :]
            if slice(None) != rows or rows != columns
        ],
    ],
)
def test_constant_image_is_restored_at_every_border(method, size, value, where):
    image = np.full((size, size), value)
    image[where] = 77
    assert (ftcv.inpaint(image, make_box_mask(image.shape, *where), method=method) == value).all()


@complete_methods
@pytest.mark.parametrize("shape", [(24, 30), (24, 30, 3), (24, 30, 4)])
def test_all_mask_formats_give_same_result(rng, method, shape):
    image, mask = rng.integers(0, 255, shape, np.uint8), make_holes(rng, shape[:2])
    expected = ftcv.inpaint(image, mask, method=method)
    three_channel = np.dstack([mask * np.uint8(255)] * 3)
    for form in (
        mask * 1,
        three_channel[..., 0],
        mask * 0.01,
        mask[..., None],
        three_channel,
        mask.tolist(),
    ):
        assert_array_equal(ftcv.inpaint(image, form, method=method), expected)


@pytest.mark.parametrize("method", ["iterative", "multi_step", "rbf", "pyramid", "auto"])
def test_per_channel_mask(rng, method):
    image, mask = rng.random((24, 30, 3)), rng.random((24, 30, 3)) < 0.3
    expected = [ftcv.inpaint(image[..., c], mask[..., c], method=method) for c in range(3)]
    result, unfilled = ftcv.inpaint(image, mask, method=method, return_unfilled=True)
    assert_array_equal(result, np.dstack(expected))
    assert unfilled.shape == image.shape


@every_method
@pytest.mark.parametrize("shape", [(6, 6), (1, 1), (1, 9), (0, 0), (0, 4, 3), (4, 4, 0)])
def test_empty_mask_returns_copy(method, shape):
    image = np.ones(shape, np.uint8)
    result = ftcv.inpaint(image, np.zeros(shape[:2]), method=method)
    assert result is not image
    assert_array_equal(result, image, strict=True)


@complete_methods
@pytest.mark.parametrize("shape", [(1, 5), (5, 1)])
def test_single_rows_and_columns(method, shape):
    result = ftcv.inpaint(np.reshape([0, 0, np.nan, 8, 8], shape), method=method)
    assert 0 <= result.flat[2] <= 8


GRAY = np.zeros((4, 6), np.uint8)
VOLUME = np.zeros((40, 64, 64), np.float32)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((None, GRAY), {}, TypeError, "image is None.*imread"),
        (("photo.png", GRAY), {}, TypeError, "path"),
        ((GRAY, None), {}, ValueError, "mask or nodata"),
        ((GRAY, GRAY.T), {}, ValueError, r"\(6, 4\).*\(4, 6\).*transposed"),
        ((GRAY == 0, GRAY), {}, TypeError, "swapped"),
        ((GRAY.astype(str), GRAY), {}, TypeError, "must hold"),
        ((VOLUME, VOLUME), {}, ValueError, r"axes=\(0, 1, 2\).*axes=\(1, 2\).*channel_axis"),
        ((np.where(make_box_mask(VOLUME.shape, 1, 1, 1), np.nan, 0),), {}, ValueError, "volume"),
        ((VOLUME, VOLUME[0]), {}, ValueError, "channel_axis=0"),
        ((VOLUME[None], VOLUME), {}, ValueError, "specify its spatial axes"),
        ((VOLUME, None, None, "rbf"), {"axes": (0, 1, 2)}, ValueError, "2-D"),
        ((VOLUME, None, None, "steered"), {"axes": 0}, ValueError, "3-D or 2-D"),
        ((GRAY, GRAY, None, "pyramid"), {"spacing": (1, 2)}, ValueError, "cannot use spacing"),
        *(
            ((GRAY, GRAY), {"spacing": s}, ValueError, "spacing must be")
            for s in [2, (1, 2, 3), (1, 0), (1, -1), (1, np.inf), (np.nan, 1)]
        ),
        ((GRAY, GRAY, 3, "telea"), {}, ValueError, "'auto'.*'iterative'"),
        ((GRAY, GRAY, 0), {}, ValueError, "radius"),
        ((GRAY, GRAY, 10**9), {}, ValueError, "radius.*at most"),
        ((GRAY, GRAY, "iterative"), {}, TypeError, "radius"),
        ((GRAY, GRAY, 5, ftcv.Iterative(max_radius=3)), {}, ValueError, "max_radius"),
        ((GRAY, GRAY), {"axes": (0, 0)}, ValueError, "different"),
        ((GRAY, GRAY), {"axes": (0, 2)}, ValueError, "axes"),
        ((GRAY, GRAY), {"out": GRAY * 1.0}, ValueError, "uint8"),
        ((GRAY, GRAY), {"out": np.broadcast_to(GRAY, (4, 6))}, ValueError, "read-only"),
        ((GRAY, GRAY), {"threads": 0}, ValueError, "threads"),
        ((GRAY, GRAY), {"dilate": -1}, ValueError, "dilate"),
        ((GRAY, GRAY), {"progress": True}, TypeError, "progress"),
        ((GRAY,), {"nodata": -9999}, ValueError, "cannot occur"),
        ((np.broadcast_to(GRAY[0, 0], (2**21, 2**21)), GRAY), {}, ValueError, "limit"),
        ((Image.new("P", (6, 4)), GRAY), {}, TypeError, "palette"),
    ],
)
def test_invalid_arguments_raise_descriptive_errors(arguments, options, error, message):
    with pytest.raises(error, match=message):
        ftcv.inpaint(*arguments, **options)


@complete_methods
def test_missing_values_need_no_mask(rng, method):
    terrain, mask = rng.integers(-400, 3000, (30, 30)).astype(np.int16), make_holes(rng, (30, 30))
    expected = ftcv.inpaint(terrain, mask, method=method)
    voids = np.where(mask, np.int16(-32768), terrain)
    assert_array_equal(ftcv.inpaint(voids, nodata=-32768, method=method), expected)
    masked = ftcv.inpaint(np.ma.masked_equal(voids, -32768), method=method)
    assert_array_equal(masked.filled(), expected)
    expected = ftcv.inpaint(terrain * 1.0, mask, method=method)
    for value in (np.nan, -np.inf):
        assert_array_equal(ftcv.inpaint(np.where(mask, value, terrain), method=method), expected)


def test_nodata_as_scalar_and_as_color():
    image = np.full((5, 5, 3), 9, np.uint8)
    image[1, 1], image[3, 3] = 0, (0, 0, 9)
    assert (ftcv.inpaint(image, nodata=0) == 9).all()
    by_color = ftcv.inpaint(image, nodata=(0, 0, 0))
    assert by_color[1, 1].min() > 0
    assert by_color[3, 3].tolist() == [0, 0, 9]


@pytest.mark.parametrize("in_place", [False, True])
def test_a_masked_array_stays_masked_where_unfilled(in_place):
    large = make_box_mask((30, 30), slice(10, 25), slice(10, 25))
    image = np.ma.MaskedArray(
        np.ones((30, 30)), large | make_box_mask((30, 30), 2, 2), fill_value=-1
    )
    out = image if in_place else None
    result, _ = ftcv.inpaint(image, max_hole_size=5, return_unfilled=True, out=out)
    assert_array_equal(result.filled(), np.where(large, -1, 1))


@complete_methods
def test_an_invalid_margin_is_neither_read_nor_filled(rng, method):
    image = rng.uniform(100, 110, (40, 40))
    image[:, :10], image[12:25, 6:18] = -9999, np.nan
    valid = ~make_box_mask(image.shape, slice(None), slice(10))
    result = ftcv.inpaint(image, valid=valid, method=method)
    assert_array_equal(result[~valid], image[~valid])
    image[~valid] = 105
    assert_array_equal(result[valid], ftcv.inpaint(image, valid=valid, method=method)[valid])
    assert result[valid].min() >= 100


@every_method
def test_max_hole_size_skips_and_reports_large_holes(method):
    small, large = (
        make_box_mask((50, 50), slice(3, 5), slice(3, 5)),
        make_box_mask((50, 50), *np.s_[6:26, 6:26]),
    )
    image = np.where(small | large, 0, 50).astype(np.uint8)
    result, unfilled = ftcv.inpaint(
        image,
        image == 0,
        4 if method == "one_step" else None,
        method,
        max_hole_size=50,
        return_unfilled=True,
    )
    assert_array_equal(unfilled, large)
    assert_array_equal(result, np.where(large, 0, 50))
    with pytest.warns(ftcv.IncompleteFillWarning, match="400"):
        ftcv.inpaint(image, large, method=method, max_hole_size=50)


@pytest.mark.parametrize(
    ("shape", "fraction"), [((200,), 0.7), ((60, 70), 0.35), ((15, 16, 17), 0.08)]
)
def test_hole_sizes_and_dilation_agree_with_scipy(rng, shape, fraction):
    mask, structure = rng.random(shape) < fraction, np.ones((3,) * len(shape))
    labels, _ = ndimage.label(mask, structure)
    options = {"axes": range(len(shape)), "return_unfilled": True}
    _, unfilled = ftcv.inpaint(np.ones(shape), mask, max_hole_size=4, **options)
    assert_array_equal(unfilled, mask & (np.bincount(labels.ravel())[labels] > 4))
    seeds = make_box_mask(shape, *[1] * len(shape)) | make_box_mask(shape, *[-6] * len(shape))
    _, dilated = ftcv.inpaint(np.ones(shape), seeds, dilate=5, max_hole_size=0, **options)
    assert_array_equal(dilated, ndimage.binary_dilation(seeds, structure, 5))


@complete_methods
def test_dilate_removes_the_outline_of_text(method):
    text = make_box_mask((40, 80), slice(10, 30), slice(10, 70, 12)) | make_box_mask(
        (40, 80), 20, slice(10, 60)
    )
    image = np.where(text, 255, np.where(ndimage.binary_dilation(text, iterations=2), 0, 140))
    assert ftcv.inpaint(image, image > 250, method=method).min() == 0
    assert (ftcv.inpaint(image, image > 250, dilate=2, method=method) == 140).all()


@complete_methods
@pytest.mark.parametrize("shared", [False, True])
def test_batch_with_per_frame_or_shared_mask(rng, method, shared):
    frames = rng.integers(0, 255, (5, 64, 64, 3), np.uint8)
    masks = np.stack(
        [
            make_box_mask(
                (64, 64), slice(20, 26), slice(9 * i * (not shared), 9 * i * (not shared) + 20)
            )
            for i in range(5)
        ]
    )
    expected = np.stack(
        [ftcv.inpaint(*pair, method=method) for pair in zip(frames, masks, strict=True)]
    )
    mask = masks[0] if shared else masks
    assert_array_equal(
        ftcv.inpaint(frames, mask, method=method, axes=(1, 2), channel_axis=3), expected
    )
    planar = ftcv.inpaint(
        frames.transpose(0, 3, 1, 2), mask, method=method, axes=(2, 3), channel_axis=1
    )
    assert_array_equal(planar.transpose(0, 2, 3, 1), expected)


def test_pil_images_umats_and_array_protocol(rng):
    image, mask = rng.integers(0, 255, (20, 24, 3), np.uint8), make_holes(rng, (20, 24))

    class Tensor:
        def __array__(self, dtype=None, copy=None):
            return image

    expected = ftcv.inpaint(image, mask)
    assert_array_equal(ftcv.inpaint(Image.fromarray(image), Image.fromarray(mask)), expected)
    assert_array_equal(ftcv.inpaint(cv2.UMat(image), cv2.UMat(mask.astype(np.uint8))), expected)
    assert_array_equal(ftcv.inpaint(Tensor(), mask, 3.0), expected)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4"])
def test_large_image_is_copied_completely(rng, dtype):
    image = rng.integers(0, 256, (1201, 1303, 3)).astype(dtype)
    image.flags.writeable = False
    mask = make_box_mask(image.shape[:2], slice(600, 604), slice(700, 704))
    result = ftcv.inpaint(image, mask, threads=3)
    assert result.dtype == image.dtype
    assert result.flags.writeable
    assert_array_equal(result[~mask], image[~mask])


def test_out_may_overlap_the_image_and_the_mask(rng):
    memory = rng.integers(0, 3, (31, 30), np.uint8)
    image, mask, out = memory[:-1], memory[1:], memory[1:]
    expected = ftcv.inpaint(image.copy(), mask.copy())
    assert_allclose(ftcv.inpaint(image, mask, out=out), expected)


@pytest.mark.parametrize(
    ("needs_gradients", "dtype", "steps"),
    [(True, "float32", r"image\.detach\(\),"), (False, "bfloat16", r"image\.float\(\),")],
)
def test_tensor_error_names_required_conversion(needs_gradients, dtype, steps):
    def raise_error(*arguments, **options):
        raise RuntimeError("an error from PyTorch")

    members = {
        "requires_grad": needs_gradients,
        "dtype": f"torch.{dtype}",
        "__array__": raise_error,
    }
    members |= {"device": SimpleNamespace(type="cpu"), "is_floating_point": lambda self: True}
    with pytest.raises(TypeError, match=steps):
        ftcv.inpaint(type("Tensor", (), members)(), np.eye(4))


def test_channels_first_batch_error_suggests_axes():
    with pytest.raises(ValueError, match=r"axes=\(2, 3\), channel_axis=1"):
        ftcv.inpaint(np.zeros((2, 3, 16, 16)), np.eye(16))
