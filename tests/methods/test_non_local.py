"""Tests of the non-local Bayes method."""

import numpy as np
import pytest
from skimage import data

import ftcv
from patterns import PERIODIC
from reference import non_local
from support import compute_psnr, make_holes


@pytest.mark.parametrize("rounds", [1, 3])
def test_nonlocal_approximates_reference(simd, rng, rounds):
    image, damaged = data.camera()[140:184, 220:270].astype(float), make_holes(rng, (44, 50))
    initial = ftcv.inpaint(image, damaged, method=ftcv.Steered(3))
    expected = non_local.non_local(initial, damaged, rounds)
    result = ftcv.inpaint(image, damaged, method=ftcv.NonLocal(rounds))
    assert np.abs(result - expected).mean() < np.abs(initial - expected).mean() / 3


@pytest.mark.parametrize("name", ["waves", "diagonals", "tile"])
def test_nonlocal_outperforms_auto_on_periodic_patterns(rng, name):
    image, damaged = PERIODIC[name][:70, :70], rng.random((70, 70)) < 0.2
    auto_psnr, nonlocal_psnr = (
        compute_psnr(image, ftcv.inpaint(image, damaged, method=method), damaged)
        for method in ("auto", "nonlocal")
    )
    assert nonlocal_psnr > auto_psnr + 3
