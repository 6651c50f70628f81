import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio

import ftcv
from ftcv import metrics
from ftcv.partial import bochvar, kleene, sobocinski
from support import make_holes

NAN = np.nan


@pytest.mark.parametrize(
    ("extension", "table"),
    [
        (bochvar, [[0, 0, NAN], [0, 9, NAN], [NAN, NAN, NAN]]),
        (sobocinski, [[0, 0, 0], [0, 9, 3], [0, 3, NAN]]),
        (kleene, [[0, 0, 0], [0, 9, NAN], [0, NAN, NAN]]),
    ],
)
def test_extensions_match_published_tables(extension, table):
    operands = np.array([0, 3, NAN])
    assert_array_equal(extension(np.multiply)(operands[:, None], operands), table)


def test_operations_that_do_not_propagate_nan():
    assert_array_equal(bochvar(np.fmax)([1, NAN], 2), [2, NAN])
    assert_array_equal(bochvar(np.less)([1, NAN], 2), [1, NAN])
    assert_array_equal(kleene(np.minimum, absorbing=0)([0, 0.5], NAN), [0, NAN])
    with pytest.raises(ValueError, match="absorbing"):
        kleene(np.add)


def test_reductions():
    values = np.array([[8, NAN, 2, 1], [NAN] * 4, [0, NAN, 5, 1]])
    assert_array_equal(sobocinski(np.subtract).reduce(values, 1), [5, NAN, -6])
    assert_array_equal(kleene(np.multiply).reduce(values, -1), [NAN, NAN, 0])
    assert_array_equal(bochvar(np.add).reduce(values[::2]), [8, NAN, 7, 2])
    assert sobocinski(np.add).reduce(values, None) == 17
    assert np.isnan(sobocinski(np.add).reduce([]))


def test_transform_from_extensions_matches_core(rng):
    image = np.where(make_holes(rng, (13, 14), 0.6), NAN, rng.random((13, 14)))
    partition = ftcv.Partition(image.shape, 2)
    weights = np.einsum("ky,lx->klyx", partition.basic_functions(0), partition.basic_functions(1))
    terms = bochvar(np.multiply)(image, np.where(weights > 0, weights, NAN))
    sums = sobocinski(np.add).reduce(terms, (2, 3))
    components = bochvar(np.divide)(sums, (weights * ~np.isnan(image)).sum((2, 3)))
    restored = bochvar(np.add).reduce(
        kleene(np.multiply)(components[..., None, None], weights), (0, 1)
    )
    assert 0 < np.isnan(restored).sum() < restored.size
    assert_allclose(ftcv.transform(image, partition), components)
    assert_allclose(ftcv.inverse(components, partition), restored)


def test_metrics_agree_with_scikit_image(rng):
    a, b = rng.integers(0, 256, (2, 20, 20, 3), np.uint8)
    mask = make_holes(rng, (20, 20))
    assert_allclose(metrics.s2(a, b), mean_squared_error(a, b))
    assert_allclose(metrics.rmse(a, b, mask) ** 2, mean_squared_error(a[mask], b[mask]))
    assert_allclose(metrics.psnr(a, b, mask * 255), peak_signal_noise_ratio(a[mask], b[mask]))
    assert_allclose(metrics.psnr(a / 255, b / 255, peak=1), metrics.psnr(a, b))
    assert metrics.s(np.uint8([0, 255]), np.uint8([255, 0])) == 255
    assert metrics.psnr(np.uint16([0, 1000]), np.uint16([10, 1010])) == pytest.approx(40)
    assert metrics.psnr(a, a) == np.inf


def test_metrics_reject_mismatched_or_empty_input():
    with pytest.raises(ValueError, match="differ"):
        metrics.rmse(np.ones((2, 3)), np.ones((3, 2)))
    with pytest.raises(ValueError, match="no pixel"):
        metrics.rmse([1], [2], [0])


def test_metrics_exclude_masked_values():
    original = np.ma.masked_equal([[0.0, -9999], [10, 4]], -9999)
    result = np.ma.masked_equal([[1.0, 5], [11, 777]], 777)
    assert metrics.rmse(original, result) == metrics.s(original, result, [[1, 1], [0, 1]]) == 1
    assert metrics.psnr(original, result) == pytest.approx(20)
