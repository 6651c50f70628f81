"""Mask images, `as_mask`, and the warnings about suspicious masks."""

import warnings

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import ftcv
from support import make_box_mask

PHOTO = np.ascontiguousarray(data.astronaut()[:300, :340])
STROKES = make_box_mask((300, 340), slice(43, 61), slice(21, 150)) | make_box_mask(
    (300, 340), slice(90, 205), slice(99, 110)
)
WHITE, ZERO = STROKES * np.uint8(255), np.zeros((300, 340), np.uint8)
ANTIALIASED = cv2.line(ZERO.copy(), (5, 9), (280, 150), 255, 3, cv2.LINE_AA)
RED = np.dstack([ZERO, ZERO, WHITE])
LAYER = np.dstack([ZERO, ZERO, ZERO, WHITE])


def jpeg_round_trip(image, quality=80):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], -1)


MASK_IMAGES = {
    "red": RED,
    "red floats": RED / np.float32(255),
    "layer": LAYER,
    "jpeg": jpeg_round_trip(WHITE),
    "poor jpeg": jpeg_round_trip(np.dstack([WHITE] * 3), 30),
    "red jpeg": jpeg_round_trip(RED),
    "jpeg floats": jpeg_round_trip(WHITE) / 255,
    "16-bit jpeg": jpeg_round_trip(WHITE) * np.uint16(257),
}


@pytest.mark.parametrize("name", MASK_IMAGES)
def test_mask_image_warns_and_as_mask_binarizes_it(name):
    painted = MASK_IMAGES[name]
    image = np.dstack([PHOTO, WHITE]) if name == "layer" else PHOTO
    with pytest.warns(ftcv.MaskWarning, match="as_mask") as caught:
        result = ftcv.inpaint(image, painted, method="pyramid")
    assert caught[0].filename == __file__
    assert_array_equal(result, ftcv.inpaint(image, painted != 0, method="pyramid"))
    assert_array_equal(ftcv.as_mask(painted), STROKES, strict=True)


def test_raised_black_level_suggests_as_mask():
    raised_black = np.maximum(WHITE, 1)
    with (
        pytest.warns(ftcv.MaskWarning, match="as_mask"),
        pytest.raises(ValueError, match="as_mask"),
    ):
        ftcv.inpaint(PHOTO, raised_black)
    assert_array_equal(ftcv.as_mask(raised_black), STROKES)


def test_rgba_mask_error_suggests_as_mask():
    with pytest.raises(ValueError, match="as_mask"):
        ftcv.inpaint(PHOTO, LAYER)


@pytest.mark.parametrize(
    "mask",
    [
        STROKES,
        WHITE,
        STROKES * 1,
        STROKES * 0.5,
        ANTIALIASED,
        np.dstack([ANTIALIASED] * 3),
        RED > 0,
        ZERO,
    ],
)
def test_clean_mask_emits_no_warning(mask):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ftcv.inpaint(PHOTO, mask, method="pyramid").shape == PHOTO.shape


@pytest.mark.parametrize(
    ("painted", "expected"),
    [
        (~ANTIALIASED, ANTIALIASED > 0),
        (np.dstack([~ANTIALIASED, ~ANTIALIASED, ~ZERO]), ANTIALIASED > 0),
        (jpeg_round_trip(~WHITE), STROKES),
        (STROKES, ~STROKES),
        (RED, ~STROKES),
        (LAYER, ~STROKES),
        (ZERO, ZERO == 0),
        (~ZERO, ZERO != 0),
    ],
)
def test_invert_agrees_between_python_and_command_line(cli, painted, expected):
    assert_array_equal(ftcv.as_mask(painted, invert=True), expected)
    if expected.all():
        return
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(painted).save("mask.png")
    cli("inpaint", "photo.png", "mask.png", "--invert-mask", "--method", "pyramid", "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), ftcv.inpaint(PHOTO, expected, method="pyramid"))


def test_as_mask_accepts_only_images():
    assert_array_equal(ftcv.as_mask(Image.fromarray(RED).quantize(2)), STROKES)
    with pytest.raises(ValueError, match="must be an image"):
        ftcv.as_mask(np.zeros((5, 6, 7)))


@pytest.mark.parametrize("dilate", [0, 2])
def test_valid_excluding_all_damage_warns(dilate):
    with pytest.warns(ftcv.MaskWarning, match="valid excludes"):
        assert_array_equal(ftcv.inpaint(PHOTO, STROKES, valid=~STROKES, dilate=dilate), PHOTO)


@pytest.mark.parametrize("nodata", [-3.4e38, None])
def test_no_mask_and_no_damage_warns(nodata):
    terrain = np.where(STROKES, np.finfo(np.float32).min, np.float32(5))
    with pytest.warns(ftcv.MaskWarning, match="nothing is damaged"):
        ftcv.inpaint(terrain, nodata=nodata)


def test_empty_mask_file_warns(cli):
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(ZERO).save("mask.png")
    assert "empty" in cli("inpaint", "photo.png", "mask.png", "-o", "out.png").stderr


def test_shape_error_suggests_leading_channels():
    with pytest.raises(ValueError, match="channel_axis=0"):
        ftcv.inpaint(PHOTO.transpose(2, 0, 1), STROKES[None])
