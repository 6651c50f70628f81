"""The `out` argument: aliasing of inputs, and rejected calls."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ftcv
from support import make_holes


@pytest.mark.parametrize("name", ["first_pass", "labels", "mask", "valid"])
def test_out_may_alias_any_input(rng, name):
    image = rng.integers(0, 200, (30, 30), np.uint8)
    arrays = {
        "first_pass": rng.integers(0, 200, (30, 30), np.uint8),
        "labels": rng.integers(0, 3, (30, 30), np.uint8),
        "mask": make_holes(rng, (30, 30)).astype(np.uint8),
        "valid": (rng.random((30, 30)) < 0.9).astype(np.uint8),
    }
    labels = arrays["labels"] if name == "labels" else None
    method = ftcv.Segmented(first_pass=arrays["first_pass"], labels=labels)
    options = {"method": method, "valid": arrays["valid"]}
    expected = ftcv.inpaint(image, arrays["mask"], **options)
    assert_array_equal(ftcv.inpaint(image, arrays["mask"], out=arrays[name], **options), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "rbf"},
        {"method": ftcv.Segmented(first_pass="rbf")},
        {"method": ftcv.Segmented(first_pass=np.ones(3))},
        {"method": ftcv.Segmented(labels=np.ones(3, int))},
        {"method": ftcv.Iterative(max_radius=2), "radius": 3},
        {"max_hole_size": -1},
    ],
)
def test_rejected_call_does_not_modify_out(rng, options):
    out = np.zeros((6, 7, 8))
    with pytest.raises(ValueError, match=r"\w"):
        ftcv.inpaint(out + 1, make_holes(rng, out.shape), axes=(0, 1, 2), out=out, **options)
    assert not out.any()
