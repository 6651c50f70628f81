"""The call forms of `cv2.inpaint`, evaluated with both cv2 and ftcv."""

import subprocess
import sys
import warnings

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

import ftcv
from support import make_box_mask

MASK = make_box_mask((40, 50), slice(10, 16), slice(8, 40)) * np.uint8(255)
COLOR = np.ascontiguousarray(data.astronaut()[100:140, 200:250])
IMAGES = [
    COLOR,
    COLOR[..., 0].copy(),
    COLOR[..., :1].copy(),
    COLOR[..., 0] * np.uint16(200),
    COLOR[..., 0] * np.float32(1),
]
CALL_EXPRESSIONS = [
    "lib.inpaint(img, mask, 3, lib.INPAINT_TELEA)",
    "lib.inpaint(img, mask, 3, lib.INPAINT_NS)",
    "lib.inpaint(img, mask, 3, cv2.INPAINT_NS, dst)",
    "lib.inpaint(img, mask, 3, cv2.INPAINT_NS, None)",
    "lib.inpaint(img, mask, 3, cv2.INPAINT_NS, img)",
    "lib.inpaint(img, mask, 3, cv2.INPAINT_NS, dst=small)",
    "lib.inpaint(img, mask, 3, flags=cv2.INPAINT_TELEA, dst=dst)",
    "lib.inpaint(img, mask, inpaintRadius=3, flags=cv2.INPAINT_TELEA)",
    "lib.inpaint(img, inpaintMask=mask, flags=np.int32(1), inpaintRadius=7.5)",
    "lib.inpaint(src=img, inpaintMask=mask, inpaintRadius=0, flags=0, dst=dst)",
    *(
        f"lib.inpaint(img, mask, {radius}, cv2.INPAINT_TELEA)"
        for radius in ("0", "0.4", "-2", "1e9", "np.float32(2.5)", "np.int64(4)")
    ),
]


def evaluate_call(line, library, image):
    arrays = {"img": image.copy(), "dst": np.full_like(image, 7), "small": np.full((3, 3), 7, "u1")}
    result = eval(line, {"lib": library, "cv2": cv2, "np": np, "mask": MASK, **arrays})
    return result, arrays


@pytest.mark.parametrize("image", IMAGES, ids=lambda image: f"{image.shape}{image.dtype}")
@pytest.mark.parametrize("line", CALL_EXPRESSIONS)
def test_call_forms_match_opencv(line, image):
    (actual, actual_arrays), (expected, expected_arrays) = (
        evaluate_call(line, lib, image) for lib in (ftcv, cv2)
    )
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    assert_array_equal(actual[MASK == 0], expected[MASK == 0])
    assert_array_equal(actual.ravel(), ftcv.inpaint(image, MASK).ravel())
    for name, array in actual_arrays.items():
        assert (actual is array) == (expected is expected_arrays[name])
        if actual is not array:
            assert_array_equal(array, expected_arrays[name])


@pytest.mark.parametrize(
    ("image_shape", "mask_shape"), [((9,), (9,)), ((9,), (1, 9)), ((1, 9), (9,))]
)
def test_one_dimensional_array_is_one_row(image_shape, mask_shape):
    ramp, mask = np.arange(0, 90, 10, dtype=np.uint8), np.uint8(np.arange(9) == 4)
    arguments = ((ramp * (1 - mask)).reshape(image_shape), mask.reshape(mask_shape), 3, 1)
    assert ftcv.inpaint(*arguments).shape == cv2.inpaint(*arguments).shape
    assert_array_equal(ftcv.inpaint(*arguments), [ramp])


def test_umat_input_returns_umat():
    dst = cv2.UMat(np.zeros_like(COLOR))
    results = [
        ftcv.inpaint(cv2.UMat(COLOR), MASK, 3, 1),
        ftcv.inpaint(COLOR, MASK, 3, 1, dst),
        dst,
    ]
    for result in results:
        assert_array_equal(result.get(), ftcv.inpaint(COLOR, MASK))


def test_full_mask_returns_image_with_warning():
    full = np.ones_like(MASK)
    with pytest.warns(ftcv.IncompleteFillWarning):
        assert_array_equal(ftcv.inpaint(COLOR, full, 3, 0), cv2.inpaint(COLOR, full, 3, 0))


def test_empty_mask_emits_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(ftcv.inpaint(COLOR, 0 * MASK, 3, ftcv.INPAINT_NS), COLOR)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((COLOR, MASK, 3, 2), {}, "not a flag.*INPAINT_TELEA"),
        ((COLOR, MASK, 3, True), {}, "not a flag"),
        ((COLOR, MASK), {"src": COLOR}, "image and OpenCV's src"),
        ((COLOR, MASK), {"inpaintMask": MASK}, "mask and OpenCV's inpaintMask"),
        ((COLOR, MASK, 3), {"inpaintRadius": 3}, "radius and"),
        ((COLOR, MASK), {"method": "auto", "flags": 1}, "method and"),
        ((COLOR, MASK), {"out": COLOR, "dst": COLOR}, "out and"),
        ((COLOR, MASK, 3, 1, [1]), {}, "dst must be"),
        ((), {"src": None, "inpaintMask": MASK}, "imread"),
    ],
)
def test_invalid_arguments_raise_descriptive_errors(arguments, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ftcv.inpaint(*arguments, **keywords)


def test_call_forms_pass_type_check(tmp_path):
    calls = [f"result = {line.replace('lib.', 'ftcv.')}" for line in CALL_EXPRESSIONS]
    preamble = [
        "import cv2, ftcv, numpy as np, numpy.typing as npt",
        "img: npt.NDArray[np.uint8] = np.zeros((3, 3), np.uint8)",
        "mask = dst = small = result = img",
    ]
    invalid_calls = [
        "result = ftcv.inpaint(img, mask, flags='telea')",
        "ftcv.Steered(effort='high')",
    ]
    (tmp_path / "calls.py").write_text("\n".join([*preamble, *calls, *invalid_calls]))
    # The calls use none of these modules, whose dependencies would take most of mypy's time.
    unused_modules = "ftcv._pipeline.*,ftcv.dask,ftcv.medical,ftcv.video,ftcv.xarray"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{unused_modules}]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "--strict", "calls.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    lines = {int(line.split(":")[1]) for line in report.stdout.splitlines() if ": error" in line}
    assert lines == {len(preamble + calls) + 1, len(preamble + calls) + 2}, report.stdout
