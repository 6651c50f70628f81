import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ftcv
from reference import ftransform as reference
from support import make_holes

SHAPES = [(57,), (23, 41), (9, 14, 19), (1, 7), (6, 1)]


def oscillating_basis(x):
    return (1 - np.abs(x)) * (1 + 0.4 * np.cos(6 * np.pi * x)) / 1.4


@pytest.mark.parametrize(("length", "last"), [(1, 0), (9, 8), (10, 12), (11, 12), (13, 12)])
def test_nodes_end_at_or_past_the_last_pixel(length, last):
    assert_array_equal(ftcv.Partition(length, 4).nodes[0], np.arange(0, last + 1, 4))


@pytest.mark.parametrize(
    ("basis", "shape", "ruspini"),
    [
        ("triangular", reference.triangular, True),
        ("cosine", reference.cosine, True),
        ([0, 1, 0], reference.triangular, True),
        ([0, 1, 1, 0], lambda x: np.minimum(1, 1.5 * (1 - np.abs(x))), False),
        (oscillating_basis, oscillating_basis, False),
        (lambda x: max(0.0, 1 - x * x), lambda x: 1 - x * x, False),
    ],
)
def test_basic_functions(basis, shape, ruspini):
    partition = ftcv.Partition((20, 31), (3, 7), basis)
    for axis, expected in enumerate(reference.make_uniform_partition((20, 31), (3, 7), shape)):
        assert_allclose(partition.basic_functions(axis), expected, atol=1e-9)
    assert partition.is_ruspini() == ruspini


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radius", [1, 2, 3, 6])
@pytest.mark.parametrize("fraction", [0, 0.4, 0.95])
def test_transform_and_inverse_match_the_reference(simd, rng, shape, radius, fraction):
    image = rng.uniform(0, 255, (*shape, 2))
    damaged = make_holes(rng, shape, fraction) if fraction else np.zeros(shape, bool)
    partition = ftcv.Partition(shape, radius, "cosine")
    matrices = reference.make_uniform_partition(shape, radius, reference.cosine)
    expected = reference.direct(image, ~damaged, matrices)
    components = ftcv.transform(image, partition, damaged)
    assert_allclose(components, expected, atol=1e-9)
    assert_allclose(
        ftcv.inverse(components, partition), reference.inverse(expected, matrices), atol=1e-9
    )


def test_non_uniform_nodes(rng):
    nodes = [np.array([0, 1, 4.5, 11]), np.array([0, 6, 8, 9, 16])]
    partition = ftcv.Partition.from_nodes(nodes)
    assert partition.shape == (12, 17)
    assert partition.is_ruspini()
    matrices = [reference.basic_functions(n, x) for n, x in zip((12, 17), nodes, strict=True)]
    image = rng.random((12, 17, 1))
    expected = reference.direct(image, np.ones((12, 17), bool), matrices)
    components = ftcv.transform(image[..., 0], pickle.loads(pickle.dumps(partition)))
    assert_allclose(components, expected[..., 0])
    assert_allclose(ftcv.inverse(expected, partition), reference.inverse(expected, matrices))


def test_components_of_ramp_equal_its_values_at_inner_nodes():
    components = ftcv.transform(np.arange(21), ftcv.Partition(21, 5))
    assert_allclose(components[1:-1], [5, 10, 15])


def test_nan_mask_and_valid_exclude_pixels_identically(rng):
    image, damaged = rng.random((20, 20)), make_holes(rng, (20, 20))
    partition = ftcv.Partition((20, 20), 2)
    masked = ftcv.transform(image, partition, damaged)
    assert np.isnan(masked).any()
    assert_array_equal(ftcv.transform(np.where(damaged, np.nan, image), partition), masked)
    assert_array_equal(ftcv.transform(image, partition, valid=~damaged), masked)


def test_batches_and_axis_order(rng):
    stack = rng.random((10, 3, 14))
    components = ftcv.transform(stack, ftcv.Partition((14, 10), (3, 2)), axes=(2, 0))
    assert_array_equal(
        components[:, 1], ftcv.transform(stack[:, 1], ftcv.Partition((10, 14), (2, 3)))
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ftcv.Partition(9, 0), "radius"),
        (lambda: ftcv.Partition((2, 2, 2, 2)), "three axes"),
        (lambda: ftcv.Partition(9, 2, "sine"), "triangular"),
        (lambda: ftcv.Partition(9, 2, [1, 0.5, 0]), "even"),
        (lambda: ftcv.Partition(9, 2, lambda x: -np.abs(x)), "negative"),
        (lambda: ftcv.Partition.from_nodes([0, 5, 3]), "increase"),
        (lambda: ftcv.Partition.from_nodes([2, 5, 9]), "enclose"),
        (lambda: ftcv.transform(np.ones((4, 5)), ftcv.Partition((5, 4))), r"\(5, 4\)"),
        (lambda: ftcv.inverse([1, np.inf], ftcv.Partition(3)), "finite"),
    ],
)
def test_invalid_argument_is_named_in_error(call, message):
    with pytest.raises(ValueError, match=message):
        call()
