"""Invariants of every method. test_concurrency.py covers threads, signals and fork."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from ftcv._base.runtime import use_instruction_set
from support import (
    DTYPES,
    SUPPORT,
    complete_methods,
    every_method,
    make_box_mask,
    make_holes,
    make_random_values,
)


@st.composite
def draw_case(draw, method, dtypes=DTYPES):
    rank = draw(st.sampled_from(SUPPORT[method].axes))
    side = st.integers(1, [90, 40, 12][rank - 1])
    shape = draw(st.tuples(*[side] * rank))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    image = make_random_values(
        rng, draw(st.sampled_from(dtypes)), (*shape, draw(st.integers(1, 4)))
    )
    damaged = make_holes(rng, shape, draw(st.sampled_from([0, 0.3, 0.9, 1])))
    return image, damaged


def fill(image, damaged, method, **arguments):
    axes = tuple(range(damaged.ndim))
    return ftcv.inpaint(
        image, damaged, method=method, axes=axes, channel_axis=-1, return_unfilled=True, **arguments
    )


@every_method
@given(data=st.data())
def test_only_damaged_pixels_change_and_stay_in_range(method, data):
    image, damaged = data.draw(draw_case(method))
    image.flags.writeable = damaged.flags.writeable = False
    original = image.copy()
    result, unfilled = fill(image, damaged, method)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert_array_equal(image, original)
    assert not (unfilled & ~damaged).any()
    assert not (SUPPORT[method].complete and unfilled.any())
    assert_array_equal(result[~damaged | unfilled], image[~damaged | unfilled])
    filled, known = result[damaged & ~unfilled], image[~damaged]
    assert np.isfinite(filled).all()
    if SUPPORT[method].keeps_range:
        assert ((filled >= known.min(axis=0)) & (filled <= known.max(axis=0))).all()


@every_method
@given(data=st.data())
def test_masked_values_have_no_effect(method, data):
    image, damaged = data.draw(draw_case(method))
    corrupted = image.copy()
    corrupted[damaged] = data.draw(
        st.sampled_from([np.nan, np.inf] if image.dtype.kind == "f" else [0])
    )
    result, unfilled = fill(image, damaged, method)
    assert_array_equal(fill(corrupted, damaged, method)[0][~unfilled], result[~unfilled])


@every_method
@given(data=st.data())
def test_constant_image_is_reproduced_exactly(method, data):
    image, damaged = data.draw(draw_case(method))
    image[...] = image.reshape(-1, image.shape[-1])[0]
    result, unfilled = fill(
        np.where(damaged[..., None], np.zeros_like(image), image), damaged, method
    )
    assert_array_equal(result[~unfilled], image[~unfilled])


@every_method
@pytest.mark.parametrize("value", [np.float32(0.1), np.float64(1 / 3), np.uint16(20_001)])
def test_constant_area_is_reproduced_without_range_clamping(method, value):
    # A dashed line of damage extends the constant area's canvas to the extreme values.
    image = np.full((70, 250, 2), value)
    image[:, 215:], image[:, 232:] = 0, 60_000
    damaged = make_box_mask(image.shape[:2], slice(30, 32)) | make_box_mask(
        image.shape[:2], *np.s_[25:37, 20:32]
    )
    damaged[:, 40:] &= np.arange(210) % 16 < 9
    result, unfilled = fill(np.where(damaged[..., None], 0, image), damaged, method)
    assert (damaged & ~unfilled)[:, :60].sum() > 50
    tolerance = 0 if SUPPORT[method].keeps_range else 1e-5 * 60_000  # solver tolerance
    assert np.abs(result[:, :60][~unfilled[:, :60]].astype(float) - value).max() <= tolerance


@every_method
def test_ramp_is_approximated_without_range_clamping(method):
    ramp = np.add.outer(np.arange(60.0), 2 * np.arange(200.0))[..., None]
    damaged = make_box_mask((60, 200), slice(30, 32), slice(20, 180))
    result, _ = fill(ramp * ~damaged[..., None], damaged, method)
    assert np.abs(result - ramp).max() < 10


@every_method
@settings(max_examples=6)
@given(data=st.data())
def test_thread_count_has_no_effect_on_tiled_fills(method, data):
    rank = data.draw(st.sampled_from([rank for rank in SUPPORT[method].axes if rank > 1]))
    shape = data.draw(st.sampled_from({2: [(150, 1100), (580, 300)], 3: [(20, 30, 290)]}[rank]))
    rng = np.random.default_rng(data.draw(st.integers(0, 2**16)))
    image = make_random_values(rng, data.draw(st.sampled_from(["u1", "f4", "i8"])), (*shape, 2))
    damaged = make_holes(rng, shape, data.draw(st.sampled_from([0.001, 0.1])))
    expected = fill(image, damaged, method, threads=1)[0]
    assert_array_equal(fill(image, damaged, method, threads=5, out=image)[0], expected)


@every_method
@given(data=st.data())
def test_layout_threads_and_out_have_no_effect(method, data):
    image, damaged = data.draw(draw_case(method))
    expected = fill(image, damaged, method, threads=1)[0]
    reversed_view = np.flip(np.flip(image).copy())
    strided_view = np.repeat(image, 2, axis=0)[::2]
    for view in (np.asfortranarray(image), reversed_view, strided_view):
        assert_array_equal(fill(view, np.asfortranarray(damaged), method, threads=3)[0], expected)
    assert fill(strided_view, damaged, method, out=strided_view)[0] is strided_view
    assert_array_equal(strided_view, expected)


@every_method
@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
def test_result_is_bit_identical_for_instruction_sets_and_threads(request, rng, method, dtype):
    image, damaged = (rng.random((211, 333, 3)) * 255).astype(dtype), make_holes(rng, (211, 333))
    build = ftcv.build_info()
    request.addfinalizer(lambda: use_instruction_set(build["simd"]))
    use_instruction_set("baseline")
    expected = fill(image, damaged, method, threads=1)[0]
    for instruction_set in build["simd_available"]:
        use_instruction_set(instruction_set)
        results = [fill(image, damaged, method, threads=threads)[0] for threads in (2, 7)]
        is_identical = [result.tobytes() == expected.tobytes() for result in results]
        assert is_identical == [True, True], instruction_set


@every_method
@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (257, -3e4), (1e200, 1e201), (-1, 1)])
def test_fill_commutes_with_scale_and_offset(rng, method, scale, shift):
    if scale < 0 and method in ("texture", "nonlocal"):
        pytest.skip("patch matching truncates values, which is not symmetric under negation")
    image, damaged = rng.random((40, 44, 2)), make_holes(rng, (40, 44))
    expected = fill(image, damaged, method)[0]
    result = fill(image * scale + shift, damaged, method)[0]
    assert_allclose((result - shift) / scale, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["multi_step", "iterative", "rbf", "pyramid", "steered"])
@pytest.mark.parametrize(
    ("dtype", "base"), [("u1", 0), ("i4", -(2**31)), ("i8", 2**62), ("u8", 2**63)]
)
def test_integers_are_rounded_once_at_full_precision(rng, method, dtype, base):
    image, damaged = rng.integers(0, 200, (30, 30, 1)), make_holes(rng, (30, 30))
    exact = fill(image.astype(float), damaged, method)[0]
    offset = np.dtype(dtype).type(base)
    result = fill(image.astype(dtype) + offset, damaged, method)[0] - offset
    assert_allclose(result, exact, atol=0.501, rtol=0)


@complete_methods
def test_long_doubles_stay_in_range_at_the_largest_value(method):
    max_value = np.finfo(np.longdouble).max
    for fraction in np.linspace(0.1, 0.9, 30):
        image = np.array([[fraction * max_value, *[max_value] * 6, np.nan, max_value]] * 3)
        assert ftcv.inpaint(image, method=method).max() == max_value


@complete_methods
@pytest.mark.parametrize("corner", [(0, 0), (0, -1), (-1, 0), (-1, -1)])
def test_single_known_pixel_fills_entire_image(method, corner):
    image = np.zeros((37, 50), np.uint8)
    image[corner] = 9
    assert (ftcv.inpaint(image, image == 0, method=method) == 9).all()


@pytest.mark.parametrize(
    "method", ["one_step", ftcv.Iterative(max_radius=3), ftcv.MultiStep(max_radius=3)]
)
def test_unfilled_pixels_are_unchanged_and_reported(rng, method):
    image, damaged = rng.random((50, 50)), make_box_mask((50, 50), slice(5, 45), slice(5, 45))
    result, unfilled = ftcv.inpaint(image, damaged, method=method, return_unfilled=True)
    assert_array_equal(unfilled, damaged & (result == image))
    with pytest.warns(ftcv.IncompleteFillWarning, match=f"{unfilled.sum()} damaged") as caught:
        ftcv.inpaint(image, damaged, method=method)
    assert caught[0].filename == __file__


@every_method
def test_no_known_pixel_raises_except_in_batch(rng, method):
    stack, damaged = rng.random((3, 9, 9)), make_box_mask((3, 9, 9), slice(None), 4, 4)
    damaged[1] = True
    out = np.zeros((9, 9))
    with pytest.raises(ValueError, match="polarity"):
        ftcv.inpaint(stack[1], damaged[1], method=method, out=out)
    assert not out.any()
    result, unfilled = ftcv.inpaint(
        stack, damaged, method=method, axes=(1, 2), return_unfilled=True
    )
    assert_array_equal(unfilled, make_box_mask(stack.shape, 1))
    assert_array_equal(result[1], stack[1])
