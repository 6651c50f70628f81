import numpy as np
import pytest
import skfuzzy
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from reference import segmented as reference


def make_blobs(rng, centers, count=300):
    return np.concatenate([center + rng.normal(0, 4, (count, len(center))) for center in centers])


@pytest.mark.parametrize("fuzzifier", [1.5, 2, 3])
@pytest.mark.parametrize("dtype", ["f8", "i1", "u8"])
@pytest.mark.parametrize("dimensions", [1, 3])
def test_agrees_with_scikit_fuzzy_and_the_reference(rng, fuzzifier, dtype, dimensions):
    samples = make_blobs(rng, rng.uniform(30, 100, (4, dimensions))).astype(dtype)
    start = rng.uniform(30, 100, (4, dimensions))
    result = ftcv.fuzzy_cmeans(
        samples, channel_axis=1, init=start, fuzzifier=fuzzifier, tolerance=0, max_iterations=12
    )
    initial = reference.compute_memberships(samples, start, fuzzifier).T
    centers, memberships, *_ = skfuzzy.cmeans(samples.T * 1.0, 4, fuzzifier, 0, 12, init=initial)
    assert result.iterations == 12
    assert_allclose(result.centres, reference.fit_cmeans(samples, start, 12, fuzzifier))
    assert_allclose(result.centres, centers)
    assert_allclose(result.memberships, memberships.T, atol=1e-9)
    assert_array_equal(result.labels, memberships.argmax(axis=0))


@pytest.mark.parametrize("values", [[5], [-128, 127], [1, 2, 100]])
def test_centers_equal_values_when_fewer_than_clusters(rng, values):
    labels = rng.integers(len(values), size=(9, 11))
    result = ftcv.fuzzy_cmeans(np.array(values, np.int8)[labels], 5)
    assert_allclose(result.centres, values)
    assert_array_equal(result.labels, labels)
    assert_allclose(result.memberships, np.eye(len(values))[labels], atol=1e-12)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_auto_selects_cluster_count(rng, count):
    centers = 60.0 * np.arange(count)
    result = ftcv.fuzzy_cmeans(make_blobs(rng, centers[:, None]), "auto")
    assert_allclose(result.centres, centers, atol=1)


def test_order_scale_and_threads_have_no_effect(rng):
    samples = rng.random(50_000)
    expected = ftcv.fuzzy_cmeans(samples, 4, threads=1).centres
    assert_array_equal(ftcv.fuzzy_cmeans(rng.permutation(samples), 4, threads=3).centres, expected)
    assert_allclose(ftcv.fuzzy_cmeans(samples * 1e300, 4).centres / 1e300, expected)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, np.nan], {}, "NaN"),
        ([], {}, "empty"),
        ([1, 2], {"clusters": 10**6}, "at most 256"),
        ([1, 2], {"fuzzifier": 1}, "fuzzifier"),
        ([1, 2], {"init": [[1, 2]]}, "init"),
    ],
)
def test_invalid_argument_is_named_in_error(data, options, message):
    with pytest.raises(ValueError, match=message):
        ftcv.fuzzy_cmeans(data, **options)
