"""Concurrent calls, which no GIL serializes on a free-threaded Python."""

import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ftcv
from support import COMPLETE, load_photograph, make_holes, run_python

THREADS = 6


@pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs a build without the GIL"
)
def test_import_does_not_enable_gil():
    result = run_python("import sys, ftcv; print(sys._is_gil_enabled())")
    assert (result.stdout, result.stderr) == ("False\n", "")
    assert not sys._is_gil_enabled()


def test_concurrent_results_equal_serial_results(rng, tmp_path):
    photo = load_photograph("astronaut")[:96, 180:308]
    mask = make_holes(rng, photo.shape[:2], 0.05)
    np.save(tmp_path / "in.npy", photo)

    def inpaint_via_file():
        output = tmp_path / f"{threading.get_ident()}.npy"
        ftcv.inpaint_file(tmp_path / "in.npy", mask, output=output, overwrite=True)
        return np.load(output)

    calls = [partial(ftcv.inpaint, photo, mask, method=name) for name in COMPLETE]
    calls += [partial(ftcv.inpaint, photo, mask, dilate="auto", progress=float), inpaint_via_file]
    calls += [partial(find, photo, sensitivity=4) for find in (ftcv.find.specks, ftcv.find.lines)]
    expected, barrier = [call() for call in calls], threading.Barrier(THREADS)

    def run_calls(seed):
        barrier.wait()
        for index in np.random.default_rng(seed).permutation(3 * len(calls)) % len(calls):
            assert_array_equal(calls[index](), expected[index])

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(run_calls, range(THREADS)))
