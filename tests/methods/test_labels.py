import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import ftcv
from reference import pyramid
from support import make_box_mask, make_holes, measure_peak_increase, requires_native_allocator

Y, X = np.mgrid[:80, :80]
HOLE = np.hypot(Y - 40, X - 40) < 18


def fill_labels(classes, mask, **options):
    return ftcv.inpaint(classes, mask, method="labels", **options)


@pytest.mark.parametrize("slope", [0, 0.4, 1])
def test_boundary_between_two_classes_is_straight(slope):
    distance = (Y - 39.5 - slope * (X - 40)) / np.hypot(1, slope)
    classes = np.where(distance > 0, 9, 1).astype(np.uint8)
    result = fill_labels(np.where(HOLE, 255, classes), None, nodata=255)
    assert set(np.unique(result)) == {1, 9}
    assert np.abs(distance[result != classes]).max(initial=0) < 2
    assert [ndimage.label(result == value)[1] for value in (1, 9)] == [1, 1]


@pytest.mark.parametrize("shape", [(200,), (50, 60), (14, 16, 18)])
def test_result_approximates_argmax_of_filled_memberships(rng, shape):
    classes = ndimage.gaussian_filter(
        rng.normal(size=(*shape, 3)), (4,) * len(shape) + (0,)
    ).argmax(-1)
    damaged = make_holes(rng, shape) if len(shape) > 1 else rng.random(shape) < 0.7
    expected = pyramid.fill_unclamped(np.eye(3)[classes], damaged).argmax(-1)
    result = fill_labels(classes, damaged, axes=range(len(shape)))
    assert (result != expected)[damaged].mean() < 0.05


@pytest.mark.parametrize("numbering", ["shuffled", "huge", "colors"])
def test_result_is_invariant_to_label_values(rng, numbering):
    classes = Y // 9 * 9 + X // 9
    table = {
        "shuffled": rng.permutation(81),
        "huge": rng.permutation(81).astype(np.uint64) + np.uint64(2**64 - 100),
        "colors": rng.permutation(np.indices((3, 9, 3), np.uint8).reshape(3, -1).T),
    }[numbering]
    assert_array_equal(fill_labels(table[classes], HOLE), table[fill_labels(classes, HOLE)])


def test_distant_class_does_not_affect_fill():
    classes = np.where(make_box_mask((200, 200), *np.s_[:, 150:]), 5, 1)
    assert_array_equal(
        fill_labels(classes, make_box_mask((200, 200), *np.s_[50:150, 20:120])), classes
    )


@requires_native_allocator
def test_peak_memory_is_independent_of_label_count():
    setup = """
        y, x = np.mgrid[:600, :600].astype(np.int32)
        classes, mask = (y // 6 * 101 + x // 6) % {}, (x + y) % 20 < 9
    """
    call = "ftcv.inpaint(classes, mask, method='labels', threads=1)"
    assert (
        measure_peak_increase(setup.format(10**6), call)
        < 1.2 * measure_peak_increase(setup.format(2), call) + 2**20
    )


def test_boolean_dtype_is_preserved():
    page = np.tile(np.arange(30) < 12, (20, 1))
    result = ftcv.inpaint(page, make_box_mask(page.shape, *np.s_[6:14, 4:22]), method="labels")
    assert result.dtype == bool
    assert_array_equal(result, page)


def test_stripes_are_reconstructed_with_more_classes_than_channels():
    stripes = np.tile(np.arange(240) // 8, (40, 1))
    assert_array_equal(
        ftcv.inpaint(stripes, make_box_mask((40, 240), slice(17, 23)), method="labels"), stripes
    )


def test_filled_labels_come_from_neighborhood_of_hole(rng):
    classes = rng.permutation(80 * 80).reshape(80, 80) + 1
    neighborhood = ndimage.binary_dilation(HOLE, iterations=8) & ~HOLE
    assert np.isin(fill_labels(classes * ~HOLE, HOLE)[HOLE], classes[neighborhood]).all()
