"""Error on real images, relative to cv2.inpaint. Each bound is just below the measured score."""

import functools
from pathlib import Path

import cv2
import numpy as np
import pydicom
import pytest
from skimage import data

import ftcv
from ftcv._cli.patterns import PATTERNS
from support import compute_psnr

CT = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm").pixel_array
IMAGES = [
    data.astronaut()[:256, 128:384],
    data.chelsea()[:256, :300],
    data.camera()[80:336, 150:406],
]


def run_opencv(image, mask):
    arguments = (np.ascontiguousarray(image), mask.astype(np.uint8), 3)
    return [cv2.inpaint(*arguments, flag) for flag in (cv2.INPAINT_TELEA, cv2.INPAINT_NS)]


@functools.cache
def make_cases(damage):
    """Return (truth, image, mask, best OpenCV PSNR) for each test image."""
    cases = []
    for truth in [*IMAGES, CT.astype(np.uint16)]:
        mask = PATTERNS[damage](truth.shape)
        image = (truth.T * ~mask.T).T
        baseline = max(compute_psnr(truth, result, mask) for result in run_opencv(image, mask))
        cases.append((truth, image, mask, baseline))
    return cases


MIN_GAINS = {  # dB over the better of Telea and NS, for text, scratches, noise and stains
    "iterative": (-0.4, -1.8, 0.1, -0.4),
    "rbf": (1.9, -0.4, 2.2, -1.8),
    "pyramid": (1.8, -0.3, 2.3, 0.6),
    "auto": (3.9, 1.7, 4.0, 1.8),
}


@pytest.mark.parametrize("method", MIN_GAINS)
@pytest.mark.parametrize(("column", "damage"), list(enumerate(PATTERNS)))
def test_gain_over_opencv(method, column, damage):
    # PSNR favors blur, so it cannot evaluate the texture with which auto fills a wide stain.
    name = "steered" if (method, damage) == ("auto", "stains") else method
    gains = [
        compute_psnr(truth, ftcv.inpaint(image, mask, method=name), mask) - baseline
        for truth, image, mask, baseline in make_cases(damage)
    ]
    assert np.mean(gains) > MIN_GAINS[method][column]


@pytest.mark.parametrize("damage", ["text", "noise"])
def test_segmented_has_fewer_visibly_wrong_pixels_on_the_phantom(damage):
    truth = np.rint(data.shepp_logan_phantom() * 255).astype(np.uint8)
    mask = PATTERNS[damage](truth.shape)
    image = truth * ~mask
    methods = ("iterative", "segmented", ftcv.Segmented(first_pass="steered"))
    results = [ftcv.inpaint(image, mask, method=method) for method in methods]
    results += run_opencv(image, mask)
    iterative, segmented, after_steered, *baselines = (
        np.mean(np.abs(result.astype(int) - truth)[mask] > 0.02 * 255) for result in results
    )
    assert after_steered < segmented <= min(0.75 * iterative, *baselines)
