import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from reference import segmented as reference
from support import make_box_mask, make_holes


def make_bands(rng, shape, channels=1):
    """Return three constant bands along the last spatial axis, with noise."""
    level = np.arange(shape[-1]) * 3 // shape[-1] * 100.0
    return level[:, None] + rng.uniform(10, 20, (*shape, channels))


@pytest.mark.parametrize(("shape", "channels"), [((30, 36), 1), ((30, 36), 3), ((9, 10, 24), 1)])
def test_labels_and_fill_match_the_reference(simd, rng, shape, channels):
    image, damaged = make_bands(rng, shape, channels), rng.random(shape) < 0.5
    expected, labels = reference.segmented(image, damaged, np.outer([0, 100, 200], [1] * channels))
    method, layout = ftcv.Segmented(3), {"axes": range(len(shape)), "channel_axis": -1}
    assert_array_equal(method.label_map(image, damaged, **layout), labels)
    assert_allclose(ftcv.inpaint(image, damaged, method=method, **layout), expected, atol=1e-9)


def test_per_channel_fills_each_channel_independently(rng):
    channels = [make_bands(rng, (30, 30)), make_bands(rng, (30, 30)).swapaxes(0, 1)]
    image = np.dstack(channels).astype("u2")
    damaged, method = make_holes(rng, (30, 30)), ftcv.Segmented(3, per_channel=True)
    expected = [ftcv.inpaint(image[..., c], damaged, method=method) for c in range(2)]
    assert_array_equal(ftcv.inpaint(image, damaged, method=method), np.dstack(expected))
    assert method.label_map(image, damaged).shape == image.shape


def test_explicit_labels_separate_classes_and_fully_masked_class_uses_first_pass(rng):
    labels = np.add.outer(np.arange(30), np.arange(30)) // 30 * 7
    image, damaged = 10.0 + labels, make_box_mask((30, 30), slice(10, 20), slice(10, 20))
    labels[14:16, 14:16] = 99
    result = ftcv.inpaint(image, damaged, method=ftcv.Segmented(labels=labels))
    first_pass = ftcv.inpaint(image, damaged, method="iterative")
    assert_array_equal(result, np.where(labels == 99, first_pass, image))


@pytest.mark.parametrize("dtype", ["u1", "i8", ">f4"])
@pytest.mark.parametrize("first", ["steered", ftcv.Rbf()])
def test_first_pass_accepts_method_or_array(rng, first, dtype):
    image, damaged = make_bands(rng, (30, 36))[..., 0].astype(dtype), rng.random((30, 36)) < 0.4
    precomputed = ftcv.Segmented(3, first_pass=ftcv.inpaint(image, damaged, method=first))
    expected = ftcv.inpaint(image, damaged, method=ftcv.Segmented(3, first))
    assert_array_equal(ftcv.inpaint(image, damaged, method=precomputed), expected)


def test_first_pass_array_is_clamped_to_known_range(rng):
    image, damaged = make_bands(rng, (30, 36))[..., 0].astype("u1"), make_holes(rng, (30, 36))
    for first in (cv2.inpaint(image, damaged.astype("u1"), 3, cv2.INPAINT_NS), image * -9.0):
        result = ftcv.inpaint(image, damaged, method=ftcv.Segmented(first_pass=first))
        assert_array_equal(result[~damaged], image[~damaged])
        assert result.min() == image[~damaged].min()


def test_auto_selects_cluster_count(rng):
    labels = ftcv.Segmented("auto").label_map(make_bands(rng, (30, 36)), make_holes(rng, (30, 36)))
    assert_array_equal(np.unique(labels), [0, 1, 2])


@pytest.mark.parametrize(
    "options", [{"first_pass": np.ones((3, 3))}, {"labels": np.ones((3, 3), int)}, {"clusters": 0}]
)
def test_invalid_option_is_named_in_error(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ftcv.inpaint(np.ones((8, 8)), np.eye(8), method=ftcv.Segmented(**options))


@pytest.mark.parametrize(("dtype", "channels"), [("u1", 3), ("i1", 2), (">u2", 1)])
def test_narrow_integer_colors_cluster_like_floats(rng, dtype, channels):
    image, mask = (make_bands(rng, (260, 270), channels) / 2).astype(dtype), np.zeros((260, 270))
    valid, method = rng.random(mask.shape) < 0.9, ftcv.Segmented(5)
    expected = method.label_map(image.astype(float), mask, valid=valid)
    assert_array_equal(method.label_map(image, mask, valid=valid), expected)


def test_max_radius_limits_fill_distance():
    labels = make_box_mask((20, 120), slice(8, 12)).astype(int)
    image, damaged = 10.0 + 90 * labels, make_box_mask(labels.shape, slice(8, 12), slice(20, None))
    small_radius, large_radius = (
        ftcv.inpaint(image, damaged, method=ftcv.Segmented(labels=labels, max_radius=radius))
        for radius in (3, 64)
    )
    assert_allclose(small_radius[8:12, 60:], 10)
    assert_allclose(large_radius, image)
