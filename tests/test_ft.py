"""`ftcv.ft`, compared with `cv2.ft`."""

import inspect
import re

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import ftcv
from ftcv import ft
from support import make_box_mask

NAMES = [name for name in dir(cv2.ft) if not name.startswith("_")]
COLOR = np.ascontiguousarray(data.astronaut()[100:162, 200:275])
GRAY = np.ascontiguousarray(COLOR[..., 1])
SPECKS = np.where(np.random.default_rng(1).random(GRAY.shape) < 0.2, 0, 255).astype(np.uint8)
HOLE = SPECKS * ~make_box_mask(GRAY.shape, slice(20, 31), slice(25, 37))
INNER = np.s_[8:-12, 8:-12]
ASYMMETRIC = np.random.default_rng(2).uniform(0.01, 0.1, (5, 9)).astype(np.float32)


def create_kernel(image, radius=4):
    return cv2.ft.createKernel(cv2.ft.LINEAR, radius, np.atleast_3d(image).shape[2])


def assert_matches_opencv(name, *arguments, where=..., tolerance=2e-3, **keywords):
    results, references = (getattr(module, name)(*arguments, **keywords) for module in (ft, cv2.ft))
    pairs = (
        zip(results, references, strict=True)
        if isinstance(references, tuple)
        else [(results, references)]
    )
    for actual, expected in pairs:
        if isinstance(expected, int):
            assert actual == expected
            continue
        assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
        assert actual[where].size
        assert_allclose(actual[where], expected[where], atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", NAMES)
def test_names_arguments_and_constants(name):
    expected = getattr(cv2.ft, name)
    if callable(expected):
        arguments = re.findall(r"\w+", expected.__doc__.split("->")[0])[1:]
        assert list(inspect.signature(getattr(ft, name)).parameters) == arguments
    else:
        assert getattr(ft, name) == expected


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("radius", [1, 2, 7])
def test_kernels_and_polynomial_matrices(radius, channels):
    assert_matches_opencv("createKernel", ft.LINEAR, radius, channels, tolerance=1e-6)
    assert_matches_opencv(
        "createKernel1", ASYMMETRIC[:1], ASYMMETRIC[:, :1].copy(), channels, tolerance=1e-6
    )
    assert_matches_opencv("FT12D_createPolynomMatrixVertical", radius, channels)
    assert_matches_opencv("FT12D_createPolynomMatrixHorizontal", radius, channels)


@pytest.mark.parametrize(
    ("image", "kernel"),
    [
        (GRAY, create_kernel(GRAY)),
        (COLOR, create_kernel(COLOR, 3)),
        (GRAY * np.float32(1), ASYMMETRIC),
    ],
)
def test_degree_zero(image, kernel):
    assert_matches_opencv("FT02D_components", image, kernel)
    assert_matches_opencv("FT02D_components", image, kernel, mask=HOLE)
    assert_matches_opencv("FT02D_process", image, kernel, mask=SPECKS, where=INNER)
    assert_matches_opencv("filter", image, kernel, where=INNER)


@pytest.mark.parametrize("kernel", [create_kernel(GRAY), ASYMMETRIC[:, :5].copy()])
@pytest.mark.parametrize("degree", ["FT02D", "FT12D"])
def test_inverses(degree, kernel):
    components = getattr(cv2.ft, f"{degree}_components")(GRAY, kernel)
    assert_matches_opencv(f"{degree}_inverseFT", components, kernel, 75, 62, where=INNER)


@pytest.mark.parametrize("image", [GRAY, COLOR])
def test_iteration(image):
    assert_matches_opencv(
        "FT02D_iteration", image, create_kernel(image, 3), HOLE, False, where=INNER
    )
    assert_matches_opencv("FT02D_iteration", image, create_kernel(image), SPECKS, True, where=INNER)
    assert ft.FT02D_iteration(image, create_kernel(image, 3), HOLE, True)[0] == -1


def test_fast_linear():
    assert_matches_opencv("FT02D_FL_process_float", COLOR[:60], 3, where=INNER)
    assert_matches_opencv("FT02D_FL_process", COLOR[:60], 3, where=INNER, tolerance=1)


def test_degree_one():
    assert_matches_opencv("FT12D_components", GRAY, create_kernel(GRAY), where=np.s_[9:-18, 9:-18])
    assert_matches_opencv("FT12D_process", COLOR, create_kernel(COLOR), where=INNER)
    results, references = (
        module.FT12D_polynomial(GRAY, create_kernel(GRAY)) for module in (ft, cv2.ft)
    )
    assert_allclose(
        np.array(results[:3])[:, 1:-1, 1:-1], np.array(references[:3])[:, 1:-1, 1:-1], atol=1e-3
    )


@pytest.mark.parametrize("image", [GRAY, COLOR])
@pytest.mark.parametrize(
    ("algorithm", "radius"), [(ft.ONE_STEP, 8), (ft.MULTI_STEP, 2), (ft.ITERATIVE, 2)]
)
def test_inpaint_matches_opencv_except_at_bottom_and_right(image, algorithm, radius):
    assert_matches_opencv(
        "inpaint", image, HOLE, radius, ft.LINEAR, algorithm, where=np.s_[:-14, :-14]
    )


@pytest.mark.parametrize(("size", "ftcv_radius", "opencv_radius"), [(61, 4, 4), (62, 7, 3)])
def test_last_node_can_determine_multi_step_radius(size, ftcv_radius, opencv_radius):
    """With 62 rows, radii of 3 to 6 have a node past the edge that reaches only damaged pixels."""
    image = np.resize(GRAY, (size, size))
    holes = make_box_mask(image.shape, *np.s_[20:23, 10:30]) | make_box_mask(
        image.shape, *np.s_[-3:, 30:50]
    )
    known, inner = ~holes * np.uint8(255), np.s_[20:23, 10:30]
    for module, radius in ((ft, ftcv_radius), (cv2.ft, opencv_radius)):
        expected = cv2.ft.inpaint(image, known, radius, ft.LINEAR, ft.ONE_STEP)
        actual = module.inpaint(image, known, 2, ft.LINEAR, ft.MULTI_STEP)
        assert_allclose(actual[inner], expected[inner], atol=1e-3)


def test_borders_are_not_darkened():
    flat, kernel = np.full((23, 19), 200, np.uint8), create_kernel(GRAY, 5)
    mask = np.where(make_box_mask(flat.shape, -1, -1), 0, 255).astype(np.uint8)
    assert cv2.ft.filter(flat, kernel).min() < 100
    results = [
        ft.filter(flat, kernel),
        ft.inpaint(flat, mask, 5, ft.LINEAR, ft.ITERATIVE),
        ft.FT02D_inverseFT(ft.FT02D_components(flat, kernel), kernel, 19, 23),
        ft.FT12D_inverseFT(ft.FT12D_components(flat, kernel), kernel, 19, 23),
        ft.FT02D_FL_process(flat, 5),
    ]
    assert_allclose(results, 200, atol=1e-3)


def test_degree_one_reproduces_a_plane_at_edges_and_under_a_mask():
    plane = np.add.outer(2 * np.arange(62), np.arange(75)).astype(np.float32)
    assert_allclose(ft.FT12D_process(plane, create_kernel(plane), mask=SPECKS), plane, atol=0.05)


def test_one_step_warns_instead_of_giving_nan():
    with pytest.warns(ftcv.IncompleteFillWarning):
        assert np.isfinite(ft.inpaint(GRAY, HOLE, 2, ft.LINEAR, ft.ONE_STEP)).all()


def test_sinus_is_the_raised_cosine():
    assert_allclose(
        ft.createKernel(ft.SINUS, 3, 1)[3], [0, 0.25, 0.75, 1, 0.75, 0.25, 0], atol=1e-7
    )
    expected = ftcv.inpaint(np.float32(GRAY), HOLE == 0, method=ftcv.Iterative(basis="cosine"))
    assert_array_equal(ft.inpaint(GRAY, HOLE, 2, ft.SINUS, ft.ITERATIVE), expected)


def test_all_zero_mask_raises():
    with pytest.raises(ValueError, match="zero marks damage"):
        ft.inpaint(GRAY, 0 * HOLE, 2, ft.LINEAR, ft.ITERATIVE)


def test_matching_output_array_receives_result():
    output = np.zeros(GRAY.shape, np.float32)
    assert ft.filter(GRAY, create_kernel(GRAY), output) is output
    assert_array_equal(output, ft.filter(GRAY, create_kernel(GRAY), np.zeros(3)))
